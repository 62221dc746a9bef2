"""What a second, lower setting in the quiet hours would add."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...epanet.codes import TIMER, Count
from ...hydraulics.simulator import PeriodSimulator, TimeStep
from ...hydraulics.solver import Solver
from ...hydraulics.verdict import ROUNDING
from ...network.model import DAY, HOUR
from .trials import Bench, LimitKind, Plan, Reading
from .tuning import Each, Tuner

NIGHT = 6 * HOUR
_ROUNDS = 2


class NightSetting(NamedTuple):
    """Lower settings for six hours of each day."""

    start: int
    """Seconds into each 24 hours of the run."""
    plan: Plan
    added: float
    """The share of the undivided network's leakage that they save on top."""


def night_setting(bench: Bench, each: Each = map) -> NightSetting | None:
    """For the valves as the bench starts with them. None where only one state of demand is run."""
    if len(bench.service.undivided.day_times) == 1:
        return None
    timed = _TimedBench(bench)
    start = timed(bench.start.plan)
    best = Tuner(timed, each=each).tune(start, _ROUNDS) if start.holds else start
    return NightSetting(timed.dusk, best.plan, best.saved - start.saved)


class _TimedBench(Bench):
    """Its plans hold at night only: timed controls switch to them, and back to the plan at the start."""

    def __init__(self, bench: Bench) -> None:
        vars(self).update(vars(bench))
        self.watchlist = None
        self.simulation = self.service.simulation(bench.simulation.model, bench.simulation.progress)
        quiet = np.array(self.service.undivided.night_times) % DAY
        self.dusk = int(max(quiet, key=lambda start: ((quiet - start) % DAY < NIGHT).sum()))
        with self.simulation.simulators.borrow() as simulator:
            self._own_controls = simulator.project.count(Count.CONTROLS)

    def read(self, plan: Plan) -> Reading:
        """The lowest pressures are the night's, since those of the day would hide what the plan does."""
        lowest = np.full(self.service.network.node_count, np.inf)

        def watch(_: PeriodSimulator, step: TimeStep) -> None:
            if self._is_night(step.time):
                np.minimum(lowest, step.head - self.service.network.elevation, out=lowest)

        reading, rows = self.run(plan, watch)[1], self.rows[LimitKind.CUSTOMER]
        by_day = (reading.values[rows] < lowest) & (self.judge(plan, reading).margins[rows] < -ROUNDING / 2)
        reading.values[rows] = np.where(by_day, reading.values[rows], lowest)
        return reading

    def set_valves(self, solver: Solver, plan: Plan) -> None:
        project = solver.project
        super().set_valves(solver, plan if self._is_night(0) else self.start.plan)
        for number in range(project.count(Count.CONTROLS), self._own_controls, -1):
            project.call("EN_deletecontrol", number)
        for time in self._switches():
            settings = plan if self._is_night(time) else self.start.plan
            for link, valve in zip(self.outlets, solver.model.prvs):
                project.integer("EN_addcontrol", TIMER, valve + 1, settings[link] / self.unit, 0, float(time))

    def _is_night(self, time: int) -> bool:
        return (time - self.dusk) % DAY < NIGHT

    def _switches(self) -> Iterator[int]:
        for time in (self.dusk, self.dusk + NIGHT):
            yield from range(time % DAY, self.service.period + 1, DAY)
