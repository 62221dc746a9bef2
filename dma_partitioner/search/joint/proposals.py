"""Random changes of a design's zones and meters, priced on the graph alone."""

from __future__ import annotations

from random import Random
from typing import NamedTuple

import numpy as np

from ...clustering.partition import Partition
from ...clustering.reshaping import Reshaper
from ...network.feeding import ZoneGraph
from ...network.layout import Layout
from ..objective import Objective

_SHIFT, _REDRAW, _RELOCATE = 0.4, 0.15, 0.15
"""How often each kind of change is proposed. The rest of the time a meter is moved."""
_RESHAPE = _SHIFT + _REDRAW + _RELOCATE
_SHIFT_LINKS, _SHIFT_TRIES, _SHIFT_HEAT = 3, 30, 0.4
"""A shift starts at up to so many links, tries up to so many blocks, and has this mean tolerance for a dearer cut."""
_ANYWHERE = 0.6
"""How often a dissolved DMA is made anew anywhere, and not next door."""
_CLOSES_METER, _KEEPS_VALVES = 0.85, 0.25
"""A roll below the first closes a meter, and one above the second opens a valve. So most moves do both."""
_METER_FOLLOWS = 0.6
"""How often a meter that a boundary leaves behind moves with it, even if no zone needs it for its supply."""
_FEED_NOISE = 0.7, 1.0
"""The range of a random factor on a link's flow when a feed is chosen."""
_FLOW_WEIGHT, _LEAST_WEIGHT = 0.01, 1e-3
"""Of equally dear cuts the one with less flow is better, and no cut is free."""
_LINK_WORK, _PROPOSAL_WORK, _WEIGHING_WORK = 0.3, 30, 0.05
"""The work of pricing a boundary link, of making a proposal, and of weighing a link."""


class Change(NamedTuple):
    """A proposal that has been applied, and what it takes to withdraw it."""

    former_zone: dict[int, int]
    former_meters: frozenset[int]
    meters: frozenset[int]
    zones: set[int]
    """The zones whose shape or devices changed."""


