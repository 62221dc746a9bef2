"""The fires and lost inlets that every trial of the settings must get through. The final check tries all the others."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...hydraulics.emergencies import FireTest, Outages
from ...hydraulics.rule import GREATEST_MISS, Fault, FaultKind
from ...hydraulics.service import Service
from ...hydraulics.simulation import CONVERGED, Run, Simulation
from ...hydraulics.simulator import Instant, InstantSimulator
from ...progress import Progress

_RANKING_WORK = 1.5e6
"""Nodes times hydrants that may be solved alone to find the weakest, where a group has only shown that they pass."""
_LEARNT = 2
"""Lost hydrants of one zone that join the list at a time."""
_MOST_INLETS = 6
_MOST_SOLVES = 4


@dataclass(frozen=True, eq=False)
class Watchlist:
    """Hydrants to draw from and inlets to shut, one at a time, at the peak hour."""

    service: Service
    label: np.ndarray
    """Each node's zone."""
    outages: Outages
    hydrants: tuple[int, ...] = ()
    inlets: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        simulation: Simulation,
        service: Service,
        label: np.ndarray,
        run: Run,
        test: FireTest | None,
        inlets: Sequence[int],
    ) -> Watchlist:
        """Each zone's weakest hydrants, and the inlets that are missed most, in this run of the simulation."""
        progress, fire = simulation.progress, service.rule.fire
        watchlist = cls(service, label, Outages(service.simulation(progress=progress), service.before, service.served))
        if not inlets and not fire:
            return watchlist
        with simulation.paused(run) as paused:
            left = {link: (paused.without(link) - watchlist.outages.floor(link)).min() for link in inlets}
            watchlist = replace(watchlist, inlets=tuple(sorted(left, key=left.__getitem__)[:_MOST_INLETS]))
            if fire and test:
                nodes, pressure = np.flatnonzero(np.isfinite(service.fire_floor)), test.pressure.copy()
                unsure = sorted(nodes[~test.is_exact[nodes]].tolist(), key=pressure.__getitem__)
                count = int(_RANKING_WORK / len(pressure))
                pressure[unsure[count:]] += GREATEST_MISS
                for node in unsure[:count]:
                    pressure[node] = paused.with_fire([node], fire.flow)[0]
                return watchlist._with(sorted(nodes.tolist(), key=pressure.__getitem__), fire.weakest)
        return watchlist

    def __len__(self) -> int:
        return len(self.hydrants) + len(self.inlets)

    def learning(self, faults: Sequence[Fault]) -> Watchlist:
        """With the emergencies that a final check has found to fail."""
        lost = [fault.node for fault in faults if fault.kind is FaultKind.FIRE and fault.node is not None]
        shut = [fault.link for fault in faults if fault.kind is FaultKind.FEEDS and fault.link is not None]
        return replace(self._with(lost, _LEARNT), inlets=tuple(dict.fromkeys([*self.inlets, *shut])))

    def around(self, node: int) -> Watchlist:
        """Those in this node's zone, and a fire at the node itself."""
        zone, ends = self.label[node], self.service.network.ends
        hydrants = {other for other in self.hydrants if self.label[other] == zone}
        hydrants.update([node] if np.isfinite(self.service.fire_floor[node]) else [])
        inlets = (link for link in self.inlets if zone in self.label[ends[link]])
        return replace(self, hydrants=tuple(sorted(hydrants)), inlets=tuple(inlets))

    def spare(self, solver: InstantSimulator, peak: Instant, progress: Progress) -> tuple[np.ndarray, float]:
        """The metres that each node has left in the worst of them, and the work that this took."""
        service, fire, work = self.service, self.service.rule.fire, 0.0
        spare = np.full(service.network.node_count, GREATEST_MISS)
        cases = [*(([node], []) for node in self.hydrants), *(([], [link]) for link in self.inlets)]
        for number, (hydrants, shut) in enumerate(cases):
            progress.check()
            solver.go_to(peak, shut, warm=number > 0)
            nodes = hydrants or service.served
            with solver.emergency(hydrants, fire.flow if fire else 0.0):
                pressure = _settled(solver, nodes)
            floor = self.outages.floor(shut[0]) if shut else service.fire_floor
            spare[nodes] = np.minimum(spare[nodes], pressure - floor[nodes])
            work += solver.work
        return spare, work

    def _with(self, worst_first: Iterable[int], count: int) -> Watchlist:
        by_zone: dict[int, list[int]] = {}
        for node in worst_first:
            by_zone.setdefault(self.label[node], []).append(node)
        added = (node for nodes in by_zone.values() for node in nodes[:count])
        return replace(self, hydrants=tuple(sorted({*self.hydrants, *added})))


def _settled(solver: InstantSimulator, nodes: Sequence[int] | np.ndarray) -> np.ndarray:
    """The pressure at these nodes, once another solve no longer moves it."""
    pressure = np.array([np.inf])
    for _ in range(_MOST_SOLVES):
        solver.solve()
        last, pressure = pressure, (solver.head() - solver.network.elevation)[nodes]
        if solver.error or np.isnan(pressure).any():
            return np.full(len(pressure), -GREATEST_MISS)
        if np.abs(pressure - last).max() < CONVERGED:
            break
    return pressure
