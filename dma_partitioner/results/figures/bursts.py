"""What a burst at each meter does: who loses supply while it is shut, and which boundary valves to open."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from ...design.value import Design
from ...epanet.codes import LinkValue
from ...hydraulics.rule import has_water
from ...hydraulics.simulator import InstantSimulator
from ...hydraulics.solver import Position
from ...hydraulics.verdict import ROUNDING
from ...network.model import NodeKind
from ...progress import Progress
from .devices import Devices
from .shutting import shut
from .supply import SupplyGraph, worst_link_before

NODE_SOLVES = 800_000
"""Nodes times solves that all meters share."""
LEAST_SOLVES = 5
MOST_VALVES = 4
"""No further valve is opened for the sake of pressure."""
CHOICES = 4
"""The valves that are tried for each one that is opened."""
WORTHWHILE = 0.8
"""A further valve must cut the customers' missing pressure to this share."""
_DEEPEST = 100.0
"""Metres. A node that lacks more counts as lacking this."""


@dataclass
class Burst:
    """One meter shut. Counts are of connections."""

    cut_off: float
    """Without a path from any source or tank."""
    on_tanks: float
    """The others that are without a path from a source."""
    valves: list[int]
    """The links to open."""
    stranded: float
    """Still cut off with those open."""
    can_solve: bool
    pressure: float = np.nan
    """The lowest at any customer at the peak hour, with those valves open."""
    short: float = np.nan
    """Below their required pressure then. NaN until it is solved."""
    is_supplied: bool = False
    """Whether every customer then has the required pressure."""
    is_settled: bool = False
    """Whether it is supplied, or all the trials were made."""


class Dependence:
    """What the graph alone says. Lists have one entry for each meter."""

    def __init__(self, design: Design, meters: Devices) -> None:
        self._design, self._links = design, meters.links.tolist()
        self._stores = design.network.node_kind != NodeKind.JUNCTION
        self.supply = SupplyGraph(design, self._stores)
        self._sources = SupplyGraph(design, design.service.sources)
        self.cut_off = [self.supply.connections(self.supply.behind_link(link)) for link in self._links]

    @cached_property
    def on_tanks(self) -> list[float]:
        unfed = (self._sources.connections(self._sources.behind_link(link)) for link in self._links)
        return [max(count - cut_off, 0.0) for count, cut_off in zip(unfed, self.cut_off)]

    @cached_property
    def worst_before(self) -> float:
        return worst_link_before(self._design, self._stores)

    @cached_property
    def lost_backup(self) -> dict[int, float]:
        """For each source, the connections that now depend on it alone and used to have another."""
        design, sources = self._design, self._design.service.sources
        graphs = SupplyGraph(design, sources, divided=False), self._sources
        alone = {
            node: [graph.connections(graph.behind_feed(node)) for graph in graphs]
            for node in np.flatnonzero(sources).tolist()
        }
        return {node: after - before for node, (before, after) in alone.items() if after - before >= 1}