class Proposer:
    """Holds a design in the making: a partition and its meters. Every other boundary link is a closed valve."""

    def __init__(self, partition: Partition, objective: Objective, may_close: np.ndarray, random: Random) -> None:
        self.partition, self.objective, self.random = partition, objective, random
        self.may_close = may_close & (objective.meter_cost >= objective.valve_cost)
        self._forced = frozenset(np.flatnonzero(objective.constraints.forced(objective.service.network)).tolist())
        self._saving = np.maximum(objective.meter_cost - objective.valve_cost, 0.0).tolist()
        self.unit = float(np.median(objective.meter_cost + objective.valve_cost)) / 11 or 1.0
        """The scale of prices: 1 where a meter costs 10 and a valve 1."""
        self.work = 0.0
        self.adopt(frozenset())

    def adopt(self, meters: frozenset[int]) -> None:
        """Take the partition as it stands, with these meters."""
        self.boundary = self.partition.boundary()
        self.layout = self._layout(self.boundary, meters & self.boundary)
        self.cost = self.objective.cost(self.layout)

    def guide(self, flow: np.ndarray, heavy: float) -> None:
        """Steer the next proposals by what a cut of each link may cost: a valve if idle, a meter from `heavy` L/s."""
        meter, valve = self.objective.meter_cost, self.objective.valve_cost
        cost = valve + (meter - valve) * np.where(self.may_close, np.minimum(flow / heavy, 1.0), 1.0)
        weight = cost / self.unit + _FLOW_WEIGHT * flow / (heavy + flow) + _LEAST_WEIGHT
        self.flow, self.reshaper = flow, Reshaper(self.partition, weight.tolist(), self.random)
        self.work += _WEIGHING_WORK * len(flow)

    def propose(self, ceiling: float, busy: set[int], focus: int | None = None) -> Change | None:
        """Make one change outside the `busy` zones, if it keeps the cost under `ceiling` and the limits no worse."""
        partition, random, former_meters = self.partition, self.random, self.layout.meters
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
            meters = self.refit(self.boundary, boundary)
        else:
            former_zone, boundary, meters = {}, self.boundary, self._move_meter(zone)
        if meters is not None and (former_zone or meters != former_meters):
            zones = {*former_zone.values(), *(partition.label[block] for block in former_zone)}
            zones.update(side for link in meters ^ former_meters for side in partition.sides(link))
            layout = self._layout(boundary, meters)
            if (cost := self.objective.cost(layout)) <= ceiling and busy.isdisjoint(zones):
                self.boundary, self.layout, self.cost = boundary, layout, cost
                return Change(former_zone, former_meters, meters, zones)
        partition.undo()
        return None

    def withdraw(self, changes: list[Change]) -> None:
        """Take back any of the changes that were made in different zones."""
        meters = self.layout.meters
        for change in reversed(changes):
            for block, zone in change.former_zone.items():
                self.partition.move((block,), zone)
            meters = (meters - (change.meters - change.former_meters)) | (change.former_meters - change.meters)
        self.adopt(meters)

    def refit(self, former: set[int], boundary: set[int]) -> frozenset[int] | None:
        """Meters for a boundary that has moved from `former`. None if no choice feeds every zone."""
        meters, new = self.layout.meters, sorted(boundary - former, key=self.flow.__getitem__)
        kept = self._feed((meters & boundary).union(link for link in new if not self.may_close[link]), boundary)
        if kept is not None and len(kept) < len(meters) and self.random.random() < _METER_FOLLOWS:
            return kept.union([link for link in new if link not in kept][len(kept) - len(meters) :])
        return kept

    def zone_graph(self) -> ZoneGraph:
        partition, blocks = self.partition, self.partition.graph
        with_source = (partition.label[block] for block in blocks.source_blocks)
        zones = (zone for zone, members in enumerate(partition.members) if members)
        return ZoneGraph(partition.sides, with_source, zones, blocks.constraints.min_feeds, partition.trunks())

    def _layout(self, boundary: set[int], meters: frozenset[int]) -> Layout:
        return Layout(self._forced.union(boundary - meters), meters)

    def _feed(self, meters: frozenset[int], boundary: set[int]) -> frozenset[int] | None:
        """Add the meters that the zones need, on links of much flow for their price."""

        def flow_for_price(link: int) -> float:
            return float(self.flow[link] + 1e-6) * self.random.uniform(*_FEED_NOISE) / (self._saving[link] + self.unit)

        added = self.zone_graph().connect(sorted(meters), boundary - meters, flow_for_price)
        return None if added is None else meters.union(added)

    def _reshape(self, zone: int) -> dict[int, int] | None:
        """The blocks moved, with their former zones. None, and no change, if the limits would suffer."""
        partition, random = self.partition, self.random
        beside, roll = partition.free_neighbours(zone), random.random() * _RESHAPE
        if not beside:
            return None
        other, free = random.choice(beside), partition.free_zones()
        if roll < _SHIFT:
            links = sorted(partition.border[zone] & partition.border[other])
            tries = 1 + int(random.random() ** 2 * _SHIFT_TRIES)
            starts = random.sample(links, random.randint(1, min(len(links), _SHIFT_LINKS)))
            self.reshaper.shift(starts, tries, _SHIFT_HEAT * random.expovariate(1))
        elif roll < _SHIFT + _REDRAW:
            self.reshaper.redraw(zone, other)
        else:
            elsewhere = random.choice(free if random.random() < _ANYWHERE else partition.free_neighbours(other))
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
        random, meters, links = self.random, self.layout.meters, sorted(self.partition.border[zone])
        closable = [link for link in links if link in meters and self.may_close[link]]
        valves, roll = [link for link in links if link not in meters], random.random()
        if roll < _CLOSES_METER and closable:
            meters = meters - {min(random.choices(closable, k=2), key=self.flow.__getitem__)}
        if roll > _KEEPS_VALVES and valves:
            meters = meters | {random.choice(valves)}
        return self._feed(meters, self.boundary)
