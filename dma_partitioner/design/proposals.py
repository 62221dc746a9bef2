"""Random changes of a design, priced on the graph alone."""

from __future__ import annotations

from random import Random
from typing import NamedTuple

import numpy as np

from ..clustering.partition import Partition
from ..clustering.reshaping import Reshaper
from ..dividing.judge import Layout
from .devices import Devices

_SHIFT, _REDRAW, _RELOCATE = 0.4, 0.15, 0.15
"""How often each kind of change is proposed. The rest of the time a meter is moved."""
_RESHAPE = _SHIFT + _REDRAW + _RELOCATE
_LINK_WORK, _PROPOSAL_WORK = 0.3, 30
"""What pricing a boundary link and making a proposal cost, in the time that EPANET takes to solve one node."""


class Change(NamedTuple):
    """A proposal that has been applied, and what it takes to withdraw it."""

    former_zone: dict[int, int]
    former_meters: frozenset[int]
    meters: frozenset[int]
    zones: set[int]
    """The zones whose shape or devices changed."""


class Proposer:
    """Holds a design in the making: a partition, its meters, and what they cost."""

    def __init__(self, partition: Partition, meters: frozenset[int], random: Random, kept_open: np.ndarray) -> None:
        self.partition, self.random = partition, random
        self.devices = Devices(partition, random, kept_open)
        self.work = 0.0
        self.adopt(meters)

    def adopt(self, meters: frozenset[int]) -> None:
        """Take the partition as it stands, with these meters."""
        self.boundary = self.partition.boundary()
        self.meters = meters & self.boundary
        self.cost = self.devices.cost(self.boundary, self.meters)

    def closed(self) -> Layout:
        return self.devices.closed(self.boundary, self.meters)

    def guide(self, flow: np.ndarray, heavy: float) -> None:
        """Steer the next proposals away from cutting these flows, the more so the nearer they come to `heavy`."""
        self.flow = flow
        self.reshaper = Reshaper(self.partition, self.devices.weights(flow, heavy), self.random)
        self.work += 0.05 * len(flow)

    def propose(self, ceiling: float, busy: set[int], focus: int | None = None) -> Change | None:
        """Make one change outside the `busy` zones, if it keeps the cost under `ceiling` and the limits no worse."""
        partition, random = self.partition, self.random
        partition.journal.clear()
        self.work += _LINK_WORK * len(self.boundary) + _PROPOSAL_WORK
        zone = random.choice(partition.free_zones() or [0]) if focus is None else focus
        if zone in busy or not partition.border[zone]:
            return None
        if random.random() < _RESHAPE and zone not in partition.frozen:
            former_zone = self._reshape(zone)
            self.work, self.reshaper.work = self.work + self.reshaper.work, 0
            if former_zone is None:
                return None
            boundary = partition.boundary()
            meters = self.devices.refit(self.meters, self.boundary, boundary, self.flow)
        else:
            former_zone, boundary, meters = {}, self.boundary, self._move_meter(zone)
        if meters is not None and (former_zone or meters != self.meters):
            zones = {*former_zone.values(), *(partition.label[block] for block in former_zone)}
            zones.update(side for link in meters ^ self.meters for side in partition.sides(link))
            cost = self.devices.cost(boundary, meters)
            if cost <= ceiling and busy.isdisjoint(zones):
                change = Change(former_zone, self.meters, meters, zones)
                self.boundary, self.meters, self.cost = boundary, meters, cost
                return change
        partition.undo()
        return None

    def withdraw(self, changes: list[Change]) -> None:
        """Take back any of the changes that were made in different zones."""
        meters = self.meters
        for change in reversed(changes):
            for block, zone in change.former_zone.items():
                self.partition.move((block,), zone)
            meters = (meters - (change.meters - change.former_meters)) | (change.former_meters - change.meters)
        self.adopt(meters)

    def _reshape(self, zone: int) -> dict[int, int] | None:
        """The blocks moved, with their former zones. None, and no change, if the limits would suffer."""
        partition, random = self.partition, self.random
        beside, roll = partition.free_neighbours(zone), random.random() * _RESHAPE
        if not beside:
            return None
        other, free = random.choice(beside), partition.free_zones()
        if roll < _SHIFT:
            links = sorted(partition.border[zone] & partition.border[other])
            tries = 1 + int(random.random() ** 2 * 30)
            self.reshaper.shift(
                random.sample(links, random.randint(1, min(len(links), 3))), tries, 0.4 * random.expovariate(1)
            )
        elif roll < _SHIFT + _REDRAW:
            self.reshaper.redraw(zone, other)
        else:
            elsewhere = random.choice(free if random.random() < 0.6 else partition.free_neighbours(other))
            if partition.graph.miss(partition.size[zone] + partition.size[other]):
                return None
            self.reshaper.relocate(zone, other, elsewhere)
        former_zone = partition.changes()
        if former_zone and not partition.has_worsened() and len(partition.free_zones()) == len(free):
            return former_zone
        partition.undo()
        return None

    def _move_meter(self, zone: int) -> frozenset[int] | None:
        """Close one of the zone's meters, open one of its valves, or both."""
        random, devices = self.random, self.devices
        links = sorted(self.partition.border[zone])
        closable = [link for link in links if link in self.meters and devices.may_close[link]]
        valves = [link for link in links if link not in self.meters]
        meters, roll = self.meters, random.random()
        if roll < 0.85 and closable:
            shut = min(random.choices(closable, k=2), key=self.flow.__getitem__)
            meters = meters - {shut}
        if roll > 0.25 and valves:
            meters = meters | {random.choice(valves)}
        return devices.feed(meters, self.boundary, self.flow)
