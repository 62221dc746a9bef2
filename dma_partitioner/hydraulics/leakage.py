"""Leakage by pressure: each junction leaks in proportion to half the length of its pipes times a power of its pressure.

Only ratios of it mean anything. Demands stay as they are.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from ..network.model import EngineModel, Network, NodeKind
from ..progress import Progress
from .rule import has_water
from .service import Service
from .simulator import PeriodSimulator, TimeStep

_MIXING = 1e-6
"""L/s that are taken to pass each way through every open link, so that still water has an origin too."""


class LeakageLaw:
    def __init__(self, service: Service, exponent: float) -> None:
        network, self.exponent = service.network, exponent
        halves = np.repeat(network.length * network.is_pipe / 2, 2)
        self._mains = np.bincount(network.ends.ravel(), halves, network.node_count)
        self._mains *= (network.node_kind == NodeKind.JUNCTION) & service.supplied
        self._elevation = network.elevation

    def at(self, head: np.ndarray) -> np.ndarray:
        """What each node leaks."""
        pressure = head - self._elevation
        return np.asarray(self._mains * np.where(has_water(pressure) & (pressure > 0), pressure, 0.0) ** self.exponent)


class DayMeans(NamedTuple):
    """Over the last day: each node's leakage, and each link's flow forwards and backwards."""

    leakage: np.ndarray
    forwards: np.ndarray
    backwards: np.ndarray

    @property
    def flow(self) -> np.ndarray:
        return np.asarray(np.nan_to_num(self.forwards - self.backwards))


class DayReader:
    """Watches one run, and averages its last day. Each mark of the day reads the step that is then in force."""

    def __init__(self, service: Service, law: LeakageLaw) -> None:
        self._marks, self._law = service.undivided.day_times, law
        self._sums = [np.zeros(service.network.node_count), *np.zeros((2, service.network.link_count))]
        self._last: Sequence[np.ndarray] = ()
        self._read = 0

    def watch(self, simulator: PeriodSimulator, step: TimeStep) -> None:
        self._count(bisect_left(self._marks, step.time))
        if len(self._marks) == 1 or step.time + simulator.longest_step > self._marks[0]:
            self._last = step.head, simulator.flow()

    def means(self) -> DayMeans:
        self._count(len(self._marks))
        return DayMeans(*(total / len(self._marks) for total in self._sums))

    def _count(self, passed: int) -> None:
        if passed > self._read and self._last:
            head, flow = self._last
            for total, values in zip(self._sums, (self._law.at(head), np.maximum(flow, 0), np.maximum(-flow, 0))):
                total += (passed - self._read) * values
        self._read = passed


def read_day(service: Service, law: LeakageLaw, model: EngineModel | None, progress: Progress) -> DayMeans:
    """Run a model, or the undivided one, in a new project."""
    reader = DayReader(service, law)
    service.simulation(model, progress).run(watch=reader.watch)
    return reader.means()


class Tracer:
    """Follows the day's water downstream. It mixes fully at each node."""

    def __init__(self, network: Network, is_open: np.ndarray, net_flow: np.ndarray) -> None:
        self._ends, self._count, self._net = network.ends, network.node_count, net_flow
        (start, end), nodes = network.ends.T, np.arange(self._count)
        takers, givers = np.concatenate([end, start]), np.concatenate([start, end])
        flow = np.maximum(np.concatenate([self._net, -self._net]), 0) + _MIXING * np.tile(is_open, 2)
        passing = np.maximum(np.bincount(takers, flow, self._count), np.bincount(givers, flow, self._count))
        entries = np.concatenate([-flow, passing + _MIXING**2]), (np.r_[takers, nodes], np.r_[givers, nodes])
        self._factors = splu(csc_matrix(entries, shape=(self._count, self._count)))

    def share(self, links: Sequence[int]) -> np.ndarray:
        """The share of each node's water that has come through these links."""
        inflow = np.zeros(self._count)
        for link in links:
            inflow[self._ends[link, int(self._net[link] > 0)]] += abs(self._net[link])
        return np.asarray(np.clip(self._factors.solve(inflow), 0, 1))
