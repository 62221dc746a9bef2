"""The two ways to run a model: over its whole period, and at one instant."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..epanet.codes import WATER_AGE, ControlKind, Count, LinkValue, NodeValue, Option, Time
from ..network.model import LinkKind, Network
from ..network.series import DAY
from .solver import Solver

_SETTLED = 1e-3
"""A steady network's run may end once no head moves by this many metres from one step to the next."""


def age_tolerance(network: Network) -> float:
    """Hours. At EPANET's usual 0.01 a slow pipe gathers a segment of water at every step, too many for a city."""
    return 0.01 if network.node_count <= 5000 else 0.26


class Step(NamedTuple):
    time: int
    balanced: bool
    head: np.ndarray


@dataclass(frozen=True, eq=False)
class Instant:
    """A moment of a run: enough to solve that moment again with other links closed."""

    time: int
    tank_head: np.ndarray
    setting: np.ndarray
    is_open: np.ndarray
    """The settings and statuses of the operated links."""


class PeriodSimulator(Solver):
    """Runs the model as its author wrote it, for `period` seconds."""

    def __init__(self, network: Network, period: int, is_steady: bool = False) -> None:
        super().__init__(network)
        self.project.set_time(Time.DURATION, period)
        self._is_steady = is_steady
        self._operated = np.flatnonzero(network.operated).tolist()

    def steps(self, closed: Iterable[int]) -> Iterator[Step]:
        """Solve step after step. Flows and demands can be read from the simulator in between."""
        self.start(closed)
        return self._steps()

    def steps_with_age(self, closed: Iterable[int]) -> Iterator[tuple[Step, np.ndarray]]:
        """Like `steps`, with the water's age in hours at each node. Use the simulator for nothing else."""
        project = self.project
        project.call("EN_setqualtype", WATER_AGE, b"", b"", b"")
        project.set_option(Option.QUALITY_TOLERANCE, age_tolerance(self.network))
        for node in np.flatnonzero(project.node_values(NodeValue.INITIAL_QUALITY)):
            project.set_node(node, NodeValue.INITIAL_QUALITY, 0)
        self.start(closed)
        project.call("EN_openQ")
        project.call("EN_initQ", 0)
        while True:
            time, balanced = self.solve()
            if self.error:
                return
            project.seconds("EN_runQ")
            yield Step(time, balanced, self.head()), project.node_values(NodeValue.QUALITY)
            if not self.advance():
                return
            project.seconds("EN_nextQ")

    def instant(self, step: Step) -> Instant:
        """The state in which the step just solved leaves the tanks and the operated links."""
        setting, status, flow = (
            self.project.link_values(code, self._operated)
            for code in (LinkValue.SETTING, LinkValue.STATUS, LinkValue.FLOW)
        )
        # A valve reads the same when it is held open and when it is set to 0. Its flow tells which.
        is_shut = ~self.network.is_pipe[self._operated] & (np.abs(flow) * self.project.litres_per_second < 0.01)
        return Instant(step.time, step.head[self.network.tanks], setting, (status > 0) & ~is_shut)

    def shift_to(self, time: int) -> None:
        """Begin the run at this time of the patterns and timed controls, with the tanks at their first levels."""
        project = self.project
        clock = project.time(Time.START_CLOCK)
        project.set_time(Time.PATTERN_START, project.time(Time.PATTERN_START) + time)
        fired = []
        for number, control in reversed(list(enumerate(project.controls(), 1))):
            if control.kind in (ControlKind.TIMER, ControlKind.TIME_OF_DAY):
                project.call("EN_deletecontrol", number)
                last = control.level
                if control.kind == ControlKind.TIME_OF_DAY:
                    last = time - (time + clock - control.level) % DAY
                if 0 <= last <= time:
                    fired.append((last, number, control))
        for _, _, control in sorted(fired):
            is_status = control.setting in (0, 1) and self.network.link_kind[control.link] != LinkKind.PUMP
            code = LinkValue.INITIAL_STATUS if is_status else LinkValue.INITIAL_SETTING
            project.set_link(control.link, code, control.setting)

    def _steps(self) -> Iterator[Step]:
        last = None
        while True:
            time, balanced = self.solve()
            head = self.head()
            yield Step(time, balanced, head)
            settled = self._is_steady and balanced and last is not None and np.abs(head - last).max() < _SETTLED
            if self.error or settled or not self.advance():
                return
            last = head


class InstantSimulator(Solver):
    """Solves single moments, with the controls and rules frozen as they stood in some run."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        project = self.project
        for function, what in (("EN_deletecontrol", Count.CONTROLS), ("EN_deleterule", Count.RULES)):
            for number in range(project.count(what), 0, -1):
                project.call(function, number)
        self._pattern_start = project.time(Time.PATTERN_START)
        self._instant: Instant | None = None

    def solve_at(
        self, instant: Instant, closed: Iterable[int], hydrant: tuple[int, float] | None = None, warm: bool = False
    ) -> bool:
        """Solve the instant, with an extra flow drawn at one node if given. Returns whether it balanced."""
        if instant is not self._instant:
            self._go_to(instant)
        self.start(closed, warm)
        if hydrant is None:
            return self.solve()[1]
        project, (node, flow) = self.project, hydrant
        base = flow / project.litres_per_second / project.option(Option.DEMAND_MULTIPLIER)
        project.call("EN_adddemand", node + 1, float(base), b"", b"")
        try:
            return self.solve()[1]
        finally:
            project.call("EN_deletedemand", node + 1, project.integer("EN_getnumdemands", node + 1))

    def _go_to(self, instant: Instant) -> None:
        network, project = self.network, self.project
        project.set_time(Time.PATTERN_START, self._pattern_start + instant.time)
        for tank, head in zip(network.tanks, instant.tank_head):
            low, high = network.min_level[tank], network.max_level[tank]
            margin = min(1e-6, (high - low) / 2)
            if margin > 0:
                level = np.clip(head - network.elevation[tank], low + margin, high - margin)
                project.set_node(tank, NodeValue.TANK_LEVEL, level / project.metres)
        for link, setting, is_open in zip(np.flatnonzero(network.operated), instant.setting, instant.is_open):
            kind = network.link_kind[link]
            if kind == LinkKind.PUMP or (LinkKind.PUMP < kind < LinkKind.GPV and setting != 0):
                project.set_link(link, LinkValue.INITIAL_SETTING, setting)
            elif kind != LinkKind.CHECK_VALVE:
                project.set_link(link, LinkValue.INITIAL_STATUS, is_open)
        self._instant = instant
