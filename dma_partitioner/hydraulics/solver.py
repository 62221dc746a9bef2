"""An EPANET project kept open for solving, read in metres and litres per second."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable

import numpy as np

from ..epanet import memory
from ..epanet.codes import (
    FIRST_ERROR,
    ITERATIONS,
    KEEP_FLOWS,
    LITRES_PER_CUBIC_FOOT,
    METRES_PER_FOOT,
    RESET_FLOWS,
    UNBALANCED_WARNING,
    LinkValue,
    NodeValue,
    Option,
)
from ..epanet.project import Project
from ..network.model import LinkKind, Network

EXTRA_TRIALS = 10
"""The service rule runs every model with UNBALANCED CONTINUE 10."""

_USUAL_ITERATIONS = 8

_TRICKLE = 1e-3
"""EPANET models a closed link as a huge resistance. Less than this many L/s is no flow."""


class Solver:
    """One thread at a time may use a solver."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.project = project = Project(network.source.engine_input)
        project.set_option(Option.UNBALANCED, EXTRA_TRIALS)
        throttles = np.flatnonzero(network.link_kind == LinkKind.TCV).tolist()
        self._throttle = dict(zip(throttles, project.link_values(LinkValue.INITIAL_SETTING, throttles)))
        self._closed: frozenset[int] = frozenset()
        self._clock = ctypes.c_long()
        self._views: memory.Views | None = None
        self._is_open = False
        self.work = 0.0
        """What has been solved since `start`, in usual solves from reset flows."""
        self.error = 0
        """EPANET's code for the error that ended the last solve, or 0."""

    def start(self, closed: Iterable[int], warm: bool = False) -> None:
        """Go back to time 0 with these links closed. Unless `warm`, results do not depend on earlier runs."""
        if not self._is_open:
            self._open()
        closed = frozenset(closed)
        for link in closed - self._closed:
            self.project.set_link(link, LinkValue.INITIAL_STATUS, 0)
        for link in self._closed - closed:
            if link in self._throttle:
                self.project.set_link(link, LinkValue.INITIAL_SETTING, self._throttle[link])
            else:
                self.project.set_link(link, LinkValue.INITIAL_STATUS, 1)
        self._closed, self.work = closed, 0.0
        self.project.call("EN_initH", KEEP_FLOWS if warm else RESET_FLOWS)

    def solve(self) -> tuple[int, bool]:
        """Solve the present time step. Returns its time and whether it balanced."""
        code = self.project.parallel.EN_runH(self.project.handle, ctypes.byref(self._clock))
        self.error = code if code >= FIRST_ERROR else 0
        self.work += (self.project.real("EN_getstatistic", ITERATIONS) + 1) / _USUAL_ITERATIONS
        return self._clock.value, code != UNBALANCED_WARNING and not self.error

    def advance(self) -> int:
        """Move on to the next time step. Returns its distance in seconds, 0 at the end."""
        self.project.library.EN_nextH(self.project.handle, ctypes.byref(self._clock))
        return self._clock.value

    def head(self) -> np.ndarray:
        if self._views is None:
            return np.asarray(self.project.node_values(NodeValue.HEAD) * self.project.metres)
        return self._views.head * METRES_PER_FOOT

    def demand(self) -> np.ndarray:
        """What each node takes. For a tank or a reservoir that is its net inflow."""
        if self._views is None:
            return np.asarray(self.project.node_values(NodeValue.DEMAND) * self.project.litres_per_second)
        return self._views.demand * LITRES_PER_CUBIC_FOOT

    def flow(self) -> np.ndarray:
        count = self.network.link_count
        if self._views is None:
            flow = self.project.link_values(LinkValue.FLOW, range(count)) * self.project.litres_per_second
        else:
            flow = self._views.flow[:count] * LITRES_PER_CUBIC_FOOT
        flow[np.abs(flow) < _TRICKLE] = 0.0
        flow[list(self._closed)] = 0.0
        return np.asarray(flow)

    def _open(self) -> None:
        self.project.call("EN_openH")
        self._is_open = True
        self.project.call("EN_initH", RESET_FLOWS)
        self.solve()
        head, demand, flow = self.head(), self.demand(), self.flow()
        self._views = self.project.views()
        pairs = ((head, self.head()), (demand, self.demand()), (flow, self.flow()))
        if not all(np.isclose(slow, fast, rtol=1e-6, atol=1e-6).mean() > 0.9 for slow, fast in pairs):
            self._views = None
