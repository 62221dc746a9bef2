"""A search's own last test of a layout: the full model over the whole period, with a sample of the hydrants."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ..hydraulics.emergencies import Outages, fire_fault, sweep
from ..hydraulics.night import NightFlows
from ..hydraulics.rule import Fault
from ..hydraulics.service import Service
from ..hydraulics.simulation import Simulation
from ..hydraulics.verdict import trial
from ..network import topology
from ..network.constraints import Constraints
from ..network.layout import Layout
from ..network.zones import Zones
from .objective import Peak

_MOST_NODES_TO_SCREEN = 3000
"""In a larger network, a fire at the ends of every link would take longer than the search."""
_LEARNT_HYDRANTS = 8
"""Lost hydrants of one zone that join the sample at a time. Neighbours mostly fail for one cause."""


class FullResult(NamedTuple):
    """The first fault that a layout's run shows, if any."""

    fault: Fault | None
    peak: Peak
    work: float
    night: NightFlows | None = None
    is_slip: bool = False
    """The fault is a slip of the solver (see `fixed.dodging`), and the run has no other."""


class FullCheck:
    """Runs layouts on one simulation. The answer depends on the layout alone, and threads may share it."""

    def __init__(
        self,
        service: Service,
        zones: Zones,
        constraints: Constraints,
        simulation: Simulation,
        reads_night: bool = False,
    ) -> None:
        self._night_times = service.undivided.night_times if reads_night else []
        self.service, self.simulation, self._zones, self._constraints = service, simulation, zones, constraints
        self.outages = Outages(service.simulation(progress=simulation.progress), service.before, service.served)
        self.protected = np.isfinite(service.fire_floor)
        """Masks the hydrants that pass before the division."""
        self._watched: frozenset[int] = frozenset()
        if (fire := service.rule.fire) and (before := service.fire_before):
            weakest = np.flatnonzero(self.protected)
            self._watched = self._first_of_each_zone(weakest[np.argsort(before.pressure[weakest])], fire.weakest)

    def watching(self, lost: Sequence[int]) -> FullCheck:
        """A check that also tries these hydrants, which are given worst first."""
        check = copy(self)
        check._watched = self._watched | self._first_of_each_zone(np.array(lost, np.int64), _LEARNT_HYDRANTS)
        return check

    def run(self, layout: Layout) -> FullResult:
        """The layout must cut no zone off."""
        service, fire = self.service, self.service.rule.fire
        run, fault, slip = trial(service, self.simulation, layout.valves, self._night_times)
        work, time = run.work, run.peak_instant.time
        inlets = self._constraints.inlets_to_shut(service.network, layout)
        if fault is None and (fire or inlets):
            with self.simulation.paused(run, layout.valves) as paused:
                if fire:
                    test = sweep(paused, self._sample(layout), fire, service.peak_demand)
                    for node in service.lost_hydrants(test)[:1]:
                        fault = fire_fault(service.network, fire, node, time, float(test.pressure[node]))
                fault = fault or next(self.outages.faults(paused, time, inlets), None)
                work += paused.work
        night = NightFlows.of(run.readings, service.undivided.works) if run.readings and not fault else None
        return FullResult(fault or slip, Peak(run.peak_head, run.peak_flow), work, night, bool(slip and not fault))

    def needed_for_fire(self) -> np.ndarray:
        """Mask the links whose closing alone loses a hydrant at one of their ends. None in a large network."""
        service, network, fire = self.service, self.service.network, self.service.rule.fire
        if fire is None or network.node_count > _MOST_NODES_TO_SCREEN:
            return np.zeros(network.link_count, bool)
        beside = network.closable & self.protected[network.ends].any(axis=1)
        needed = beside & topology.sole_feeds(network)
        with self.simulation.paused(service.before) as paused:
            for link in np.flatnonzero(beside & ~needed).tolist():
                ends = [node for node in network.ends[link].tolist() if self.protected[node]]
                # Two that pass together pass alone.
                if (paused.with_fire(ends, fire.flow, link) < service.fire_floor[ends]).any():
                    alone = (paused.with_fire([node], fire.flow, link)[0] < service.fire_floor[node] for node in ends)
                    needed[link] = any(alone)
        return needed

    def _sample(self, layout: Layout) -> np.ndarray:
        """The hydrants that are watched, and those at the dead ends that the valves make."""
        nodes = np.union1d(self.service.network.ends[sorted(layout.valves)], np.array(sorted(self._watched), np.int64))
        return np.asarray(nodes[self.protected[nodes]])

    def _first_of_each_zone(self, nodes: np.ndarray, count: int) -> frozenset[int]:
        label = self._zones.label[nodes]
        return frozenset(node for zone in np.unique(label) for node in nodes[label == zone][:count].tolist())
