"""Brings a partition within its limits, or as near as it will go, with few boundary pipes."""

from __future__ import annotations

from random import Random

import numpy as np

from ..progress import Progress
from .partition import Partition
from .reshaping import Reshaper

_TRIES_PER_ZONE = 150
"""Attempts on a zone that misses its limits before we leave it."""

_HEADWAY = 0.002
_MOST_TO_EVEN = 60
_METER_WEIGHT = 10.0


def absorb(partition: Partition, count: int | None) -> None:
    """Merge the smallest zones into neighbours: until `count` are left, or else while that brings limits nearer."""
    stuck = {zone for zone in partition.free_zones() if not partition.border[zone]}
    while count is None or len(partition.free_zones()) > count:
        small = [
            zone
            for zone in partition.free_zones()
            if zone not in stuck and (count is not None or partition.miss(zone) > 0)
        ]
        if not small:
            return
        zone = min(small, key=partition.size.__getitem__)
        beside = partition.free_neighbours(zone)
        options = [(_merge_change(partition, zone, other), -beside.count(other), other) for other in set(beside)]
        if options and (count is not None or min(options)[0] < 0):
            partition.move(partition.members[zone], min(options)[2])
            partition.journal.clear()
        else:
            stuck.add(zone)


def repair(partition: Partition, keep_count: bool, progress: Progress) -> None:
    """Redraw boundaries around the zones that miss their limits. The same partition gives the same result."""
    graph = partition.graph
    reshaper = Reshaper(partition, [1.0] * graph.network.link_count, Random(0))
    if not partition.total_miss():
        return
    _descend(reshaper, keep_count, progress)
    zones = partition.free_zones()
    mean = sum(partition.size[zone] for zone in zones) / len(zones)
    if _is_crowded(partition, zones) and mean and not graph.miss(mean) and len(zones) <= _MOST_TO_EVEN:
        state, start = _state(partition), len(partition.journal)
        graph.even_size = mean
        _descend(reshaper, True, progress)
        graph.even_size = None
        _descend(reshaper, keep_count, progress)
        if _state(partition)[0] > state[0] - _HEADWAY:
            partition.undo(start)
    _tidy(reshaper, sorted({partition.label[block] for block in partition.changes()} - partition.frozen), progress)


def _is_crowded(partition: Partition, zones: list[int]) -> bool:
    """Whether a zone misses its size although it has neighbours, and the limits leave them little room."""
    limits = partition.graph.limits
    is_narrow = limits.max_connections < 3 * limits.min_connections
    is_full = sum(partition.size[zone] for zone in zones) > 0.7 * limits.max_connections * len(zones)
    is_lean = sum(partition.size[zone] for zone in zones) < 1.5 * limits.min_connections * len(zones)
    return (is_narrow or is_full or is_lean) and any(partition.miss(zone) and partition.border[zone] for zone in zones)


def _descend(reshaper: Reshaper, keep_count: bool, progress: Progress) -> None:
    partition, random = reshaper.partition, reshaper.random
    state, tries, failures = _state(partition), 0, 0
    while missing := [zone for zone in partition.free_zones() if _can_be_mended(partition, zone)]:
        tries, failures = tries + 1, failures + 1
        if failures > _TRIES_PER_ZONE * min(len(missing) + 2, 8) or tries > 10 * _TRIES_PER_ZONE * len(partition.size):
            return
        progress.check()
        mark = len(partition.journal)
        _disturb(reshaper, random.choice(missing), keep_count)
        new = _state(partition)
        if new[0] < state[0] - _HEADWAY:
            failures = 0
        # Sideways moves make room for a neighbour, at the price of a link or so.
        if new[0] < state[0] or (new[0] == state[0] and new[1] <= state[1] + (random.random() < 0.1)):
            state = new
        else:
            partition.undo(mark)


def _can_be_mended(partition: Partition, zone: int) -> bool:
    """Whether a zone misses its limits, other than by being the whole of a part that is too small."""
    is_small = partition.size[zone] < partition.graph.limits.min_connections
    is_alone = is_small and not partition.border[zone] and partition.graph.constraints.max_elevation_range is None
    return not is_alone and partition.miss(zone) > 0


def seek_valves(partition: Partition, progress: Progress) -> None:
    """Move the boundaries off the links that the constraints keep open, onto links that can close."""
    network, constraints = partition.graph.network, partition.graph.constraints
    closable = constraints.closable(network)
    kept_open = network.closable & ~closable
    zones = [zone for zone in partition.free_zones() if kept_open[list(partition.border[zone])].any()]
    weight = np.where(closable, 1.0, _METER_WEIGHT).tolist()
    _tidy(Reshaper(partition, weight, Random(0)), zones, progress)


def _tidy(reshaper: Reshaper, zones: list[int], progress: Progress) -> None:
    """Lighten the boundaries of these zones."""
    partition, random = reshaper.partition, reshaper.random

    def state() -> tuple[float, float]:
        return partition.total_miss(), sum(map(reshaper.weight.__getitem__, partition.boundary()))

    best = state()
    for zone in zones * 20:
        progress.check()
        partition.journal.clear()
        if (beside := partition.free_neighbours(zone)) and random.random() < 0.5:
            reshaper.redraw(zone, random.choice(beside))
        else:
            reshaper.shift(sorted(partition.border[zone]), 40 * len(beside), heat=0.1)
        if state() < best:
            best = state()
        else:
            partition.undo()


def _disturb(reshaper: Reshaper, zone: int, keep_count: bool) -> None:
    partition, random = reshaper.partition, reshaper.random
    if random.random() < 0.3:
        zone = random.choice(partition.free_neighbours(zone) or [zone])
    beside, roll = partition.free_neighbours(zone), random.random()
    is_small = partition.size[zone] < partition.graph.limits.min_connections
    if roll < 0.3 and keep_count:
        other = random.choice(partition.free_zones())
        gone, cut = (zone, other) if is_small else (other, zone)
        if near := partition.free_neighbours(gone):
            reshaper.relocate(gone, random.choice(near), cut)
    elif roll < 0.3 and not is_small:
        reshaper.split(zone)
    elif roll < 0.3 and beside:
        reshaper.merge(zone, random.choice(beside))
    elif roll < 0.5:
        reshaper.shift(sorted(partition.border[zone]), 30, heat=0.2)
    elif beside:
        reshaper.redraw(zone, random.choice(beside))


def _state(partition: Partition) -> tuple[float, int]:
    return partition.total_miss(), sum(map(len, partition.border)) // 2


def _merge_change(partition: Partition, zone: int, other: int) -> float:
    before, mark = partition.miss(zone) + partition.miss(other), len(partition.journal)
    partition.move(partition.members[zone], other)
    after = partition.miss(other)
    partition.undo(mark)
    return round(after - before, 9)
