"""The two ways to solve a model: step by step as it is written, and one instant of a run on its own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..epanet.codes import WATER_AGE, Count, LinkValue, NodeValue, Option, Time
from ..network.model import HOUR, LEFT_OUT, EngineModel, LinkKind, Network, NodeKind
from .solver import Position, Solver

_SETTLED = 1e-3
"""A steady network's run may end once no head moves by this many metres from one step to the next."""

_QUICK_ACCURACY = 0.003
"""Whatever the model asks for. Under a looser one, an instant's heads depend on the flows that it starts from."""

_QUICK_TRIALS = 40
"""An instant that has not balanced by then seldom does."""

_LAKE = 1e5
"""The diameter of a tank whose level does not move."""

_AGE_TOLERANCE = 0.01
"""Hours: EPANET's usual."""


class Schedule(NamedTuple):
    """Which hours of a model are run, and which of them are checked. Times are in seconds."""

    end: int
    peak_time: int
    peak_only: bool = False
    """The run ends at the peak hour, and only that step is checked."""
    start: int = 0
    """Where no hour depends on those before it, a run may begin at the peak."""
    is_steady: bool = False
    holds_tanks: bool = False
    """The tanks keep their first levels, because the run would stall before the peak hour."""


class TimeStep(NamedTuple):
    time: int
    balanced: bool
    head: np.ndarray


@dataclass(frozen=True, eq=False)
class Instant:
    """A step of a run: enough to solve it again with other links closed."""

    time: int
    tank_head: np.ndarray
    positions: dict[int, Position]
    """Of the links that the model operates."""


class PeriodSimulator(Solver):
    """Runs the model as its author wrote it."""

    def __init__(self, network: Network, model: EngineModel, schedule: Schedule) -> None:
        super().__init__(network, model)
        self.schedule, project = schedule, self.project
        project.set_time(Time.DURATION, schedule.end - schedule.start)
        project.set_time(Time.PATTERN_START, project.time(Time.PATTERN_START) + schedule.start)
        for tank in model.nodes[network.tanks] if schedule.holds_tanks else ():
            project.set_node(tank, NodeValue.TANK_DIAMETER, _LAKE)
        self.longest_step = project.time(Time.HYDRAULIC_STEP)
        self.pressure_switched = sorted(set(_pressure_switches(self).values()))
        """The links that a control works by a junction's pressure, and so in the middle of a solve."""

    def steps(self, closed: Iterable[int]) -> Iterator[TimeStep]:
        """Solve step after step. Flows and demands can be read from the simulator in between."""
        self.start(closed)
        last = None
        while True:
            time, balanced = self.solve()
            head = self.head()
            yield TimeStep(self.schedule.start + time, balanced, head)
            may_end = self.schedule.is_steady and balanced and last is not None
            if self.error or (may_end and np.abs(head - last).max() < _SETTLED) or not self.advance():
                return
            last = head

    def steps_with_age(self, grain: int) -> Iterator[tuple[TimeStep, np.ndarray]]:
        """Like `steps`, with the water's age in hours at each node. Use the simulator for nothing else.

        The water that enters a pipe within `grain` seconds travels as one segment, and ages are read that often, or
        hourly. Where the model's steps are shorter than that, the tolerance merges their segments.
        """
        project, step, read_at = self.project, min(grain, self.longest_step), 0
        project.call("EN_setqualtype", WATER_AGE, b"", b"", b"")
        project.set_time(Time.QUALITY_STEP, step)
        project.set_option(Option.QUALITY_TOLERANCE, grain / HOUR / 2 if grain > step else _AGE_TOLERANCE)
        self.start()
        project.call("EN_openQ")
        project.call("EN_initQ", 0)
        while True:
            time, balanced = self.solve()
            if self.error:
                return
            project.seconds("EN_runQ")
            if time >= read_at:
                age, every = self.by_node(project.node_values(NodeValue.QUALITY)), min(grain, HOUR)
                read_at = (time // every + 1) * every
            yield TimeStep(time, balanced, self.head()), age
            if not self.advance():
                return
            project.seconds("EN_nextQ")

    def instant(self, step: TimeStep) -> Instant:
        """The tanks and the operated links at the step just solved."""
        positions = dict(zip(self.operated, self.positions(self.operated)))
        return Instant(step.time, step.head[self.network.tanks], positions)


class InstantSimulator(Solver):
    """Solves single instants, with the tanks, pumps and valves as they stood in some run. It only guides a search."""

    def __init__(self, network: Network, model: EngineModel) -> None:
        super().__init__(network, model)
        project, kept = self.project, _pressure_switches(self)
        for number in range(project.count(Count.CONTROLS), 0, -1):
            if number not in kept:
                project.call("EN_deletecontrol", number)
        for number in range(project.count(Count.RULES), 0, -1):
            project.call("EN_deleterule", number)
        for link in self.operated:
            if network.link_kind[link] == LinkKind.PUMP:
                project.set_link(model.links[link], LinkValue.PATTERN, 0)
        project.set_option(Option.ACCURACY, _QUICK_ACCURACY)
        project.set_option(Option.TRIALS, _QUICK_TRIALS)
        self._pattern_start = project.time(Time.PATTERN_START)
        self._instant: Instant | None = None

    def go_to(self, instant: Instant, closed: Iterable[int], warm: bool = False) -> None:
        """Get ready to solve the instant with these links closed."""
        if instant is not self._instant:
            self._set(instant)
        self.start(closed, warm)

    def _set(self, instant: Instant) -> None:
        network, project = self.network, self.project
        project.set_time(Time.PATTERN_START, self._pattern_start + instant.time)
        for tank, head in zip(network.tanks, instant.tank_head):
            low, high = network.min_level[tank], network.max_level[tank]
            margin = min(1e-6, (high - low) / 2)
            if margin > 0:
                level = np.clip(head - network.elevation[tank], low + margin, high - margin)
                project.set_node(self.model.nodes[tank], NodeValue.TANK_LEVEL, level / project.metres)
        for link, position in instant.positions.items():
            if network.link_kind[link] != LinkKind.CHECK_VALVE:
                self.put(link, position, at_start=True)
        self._instant = instant


def _pressure_switches(solver: Solver) -> dict[int, int]:
    """The link of each control that watches a junction, by the control's number."""
    network, model = solver.network, solver.model
    junctions = set(model.nodes[network.node_kind == NodeKind.JUNCTION].tolist()) - {LEFT_OUT}
    link_at = {int(model.links[link]): link for link in solver.operated}
    controls = enumerate(solver.project.controls(), 1)
    return {number: link_at[control.link] for number, control in controls if control.node in junctions}
