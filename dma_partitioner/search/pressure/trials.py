"""Trying settings of the valves on a model that has them, and reading how much room each limit has left."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np

from ...hydraulics.leakage import DayReader, LeakageLaw
from ...hydraulics.rule import GREATEST_MISS, NO_OUTLET, STILL
from ...hydraulics.service import Service
from ...hydraulics.simulation import CONVERGED, Run, Watch
from ...hydraulics.simulator import Instant, PeriodSimulator, TimeStep
from ...hydraulics.solver import Solver
from ...hydraulics.verdict import ROUNDING
from ...inputs.inp.divided import DividedModel
from ...network.layout import Prv
from ...network.model import NodeKind
from ...progress import Progress
from ..objective import Score
from .watchlist import Watchlist

Plan = Mapping[int, float]
"""The setting of the valve on each link. A valve of the model that is not named stands wide open."""

NOISE = 0.004
"""Metres by which two solves of nearly the same network can differ."""
_LEAST_SHARE = 0.1
"""An inlet that keeps less of its daily flow than this counts as shut by the others."""
_METRES_PER_FLOW = 10.0
"""What an inlet's whole flow counts among the margins, which are in metres."""
_OVERHEAD = 600
"""The work of a trial outside EPANET."""


class LimitKind(Enum):
    """The blocks of a trial's margins, in their order."""

    CUSTOMER = "pressure"
    RISE = "pressure rise"
    EMERGENCY = "fire flow or feeds"
    TANK = "tank"
    SHUT = "other inlet"
    UNSOLVED = "run"


class Limit(NamedTuple):
    """What keeps a setting from going lower."""

    kind: LimitKind
    node: int | None = None


class Reading(NamedTuple):
    """What a plan does. `values` has a block for each kind of limit, and more is safer."""

    values: np.ndarray
    leakage: float
    work: float
    peak: Instant
    peak_pressure: np.ndarray


@dataclass(frozen=True, eq=False)
class Trial:
    """A plan with its reading, and the metres that each limit has to spare."""

    plan: Plan
    reading: Reading
    margins: np.ndarray
    saved: float
    """The share of the undivided network's leakage."""

    @cached_property
    def score(self) -> Score:
        return Score(violation=max(-float(self.margins.min()), 0.0), price=-self.saved)

    @property
    def holds(self) -> bool:
        return self.score.holds


AnyBench = TypeVar("AnyBench", bound="Bench")


