"""What flows through the meters, and what each zone uses, gathered step by step from one run."""

from __future__ import annotations

import numpy as np

from ...design.value import Design
from ...hydraulics.rule import STILL
from ...hydraulics.simulation import State
from ...network.model import NodeKind
from .instruments import Instruments


class FlowRecord:
    """Running figures of the divided network. Its memory does not grow with the number of steps."""

    def __init__(self, design: Design) -> None:
        network = design.network
        self._sources = Instruments(design).source_meters
        self._is_customer = network.node_kind == NodeKind.JUNCTION
        self._is_customer[self._sources] = False
        self._links = np.flatnonzero(design.metered)
        self.slowest = np.full(network.link_count, np.inf)
        """The least flow either way that each meter sees while water moves."""
        self.source_least, self.source_most = np.full(len(self._sources), np.inf), np.zeros(len(self._sources))
        """The same for each source's meter, and its greatest flow."""
        self.least = np.full(network.link_count, np.inf)
        self.most = np.full(network.link_count, -np.inf)
        """Each link's extremes, positive from its start to its end."""
        self.night = np.zeros(network.link_count)
        self.night_time = 0
        """Flows and time of the step at which the customers draw least."""
        self._night_demand = np.inf
        self._flow_sum = np.zeros(network.link_count)
        self._demand_sum = np.zeros(network.node_count)
        self._seconds = 0.0
        self._last: State | None = None

    def add(self, state: State) -> None:
        np.minimum(self.least, state.flow, out=self.least)
        np.maximum(self.most, state.flow, out=self.most)
        metered, given = np.abs(state.flow[self._links]), np.abs(state.demand[self._sources])
        self.slowest[self._links] = np.minimum(self.slowest[self._links], np.where(metered >= STILL, metered, np.inf))
        np.minimum(self.source_least, given, out=self.source_least, where=given >= STILL)
        np.maximum(self.source_most, given, out=self.source_most)
        drawn = float(np.maximum(state.demand[self._is_customer], 0).sum())
        if drawn < self._night_demand * (1 - 1e-6):
            self._night_demand, self.night, self.night_time = drawn, state.flow, state.time
        if self._last is not None:
            seconds = state.time - self._last.time
            self._flow_sum += self._last.flow * seconds
            self._demand_sum += self._last.demand * seconds
            self._seconds += seconds
        self._last = state

    @property
    def time(self) -> int:
        """How far the run has been recorded."""
        return 0 if self._last is None else self._last.time

    @property
    def greatest(self) -> np.ndarray:
        """Each link's greatest flow in either direction."""
        return np.asarray(np.maximum(self.most, -self.least))

    @property
    def mean_flow(self) -> np.ndarray:
        return self._flow_sum / self._seconds if self._seconds or self._last is None else self._last.flow

    @property
    def mean_demand(self) -> np.ndarray:
        """For a tank or a reservoir, its mean net inflow."""
        return self._demand_sum / self._seconds if self._seconds or self._last is None else self._last.demand

    @property
    def mean_use(self) -> np.ndarray:
        """The mean demand of the customers alone."""
        return np.asarray(self.mean_demand * self._is_customer)