def bursts(
    design: Design, meters: Devices, dependence: Dependence, progress: Progress, is_late: Callable[[], bool]
) -> list[Burst]:
    """One for each meter. Each gets one solve, the gravest first, and then its further trials while work is left."""
    network, supply, links = design.network, dependence.supply, meters.links.tolist()
    free = np.setdiff1d(np.flatnonzero(design.closed & design.zones.boundary(network)), design.constraints.must_close)
    free = free[np.lexsort((-design.service.greatest_flow[free], -network.diameter[free]))]
    valves = dict(zip(free.tolist(), supply.block[network.ends[free]].tolist()))
    has_run = (
        design.after.finished and has_water(design.after.peak_head - network.elevation)[design.service.covered].all()
    )
    found = []
    for link, cut_off, on_tanks in zip(links, dependence.cut_off, dependence.on_tanks):
        progress.check()
        opened, stranded = supply.reconnect(link, valves)
        found.append(Burst(cut_off, on_tanks, opened, supply.connections(stranded), has_run and not stranded))
    rows = [row for row in np.lexsort((-meters.peak_flow, -np.array(dependence.cut_off))) if found[row].can_solve]
    if not rows or is_late():
        return found
    simulation = design.service.simulation(design.verdict.model.engine_model, progress)
    with simulation.instant_simulators.borrow() as simulator:
        rerouting = _Rerouting(design, simulator, supply, valves)
        trials = [rerouting.trials(links[row], found[row]) for row in rows]
        first, further = (next(each) for each in trials), (step for each in trials for step in each)
        allowed = max(NODE_SOLVES // network.node_count, LEAST_SOLVES)
        for done, _ in enumerate((step for steps in (first, further) for step in steps), 1):
            progress.reach(done / min(allowed, CHOICES * len(rows)))
            if done >= allowed or is_late():
                break
    return found


class _Rerouting:
    """Solves the divided model's peak hour with a meter shut and valves open."""

    def __init__(
        self, design: Design, simulator: InstantSimulator, supply: SupplyGraph, valves: dict[int, list[int]]
    ) -> None:
        self._design, self._simulator, self._supply, self._valves = design, simulator, supply, valves
        self._connections = design.connections

    def trials(self, link: int, burst: Burst) -> Iterator[None]:
        """Improve the burst's valves until every customer has their pressure, and pause after each solve."""
        options: Iterator[list[int]] = self._reconnections(link, burst.valves)
        least, head = np.inf, None
        while True:
            to_beat = WORTHWHILE * least
            for valves in options:
                solved = self._solve(link, valves)
                if solved is not None and (missing := self._missing(solved).sum()) < min(least, to_beat):
                    least, head = missing, solved
                    self._adopt(burst, valves, head)
                yield
                if burst.is_supplied:
                    yield from self._spare(link, burst)
                    return
            if head is None or least >= to_beat or len(burst.valves) >= MOST_VALVES:
                burst.is_settled = True
                return
            options = iter([[*burst.valves, valve] for valve in self._reliefs(head, burst.valves)])

    def _spare(self, link: int, burst: Burst) -> Iterator[None]:
        """Close again each valve that those opened after it have made needless."""
        for valve in burst.valves[:-1]:
            rest = [other for other in burst.valves if other != valve]
            if not self._supply.reconnect(link, {other: self._valves[other] for other in rest})[1]:
                if (head := self._solve(link, rest)) is not None and not self._missing(head).any():
                    self._adopt(burst, rest, head)
                yield

    def _adopt(self, burst: Burst, valves: list[int], head: np.ndarray) -> None:
        is_short = self._missing(head) > 0
        lowest = (head - self._design.network.elevation)[self._design.service.covered].min(initial=np.inf)
        burst.valves, burst.short = valves, float(self._connections[is_short].sum())
        burst.pressure = float(lowest) if has_water(lowest) else np.nan
        burst.is_supplied = burst.is_settled = not is_short.any()

    def _reconnections(self, link: int, first: list[int]) -> Iterator[list[int]]:
        """The valves that the graph chose, and other sets that are as few."""
        yield first
        entries = self._supply.entries(self._supply.behind_link(link), self._valves) if first else {}
        others = (self._supply.reconnect(link, self._valves, [valve]) for valve in entries if valve not in first)
        yield from islice((each for each, stranded in others if len(each) <= len(first) and not stranded), CHOICES - 1)

    def _reliefs(self, head: np.ndarray, opened: list[int]) -> list[int]:
        """The valves that would pass most water by Hazen and Williams, first those into a DMA that is short."""
        network, label = self._design.network, self._design.zones.label
        links = np.array([valve for valve in self._valves if valve not in opened], int)
        start, end = network.ends[links].T
        flow = network.diameter[links] ** 2.63 * np.abs(head[start] - head[end]) ** 0.54
        is_short = np.isin(label[np.where(head[start] < head[end], start, end)], label[self._missing(head) > 0])
        return list(links[np.lexsort((-flow, ~is_short))[:CHOICES]].tolist())

    def _missing(self, head: np.ndarray) -> np.ndarray:
        service = self._design.service
        missing = service.required - ROUNDING - (head - service.network.elevation)
        return np.asarray(np.clip(missing, 0, _DEEPEST) * service.covered)

    def _solve(self, link: int, valves: Sequence[int]) -> np.ndarray | None:
        """The heads. None if EPANET finds none, or a control has opened the link again."""
        simulator = self._simulator
        with shut(simulator, self._design.after.peak_instant, [link]), simulator.emergency():
            for valve in valves:
                simulator.put(valve, Position(True))
            balanced, head = simulator.solve()[1], simulator.head()
            is_open = link in simulator.operated and simulator.link_values(LinkValue.STATUS, [link])[0] > 0
        return head if balanced and not is_open and np.isfinite(head).all() else None