class Bench:
    """Runs plans over the whole period. A trial depends on its plan alone, and threads may share the bench.

    Its limits are the service rule's. Besides, no valve may be shut all day, and no main may run empty.
    """

    def __init__(
        self,
        service: Service,
        model: DividedModel,
        prvs: Sequence[Prv],
        start: Plan,
        law: LeakageLaw,
        undivided_leakage: float,
        progress: Progress,
    ) -> None:
        """`prvs` are the valves that the model has. `start` is a plan that holds."""
        self.service, self.law, self.undivided_leakage = service, law, undivided_leakage
        self.simulation, self.unit = service.simulation(model.engine_model, progress), model.pressure_unit
        network = service.network
        self.outlets = {prv.link: prv.node for prv in prvs}
        self.links = np.array(list(self.outlets), np.int64)
        self.is_forward = network.ends[self.links, 1] == list(self.outlets.values())
        sizes = [network.node_count] * 3 + [len(network.tanks), len(prvs), 1]
        self.rows = {kind: slice(end - size, end) for kind, size, end in zip(LimitKind, sizes, np.cumsum(sizes))}
        self.watchlist: Watchlist | None = None
        self.first_run, reading = self.run(start)
        self._set_limits(reading.values)
        self.start = self.judge(start, reading)

    def __call__(self, plan: Plan) -> Trial:
        return self.judge(plan, self._with_emergencies(plan, self.read(plan)))

    def read(self, plan: Plan) -> Reading:
        return self.run(plan)[1]

    def run(self, plan: Plan, watch: Watch | None = None) -> tuple[Run, Reading]:
        service, day = self.service, DayReader(self.service, self.law)

        def see(simulator: PeriodSimulator, step: TimeStep) -> None:
            day.watch(simulator, step)
            if watch:
                watch(simulator, step)

        most_steps, prepare = 2 * service.before.step_count + 100, partial(self.set_valves, plan=plan)
        run = self.simulation.run(tiny_steps=most_steps, watch=see, prepare=prepare)
        leakage, forwards, backwards = day.means()
        inflow = np.where(self.is_forward, forwards[self.links], backwards[self.links])
        is_solved = run.finished and run.unbalanced <= service.before.unbalanced
        values = stacked(run.lowest, run.highest, service.tank_means(run), inflow, is_solved)
        at_peak = run.peak_head - service.network.elevation
        return run, Reading(values, float(leakage.sum()), run.work + _OVERHEAD, run.peak_instant, at_peak)

    def set_valves(self, solver: Solver, plan: Plan) -> None:
        solver.set_prvs([plan[link] / self.unit if link in plan else None for link in self.outlets])

    def judge(self, plan: Plan, reading: Reading) -> Trial:
        margins = np.nan_to_num((reading.values - self._floor) * self._scale, nan=-GREATEST_MISS)
        margins[self.rows[LimitKind.SHUT]][[link not in plan for link in self.outlets]] = GREATEST_MISS
        saved = 1 - reading.leakage / self.undivided_leakage
        return Trial(plan, reading, np.clip(margins, -GREATEST_MISS, GREATEST_MISS), saved)

    def facing(self: AnyBench, watchlist: Watchlist) -> AnyBench:
        """A bench whose plans must also get through these emergencies."""
        bench, plan = copy(self), self.start.plan
        bench.watchlist = watchlist
        reading = bench._with_emergencies(plan, self.start.reading)
        bench._set_limits(reading.values)
        bench.start = bench.judge(plan, reading)
        return bench

    def is_needed_backwards(self, link: int) -> bool:
        """Whether an emergency upstream draws water back through this inlet, which a valve stops however it is set."""
        if not self.watchlist:
            return False
        near = self.watchlist.around(int(self.service.network.ends[link].sum()) - self.outlets[link])
        spare, _ = self._spare(near, {**self.start.plan, link: NO_OUTLET}, self.start.reading.peak)
        return bool((spare < self._floor[self.rows[LimitKind.EMERGENCY]] - CONVERGED).any())

    def outlet_pressures(self, trial: Trial, links: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Behind these inlets: at the peak hour, and the highest."""
        values, nodes = trial.reading.values, [self.outlets[link] for link in links]
        return trial.reading.peak_pressure[nodes], -values[self.rows[LimitKind.RISE]][nodes]

    def first_limit(self, trial: Trial, lower: Trial) -> Limit | None:
        """The limit that is met first on the way from one trial to, and beyond, another."""
        if not np.isfinite(way := way_to_limits(trial, lower)).any():
            return None
        row = int(np.argmin(way))
        kind, rows = next((kind, rows) for kind, rows in self.rows.items() if row < rows.stop)
        nodes = {LimitKind.TANK: self.service.network.tanks.tolist(), LimitKind.SHUT: list(self.outlets.values())}
        if kind is LimitKind.UNSOLVED:
            return Limit(kind)
        return Limit(kind, int(nodes[kind][row - rows.start] if kind in nodes else row - rows.start))

    def _with_emergencies(self, plan: Plan, reading: Reading) -> Reading:
        if not (watchlist := self.watchlist):
            return reading
        rows, values, same = self.rows[LimitKind.EMERGENCY], reading.values.copy(), []
        if plan and not self.start.plan:
            # No valve takes head from the water of a hydrant that has kept its pressure.
            change = np.abs(reading.peak_pressure - self.start.reading.peak_pressure)
            same = [node for node in watchlist.hydrants if change[node] < NOISE]
            watchlist = replace(watchlist, hydrants=tuple(node for node in watchlist.hydrants if node not in same))
        values[rows], work = self._spare(watchlist, plan, reading.peak)
        values[rows][same] = np.minimum(values[rows][same], self.start.reading.values[rows][same])
        return reading._replace(values=values, work=reading.work + work)

    def _spare(self, watchlist: Watchlist, plan: Plan, peak: Instant) -> tuple[np.ndarray, float]:
        with self.simulation.instant_simulators.borrow() as solver:
            self.set_valves(solver, plan)
            return watchlist.spare(solver, peak, self.simulation.progress)

    def _set_limits(self, start: np.ndarray) -> None:
        service, rows = self.service, self.rows
        is_main = service.supplied & (service.network.node_kind == NodeKind.JUNCTION)
        is_main &= start[rows[LimitKind.CUSTOMER]] > 0
        pressure = np.where(service.is_checked, service.required, np.where(is_main, 0.0, -np.inf))
        inflow = start[rows[LimitKind.SHUT]]
        blocks = pressure, -service.ceiling, np.zeros(len(pressure)), service.tank_floor, _LEAST_SHARE * inflow
        floor = np.concatenate([*blocks, [0.0]])
        # What has less to spare than the solver's noise may use a part of the final check's rounding.
        self._floor = np.minimum(np.clip(start - NOISE, floor - ROUNDING / 2, floor), start)
        self._scale = np.ones(len(floor))
        self._scale[rows[LimitKind.SHUT]] = _METRES_PER_FLOW / np.maximum(inflow, STILL)


def stacked(
    lowest: np.ndarray, highest: np.ndarray, tanks: np.ndarray, inflow: np.ndarray, is_solved: bool
) -> np.ndarray:
    """The values of a reading in which no emergency has been tried."""
    emergencies, run = np.full(len(lowest), GREATEST_MISS), [GREATEST_MISS if is_solved else -GREATEST_MISS]
    return np.concatenate([lowest, -highest, emergencies, tanks, inflow, run])


def way_to_limits(trial: Trial, other: Trial) -> np.ndarray:
    """For each limit, how many times the step from one trial to the other would use it up. Infinite if none would."""
    fall = trial.margins - other.margins
    counts = (fall > NOISE) | ((other.margins < 0) & (fall > 0))
    return np.where(counts, np.maximum(trial.margins, 0) / np.where(counts, fall, 1.0), np.inf)
