"""What flows through the meters, and what each zone uses, gathered step by step from one run."""

from __future__ import annotations

import numpy as np

from ...design.value import Design
from ...hydraulics.indices import node_inflow
from ...hydraulics.rule import STILL
from ...hydraulics.simulation import State
from ...network.model import NodeKind


def source_mask(design: Design) -> np.ndarray:
    """Mask the reservoirs, and the junctions at which the model puts water in at the peak hour."""
    kind, service = design.network.node_kind, design.service
    injects = (
        (kind == NodeKind.JUNCTION) & ~service.served & (node_inflow(design.network, design.after.peak_flow) < -STILL)
    )
    return np.asarray((kind == NodeKind.RESERVOIR) | injects)


class FlowRecord:
    """Running figures of the divided network. Its memory does not grow with the number of steps."""

    def __init__(self, design: Design) -> None:
        network = design.network
        self._is_customer = (network.node_kind == NodeKind.JUNCTION) & ~source_mask(design)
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
