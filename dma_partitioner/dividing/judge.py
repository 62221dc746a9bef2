"""The last word on a layout: the full model over the whole period, and the emergencies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..hydraulics import indices
from ..hydraulics.emergencies import Emergencies
from ..hydraulics.rule import Fault
from ..hydraulics.service import Service
from ..hydraulics.verdict import first_fault
from ..network.constraints import Constraints
from ..network.zones import Zones
from .settings import Objective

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
    """Threads may share a judge."""

    def __init__(self, service: Service, zones: Zones, constraints: Constraints, objective: Objective) -> None:
        self.service, self.objective = service, objective
        self.emergencies = Emergencies(service, zones)
        self._spare_inlets = constraints.min_feeds > 1
        self._demand_share = service.peak_demand / service.peak_demand.sum()
        self.mean_head_before = float(self.mean_head(service.before.peak_head))
        self._volume = indices.volumes(service.network)
        self._speed = indices.speeds(service.network, service.before.peak_flow)
        self.run_work = service.before.work
        """The work of one whole run."""

    def rule(self, closed: Layout, meters: Sequence[int]) -> Ruling:
        """Judge a layout that cuts no zone off."""
        run = self.service.trial(closed)
        fault, work = first_fault(self.service, run), run.work
        if fault is None:
            inlets = self.inlets_to_shut(meters)
            fault = next(self.emergencies.faults(closed, run, inlets), None)
            work += len(inlets) + self.emergencies.hydrant_count
        return Ruling(fault, 0.0 if fault else self.term(run.peak_head, run.peak_flow), run.peak_flow, work)

    def inlets_to_shut(self, meters: Sequence[int]) -> Sequence[int]:
        """The meters that a design must be able to do without, one at a time."""
        return meters if self._spare_inlets else ()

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
