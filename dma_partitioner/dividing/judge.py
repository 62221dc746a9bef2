"""A search's own test of a layout: the full model over the whole period, and the emergencies."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ..hydraulics import indices
from ..hydraulics.emergencies import Outages, fire_fault, sweep
from ..hydraulics.rule import Fault
from ..hydraulics.service import Service
from ..hydraulics.simulation import Simulation
from ..hydraulics.verdict import trial
from ..network.constraints import Constraints
from ..network.zones import Zones
from .settings import Objective

_MOST_NODES_TO_SCREEN = 3000
_LEARNT_HYDRANTS = 8
"""Lost hydrants of one zone that join the sample at a time. Neighbours mostly fail for one cause."""

Layout = frozenset[int]
"""The links that get a closed valve."""


def layout_of(closed: np.ndarray) -> Layout:
    """The layout that closes the masked links."""
    return frozenset(np.flatnonzero(closed).tolist())


class Ruling(NamedTuple):
    fault: Fault | None
    term: float
    """The second term of the objective."""
    peak_flow: np.ndarray
    work: float


class Judge:
    """Tries layouts on the full model, with a sample of the hydrants. Threads may share a judge."""

    def __init__(
        self, service: Service, zones: Zones, constraints: Constraints, objective: Objective, simulation: Simulation
    ) -> None:
        self.service, self.objective, self.simulation = service, objective, simulation
        self.outages = Outages(service.simulation(progress=simulation.progress), service.before, service.served)
        self._spare_inlets = constraints.min_feeds > 1
        self._demand_share = service.peak_demand / service.peak_demand.sum()
        self.mean_head_before = float(self.mean_head(service.before.peak_head))
        self._volume = indices.volumes(service.network)
        self._speed = indices.speeds(service.network, service.before.peak_flow)
        self.run_work = service.before.work
        """The work of one whole run."""
        self._zones = zones
        self.protected = np.isfinite(service.fire_floor)
        """Masks the hydrants that pass before the division."""
        self._watched: frozenset[int] = frozenset()
        if (fire := service.rule.fire) and (before := service.fire_before):
            weakest = np.flatnonzero(self.protected)
            self._watched = self._first_of_each_zone(weakest[np.argsort(before.pressure[weakest])], fire.weakest)

    def watching(self, lost: Sequence[int]) -> Judge:
        """A judge that also tries these hydrants, which are given worst first."""
        judge = copy(self)
        judge._watched = self._watched | self._first_of_each_zone(np.array(lost, np.int64), _LEARNT_HYDRANTS)
        return judge

    def rule(self, closed: Layout, meters: Sequence[int]) -> Ruling:
        """Judge a layout that cuts no zone off."""
        service, fire = self.service, self.service.rule.fire
        run, fault = trial(service, self.simulation, closed)
        work, time = run.work, run.peak_instant.time
        inlets = [link for link in meters if service.network.closable[link]] if self._spare_inlets else []
        if fault is None and (fire or inlets):
            with self.simulation.paused(run, closed) as paused:
                if fire:
                    test = sweep(paused, self._sample(closed), fire, service.peak_demand)
                    for node in service.lost_hydrants(test)[:1]:
                        fault = fire_fault(service.network, fire, node, time, float(test.pressure[node]))
                fault = fault or next(self.outages.faults(paused, time, inlets), None)
                work += paused.work
        return Ruling(fault, 0.0 if fault else self.term(run.peak_head, run.peak_flow), run.peak_flow, work)

    def needed_for_fire(self) -> np.ndarray:
        """Mask the links whose closing alone loses a hydrant at one of their ends. None in a large network."""
        service, network, fire = self.service, self.service.network, self.service.rule.fire
        needed = np.zeros(network.link_count, bool)
        if fire is None or network.node_count > _MOST_NODES_TO_SCREEN:
            return needed
        with self.simulation.paused(service.before) as paused:
            for link in np.flatnonzero(network.closable & self.protected[network.ends].any(axis=1)).tolist():
                ends = [node for node in network.ends[link].tolist() if self.protected[node]]
                # Two that pass together pass alone.
                if (paused.with_fire(ends, fire.flow, link) < service.fire_floor[ends]).any():
                    alone = (paused.with_fire([node], fire.flow, link)[0] < service.fire_floor[node] for node in ends)
                    needed[link] = any(alone)
        return needed

    def _sample(self, closed: Layout) -> np.ndarray:
        """The hydrants that are watched, and those at the dead ends that the valves make."""
        nodes = np.union1d(self.service.network.ends[sorted(closed)], np.array(sorted(self._watched), np.int64))
        return np.asarray(nodes[self.protected[nodes]])

    def _first_of_each_zone(self, nodes: np.ndarray, count: int) -> frozenset[int]:
        label = self._zones.label[nodes]
        return frozenset(node for zone in np.unique(label) for node in nodes[label == zone][:count].tolist())

    def term(self, head: np.ndarray, flow: np.ndarray) -> float:
        """The second term of OF3 or OF4, from the heads and flows at the peak hour."""
        if self.objective is Objective.NODE_POWER:
            return self.power_term(float(self.mean_head(head)))
        return indices.stagnation(self._volume, self._speed, indices.speeds(self.service.network, flow))

    def mean_head(self, head: np.ndarray) -> np.ndarray:
        """The head at which the average litre is drawn at the peak hour, for each column of `head`."""
        # Unlike a matrix product, this starts no threads and sums in the same order everywhere.
        return np.asarray(np.einsum("i,i...", self._demand_share, head))

    def power_term(self, mean_head: float) -> float:
        """Node power is in proportion to the mean head."""
        return indices.power_loss(self.mean_head_before, mean_head)
