"""The undivided network's behaviour, and the limits that the service rule derives from it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ..epanet.project import Project
from ..errors import EngineError, InputError, listing
from ..network import topology
from ..network.model import Network, NodeKind
from ..network.series import DAY
from ..progress import SILENT, Progress
from .demand import DemandProfile, demand_profile
from .pool import Pool
from .rule import Ending, Run, ServiceRule, clock
from .simulator import Instant, InstantSimulator, PeriodSimulator, Step
from .stall import Pace, StallError, tiny_steps_allowed

_DEFAULT_RULE = ServiceRule()
_NOISE = 0.005
_PEAK_WINDOW = 3600


class State(NamedTuple):
    """One time step. The demand of a tank or a reservoir is its net inflow."""

    time: int
    head: np.ndarray
    flow: np.ndarray
    demand: np.ndarray
    age: np.ndarray | None
    """Hours."""


class Service:
    """Runs the undivided network once, and then any layout on request. Threads may share it."""

    def __init__(self, network: Network, rule: ServiceRule = _DEFAULT_RULE, progress: Progress = SILENT) -> None:
        self.network, self.rule, self.progress = network, rule, progress
        self.sources = topology.sources(network)
        self.supplied = topology.supplied(network)
        with Project(network.source.engine_input) as project:
            profile = demand_profile(network, project)
        self.is_steady = profile.is_steady
        self.period = 0 if rule.peak_only else profile.period
        """How long each run lasts: 0 when the peak hour alone is checked."""
        self.peak_time = profile.peak_time
        self._first_time = profile.peak_time if rule.peak_only else 0
        self._profile = profile
        self._simulators = Pool(partial(_simulator, network, profile, rule.peak_only))
        self.instant_simulators = Pool(partial(InstantSimulator, network))
        self._survey()
        self._set_limits()
        progress.reach(1.0)

    def run(self, closed: np.ndarray) -> Run:
        """Run the full model with the masked links closed."""
        return self._run(np.flatnonzero(closed).tolist(), tiny_steps_allowed(self.network))

    def trial(self, closed: Iterable[int]) -> Run:
        """Like `run`, but give up at the first fault, or when it takes far more steps than it should."""
        return self._run(closed, 2 * len(self.before.times) + 100, self._breaks_limits)

    def states(self, closed: np.ndarray, age: bool = False, duration: int | None = None) -> Iterator[State]:
        """Every time step with the masked links closed. Without `age`, a steady network has few.

        A run with `age` may be given a `duration` beyond the period, since water's age takes days to settle.
        """
        links = np.flatnonzero(closed).tolist()
        if age:
            profile = self._profile._replace(period=duration or self._profile.period)
            simulator = _simulator(self.network, profile, self.rule.peak_only)
            with simulator.project:
                yield from self._states(simulator, simulator.steps_with_age(links))
        else:
            with self._simulators.borrow() as simulator:
                yield from self._states(simulator, ((step, None) for step in simulator.steps(links)))

    def instant(self, time: int) -> Instant:
        """The undivided network's state at this time."""
        return self._instants[max(int(np.searchsorted(self.before.times, time, "right")) - 1, 0)]

    def tank_means(self, run: Run) -> np.ndarray:
        """Each tank's mean head over the last 24 hours."""
        last_day = np.linspace(self.period - DAY, self.period, 97)
        return np.array([np.interp(last_day, run.times, heads).mean() for heads in run.tank_head.T])

    def _states(self, simulator: PeriodSimulator, steps: Iterator[tuple[Step, np.ndarray | None]]) -> Iterator[State]:
        pace = Pace(tiny_steps_allowed(self.network))
        for step, age in steps:
            self.progress.check()
            if pace.has_stalled(step.time):
                return
            yield State(self._first_time + step.time, step.head, simulator.flow(), simulator.demand(), age)

    def _breaks_limits(self, pressure: np.ndarray, unbalanced: int) -> bool:
        outside = (pressure < self.floor).any() or (pressure > self.ceiling).any()
        return bool(outside) or unbalanced > self.before.unbalanced

    def _run(
        self,
        closed: Iterable[int],
        tiny_steps: int,
        give_up: Callable[[np.ndarray, int], bool] | None = None,
        watch: Callable[[PeriodSimulator, Step], None] | None = None,
    ) -> Run:
        network, pace = self.network, Pace(tiny_steps)
        lowest, highest = np.full(network.node_count, np.inf), np.full(network.node_count, -np.inf)
        lowest_time, highest_time = np.zeros((2, network.node_count), np.int64)
        times, tank_heads, unbalanced, ending = [], [], 0, Ending.FINISHED
        peak: tuple[np.ndarray, np.ndarray, Instant] | None = None
        with self._simulators.borrow() as simulator:
            for step in simulator.steps(closed):
                self.progress.check()
                step = step._replace(time=self._first_time + step.time)
                if watch:
                    watch(simulator, step)
                pressure = step.head - network.elevation
                lowest_time[pressure < lowest] = highest_time[pressure > highest] = step.time
                np.minimum(lowest, pressure, out=lowest)
                np.maximum(highest, pressure, out=highest)
                times.append(step.time)
                tank_heads.append(step.head[network.tanks])
                unbalanced += not step.balanced
                # A step falls on every change of pattern, but a peak that emitters make may lie between two.
                if peak is None or 0 <= self.peak_time - step.time < _PEAK_WINDOW:
                    peak = step.head, simulator.flow(), simulator.instant(step)
                if simulator.error or np.isnan(step.head).any():
                    ending = Ending.SOLVER_FAILED
                elif pace.has_stalled(step.time):
                    ending = Ending.STALLED
                elif give_up and give_up(pressure, unbalanced):
                    ending = Ending.ABANDONED
                if ending is not Ending.FINISHED:
                    break
            work = simulator.work
        assert peak is not None
        head, flow, instant = peak
        extremes, tanks = (lowest, lowest_time, highest, highest_time), np.array(tank_heads)
        return Run(*extremes, head, flow, np.array(times), tanks, unbalanced, ending, instant, work)

    def _survey(self) -> None:
        """Run the undivided network, and learn who has demand, when it peaks and what each link carries."""
        network = self.network
        is_customer = (network.node_kind == NodeKind.JUNCTION) & self.supplied
        self.served = np.zeros(network.node_count, bool)
        self.peak_demand = np.zeros(network.node_count)
        self.greatest_flow = np.zeros(network.link_count)
        self._instants: list[Instant] = []

        def watch(simulator: PeriodSimulator, step: Step) -> None:
            demand = np.maximum(simulator.demand(), 0) * is_customer
            self.served |= demand > 0
            if demand.sum() > self.peak_demand.sum() * (1 + 1e-6):
                self.peak_demand, self.peak_time = demand, step.time
            np.maximum(self.greatest_flow, np.abs(simulator.flow()), out=self.greatest_flow)
            self._instants.append(simulator.instant(step))
            self.progress.reach((step.time - self._first_time) / max(self.period, 1))

        self.before = before = self._run((), tiny_steps_allowed(network), watch=watch)
        if before.ending is Ending.STALLED:
            raise StallError(network, int(before.times[-1]), before.tank_head[-1])
        if not before.finished:
            raise EngineError(
                f"EPANET cannot solve the undivided network at hour {clock(int(before.times[-1]))}. Look for valves "
                "or pumps that shut a part off from every source, and run 'Check network'."
            )
        if not self.served.any():
            raise InputError(f"No junction that a source reaches in {network.name} has a demand. Add the demands.")

    def _set_limits(self) -> None:
        network, rule, before = self.network, self.rule, self.before
        self.wanted = np.full(network.node_count, float(rule.min_pressure))
        self.wanted[list(rule.node_pressure)] = list(rule.node_pressure.values())
        self.is_checked = self.served.copy()
        """Nodes with demand, and those that were given a pressure of their own."""
        self.is_checked[list(rule.node_pressure)] = True
        self.is_checked &= self.supplied & (network.node_kind == NodeKind.JUNCTION)
        self.already_short = self.is_checked & (before.lowest < self.wanted)
        required = np.where(self.already_short, before.lowest - rule.deficit_margin, self.wanted)
        self.required = np.where(self.is_checked, required, -np.inf)
        self.ceiling = np.where(self.is_checked, before.highest + rule.rise_margin, np.inf)
        self.floor = np.minimum(self.required, before.lowest - _NOISE)
        """What a search keeps: `required`, but for nodes that had no more to spare than the solver's noise."""
        span = (network.max_level - network.min_level)[network.tanks]
        self.tank_floor = self.tank_means(before) - (np.inf if rule.peak_only else rule.tank_margin * span)

    @property
    def warnings(self) -> tuple[str, ...]:
        network, found = self.network, []
        if self.already_short.any():
            nodes = np.flatnonzero(self.already_short)
            names = listing(network.node_ids[node] for node in nodes[np.argsort(self.before.lowest[nodes])])
            found.append(
                f"Nodes short of pressure before any division: {len(nodes):,} ({names}). "
                f"Each may lose {self.rule.deficit_margin:g} m more."
            )
        if self.before.unbalanced:
            found.append(f"Time steps of the undivided network that do not balance: {self.before.unbalanced}.")
        if self.rule.peak_only and not self.is_steady:
            found.append("Only the peak hour was checked. Tanks may run down, and other hours may fail.")
        return tuple(found)


def _simulator(network: Network, profile: DemandProfile, peak_only: bool) -> PeriodSimulator:
    simulator = PeriodSimulator(network, 0 if peak_only else profile.period, profile.is_steady)
    if peak_only:
        simulator.shift_to(profile.peak_time)
    return simulator
