"""The errors of the zones' night balances, from the graph of zones alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from ..hydraulics.night import NightFlows
from ..hydraulics.service import Service
from ..network.model import NodeKind

_GIVE = {NodeKind.RESERVOIR: 1.0, NodeKind.TANK: 0.01, NodeKind.JUNCTION: 0.0}
"""How readily each kind of source makes up a shortfall. A tank keeps its flow unless it is the only supply."""
SHARE, NIGHT = 0, slice(1, None)
"""The columns of a table of demands."""


class ZoneView(Protocol):
    """The zones of a candidate, whether they are fixed or still move."""

    @property
    def is_dma(self) -> np.ndarray: ...

    def zone_of(self, nodes: np.ndarray) -> np.ndarray: ...

    def sides_of(self, links: Sequence[int] | np.ndarray) -> np.ndarray:
        """A row for each link, with the zones at its start and its end."""

    def demands(self, by_node: np.ndarray) -> np.ndarray:
        """`Balances.demands`, summed over each zone."""

    def total_miss(self) -> float:
        """How far the DMAs are from their limits: 0 within them."""


class Readings(NamedTuple):
    """What the instruments of a layout would show through the night."""

    noise: np.ndarray
    """For each zone the error of its balance, as a multiple of one meter's."""
    meters: np.ndarray
    flow: np.ndarray
    """A row for each of `meters`, and then for each reservoir, tank and inflow."""


class Balances:
    """Takes the night's flows of some run, and corrects them so that each of other zones gets its demand.

    Where the zones feed each other as a tree from one reservoir, that is exact whatever the run.
    """

    def __init__(self, service: Service) -> None:
        network, undivided = service.network, service.undivided
        self._works = undivided.works
        self.demands = np.column_stack([service.peak_demand / service.peak_demand.sum(), undivided.night_demand])
        """For each node its share of the peak demand, and then its demand through the night."""
        self._conductance = np.maximum(np.where(network.diameter > 0, network.diameter, 300.0) / 300, 0.05) ** 2.6
        kinds = [NodeKind(kind) for kind in network.node_kind[self._works]]
        self._give = np.array([_GIVE[kind] for kind in kinds])[:, None]

    def read(self, zones: ZoneView, meters: np.ndarray, night: NightFlows) -> Readings:
        demand = zones.demands(self.demands)[:, NIGHT]
        count, terms = len(demand), np.arange(len(meters) + len(self._works))
        start, end = zones.sides_of(meters).T
        into = np.zeros((len(terms), count))
        into[terms, np.concatenate([end, zones.zone_of(self._works)])] = 1.0
        into[terms[: len(meters)], start] = -1.0
        flow = np.concatenate([night.links[meters], night.works])
        yields = into * np.concatenate([self._conductance[meters, None], self._give])
        matrix = into.T @ yields
        matrix.flat[:: count + 1] += 1e-9
        flow += yields @ dposv(matrix, demand - into.T @ flow)[1]
        noise = np.sqrt(np.abs(into).T @ (flow * flow)).sum(axis=1) / (demand.sum(axis=1) + 1e-9)
        return Readings(noise, meters, flow)
