"""An EPANET project kept open for solving, read in metres and litres per second."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..epanet import codes, memory
from ..epanet.codes import LITRES_PER_CUBIC_FOOT, METRES_PER_FOOT, LinkState, LinkValue, NodeValue, Option
from ..epanet.project import Project
from ..network.model import LEFT_OUT, EngineModel, LinkKind, Network

_USUAL_ITERATIONS = 8

_TRICKLE = 1e-3
"""EPANET models a closed link as a huge resistance. Less than this many L/s is no flow."""


class Position(NamedTuple):
    """How a link has been set, by the file or by a control. It is not what the water has made of that."""

    is_open: bool
    setting: float | None = None
    """A running pump's speed, or a regulating valve's setting, in the file's units."""


SHUT = Position(False)


class Solver:
    """Takes and gives nodes and links by their place in the network. One thread at a time may use a solver."""

    def __init__(self, network: Network, model: EngineModel) -> None:
        self.network, self.model = network, model
        self.project = project = Project(model.content)
        project.set_option(Option.UNBALANCED, codes.EXTRA_TRIALS)
        self.operated: list[int] = np.flatnonzero(network.operated & (model.links != LEFT_OUT)).tolist()
        self._closed: dict[int, Position] = {}
        """The links that we have closed, each with its position in the model."""
        self._clock = ctypes.c_long()
        self._views: memory.Views | None = None
        self._is_open = False
        self._iterations = 0.0
        self._is_whole = np.array_equal(model.nodes, np.arange(project.node_count))
        self.work = 0.0
        """What has been solved since `start`, in nodes times usual solves from reset flows."""
        self.error = 0
        """EPANET's code for the error that ended the last solve, or 0."""

    def start(self, closed: Iterable[int] = (), warm: bool = False) -> None:
        """Go back to time 0 with these links closed. Unless `warm`, results do not depend on earlier runs."""
        if not self._is_open:
            self._open()
        closed = frozenset(closed)
        for link in closed - self._closed.keys():
            self._closed[link] = self._throttles.get(link, Position(True))
            self.put(link, SHUT, at_start=True)
        for link in self._closed.keys() - closed:
            self.put(link, self._closed.pop(link), at_start=True)
        self.work = 0.0
        self.project.call("EN_initH", codes.KEEP_FLOWS if warm else codes.RESET_FLOWS)

    def solve(self) -> tuple[int, bool]:
        """Solve the present time step. Returns its time and whether it balanced."""
        code = self.project.parallel.EN_runH(self.project.handle, ctypes.byref(self._clock))
        self.error = code if code >= codes.FIRST_ERROR else 0
        self._iterations = self.project.real("EN_getstatistic", codes.ITERATIONS)
        self.work += (self._iterations + 1) * self.network.node_count / _USUAL_ITERATIONS
        return self._clock.value, code != codes.UNBALANCED_WARNING and not self.error

    def is_out_of_trials(self) -> bool:
        """Whether the last solve ended in the extra trials, in which pumps and valves stay as they happened to be."""
        return self._iterations > self.project.option(Option.TRIALS)

    def advance(self) -> int:
        """Move on to the next time step. Returns its distance in seconds, 0 at the end."""
        self.project.library.EN_nextH(self.project.handle, ctypes.byref(self._clock))
        return self._clock.value

    def head(self) -> np.ndarray:
        """A node that is left out of the model has no pressure."""
        if self._views is None:
            return self.by_node(self.project.node_values(NodeValue.HEAD) * self.project.metres, self.network.elevation)
        return self.by_node(self._views.head * METRES_PER_FOOT, self.network.elevation)

    def demand(self) -> np.ndarray:
        """What each node takes. For a tank or a reservoir that is its net inflow."""
        if self._views is None:
            return self.by_node(self.project.node_values(NodeValue.DEMAND) * self.project.litres_per_second)
        return self.by_node(self._views.demand * LITRES_PER_CUBIC_FOOT)

    def flow(self) -> np.ndarray:
        if self._views is None:
            flow = self.project.link_values(LinkValue.FLOW) * self.project.litres_per_second
        else:
            flow = self._views.flow * LITRES_PER_CUBIC_FOOT
        flow = np.append(flow, 0.0)[self.model.links]
        flow[np.abs(flow) < _TRICKLE] = 0.0
        flow[list(self._closed)] = flow[self._never_open] = 0.0
        return np.asarray(flow)

    def guess_flow(self, flow: np.ndarray) -> bool:
        """Have the next warm solve start from these flows. False where the solver's arrays cannot be reached."""
        if not self._is_open:
            self._open()
        if self._views is not None:
            links = self.model.links != LEFT_OUT
            self._views.flow[self.model.links[links]] = flow[links] / LITRES_PER_CUBIC_FOOT
        return self._views is not None

    def by_node(self, values: np.ndarray, missing: np.ndarray | float = 0.0) -> np.ndarray:
        """From the project's order of nodes to the network's."""
        return values if self._is_whole else np.where(self.model.nodes == LEFT_OUT, missing, values[self.model.nodes])

    def link_values(self, code: LinkValue, links: Sequence[int] | np.ndarray) -> np.ndarray:
        return self.project.link_values(code, self.model.links[np.asarray(links, np.int64)])

    def positions(self, links: Sequence[int]) -> list[Position]:
        """How these links are set now."""
        states, settings = (self.link_values(code, links).tolist() for code in (LinkValue.STATE, LinkValue.SETTING))
        return list(map(_position, self.network.link_kind[list(links)].tolist(), states, settings))

    def put(self, link: int, position: Position, at_start: bool = False) -> None:
        """Set a link for the present step, or for the start of each run."""
        if position.setting is None:
            code, value = LinkValue.INITIAL_STATUS if at_start else LinkValue.STATUS, float(position.is_open)
        else:
            code, value = LinkValue.INITIAL_SETTING if at_start else LinkValue.SETTING, position.setting
        if self.model.links[link] != LEFT_OUT:
            self.project.set_link(self.model.links[link], code, value)

    def set_prvs(self, settings: Sequence[float | None]) -> None:
        """Set a design's pressure-reducing valves for the next runs, in the file's unit. None takes one out of use."""
        for valve, setting in zip(self.model.prvs, settings):
            if setting is None:
                self.project.set_link(valve, LinkValue.INITIAL_STATUS, 1.0)
            else:
                self.project.set_link(valve, LinkValue.INITIAL_SETTING, setting)

    def prv_losses(self) -> np.ndarray:
        """The head that each of a design's pressure-reducing valves takes."""
        return np.asarray(self.project.link_values(LinkValue.HEAD_LOSS, self.model.prvs) * self.project.metres)

    @contextmanager
    def emergency(self, hydrants: Iterable[int] = (), flow: float = 0.0) -> Iterator[None]:
        """Meanwhile each of these nodes draws a flow more, and all demand is drawn in full whatever the pressure."""
        project, nodes = self.project, [int(self.model.nodes[node]) + 1 for node in hydrants]
        kind, pressures = ctypes.c_int(), [ctypes.c_double() for _ in range(3)]
        project.call("EN_getdemandmodel", ctypes.byref(kind), *map(ctypes.byref, pressures))
        if kind.value != codes.DEMAND_DRIVEN:
            project.call("EN_setdemandmodel", codes.DEMAND_DRIVEN, *pressures)
        base = flow / project.litres_per_second / project.option(Option.DEMAND_MULTIPLIER)
        for node in nodes:
            project.call("EN_adddemand", node, float(base), b"", b"")
        try:
            yield
        finally:
            for node in nodes:
                project.call("EN_deletedemand", node, project.integer("EN_getnumdemands", node))
            if kind.value != codes.DEMAND_DRIVEN:
                project.call("EN_setdemandmodel", kind, *pressures)

    def _open(self) -> None:
        network, project = self.network, self.project
        project.call("EN_openH")
        self._is_open = True
        project.call("EN_initH", codes.RESET_FLOWS)
        closable = np.flatnonzero(network.closable & (self.model.links != LEFT_OUT))
        # Closing a throttle valve erases its setting.
        throttles = closable[network.link_kind[closable] == LinkKind.TCV].tolist()
        self._throttles = dict(zip(throttles, self.positions(throttles)))
        closed_in_text = closable[self.link_values(LinkValue.INITIAL_STATUS, closable) == 0]
        self.closed_in_text: frozenset[int] = frozenset(closed_in_text.tolist())
        """The links that this model closes and the undivided one does not."""
        self._never_open = np.append(closed_in_text, np.flatnonzero(~network.in_service))
        self.solve()
        head, demand, flow = self.head(), self.demand(), self.flow()
        self._views = project.views()
        pairs = ((head, self.head()), (demand, self.demand()), (flow, self.flow()))
        if not all(np.isclose(slow, fast, rtol=1e-6, atol=1e-6).mean() > 0.9 for slow, fast in pairs):
            self._views = None


def _position(kind: int, state: float, setting: float) -> Position:
    is_open = state != LinkState.CLOSED
    if kind == LinkKind.PUMP:
        return Position(is_open, setting if is_open else None)
    # A valve that is held open or shut has no setting, which reads as 0 on Linux and as -1e10 elsewhere.
    if LinkKind.PUMP < kind < LinkKind.GPV and (setting > 0 or (setting == 0 and state >= LinkState.ACTIVE)):
        return Position(True, setting)
    return Position(is_open)
