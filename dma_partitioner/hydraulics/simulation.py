"""Runs of one model text: to the end, or paused at the peak hour to try a fire or the loss of an inlet."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum
from functools import partial
from queue import Empty, LifoQueue
from typing import Callable, Generic, NamedTuple, TypeVar

import numpy as np

from ..network.model import EngineModel, Network
from ..progress import SILENT, Progress
from .rule import NO_WATER
from .simulator import Instant, InstantSimulator, PeriodSimulator, Schedule, TimeStep
from .solver import SHUT
from .stall import Pace, tiny_steps_allowed

CONVERGED = 0.02
"""Metres. EPANET judges convergence by the sum of all flows, beside which a fire is small, so it can stop too soon."""
_MOST_SOLVES = 6


class Ending(Enum):
    FINISHED = "finished"
    SOLVER_FAILED = "solver failed"
    STALLED = "stalled"
    ABANDONED = "abandoned at its first fault"


class State(NamedTuple):
    """One time step. The demand of a tank or a reservoir is its net inflow."""

    time: int
    head: np.ndarray
    flow: np.ndarray
    demand: np.ndarray
    age: np.ndarray | None
    """Hours."""


@dataclass(frozen=True, eq=False)
class Run:
    """What a model did at the steps that are checked."""

    lowest: np.ndarray
    """Each node's lowest pressure."""
    lowest_time: np.ndarray
    highest: np.ndarray
    highest_time: np.ndarray
    peak_head: np.ndarray
    peak_flow: np.ndarray
    """Heads and flows at the peak hour. A flow is positive from the link's start to its end."""
    peak_instant: Instant
    times: np.ndarray
    tank_head: np.ndarray
    """One row for each of `times`, one column for each of the network's tanks."""
    unbalanced: int
    ending: Ending
    step_count: int
    work: float
    readings: list[State]
    """The step in force at each of the times that were asked for."""

    @property
    def finished(self) -> bool:
        return self.ending is Ending.FINISHED


Watch = Callable[[PeriodSimulator, TimeStep], object]
T = TypeVar("T")


class Pool(Generic[T]):
    """Simulators that threads borrow, so that each is opened once and used by one thread at a time."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._idle: LifoQueue[T] = LifoQueue()

    @contextmanager
    def borrow(self) -> Iterator[T]:
        try:
            item = self._idle.get_nowait()
        except Empty:
            item = self._make()
        try:
            yield item
        finally:
            self._idle.put(item)

    def clear(self) -> None:
        self._idle = LifoQueue()


class Simulation:
    """Runs one model, with more links closed if asked. It opens projects of its own, and threads may share it."""

    def __init__(self, network: Network, model: EngineModel, schedule: Schedule, progress: Progress = SILENT) -> None:
        self.network, self.model, self.schedule, self.progress = network, model, schedule, progress
        self.simulators = Pool(partial(PeriodSimulator, network, model, schedule))
        self.instant_simulators = Pool(partial(InstantSimulator, network, model))

    def release(self) -> None:
        """Give the projects' memory back. A later run opens new ones."""
        self.simulators.clear()
        self.instant_simulators.clear()
        # Linux's C library keeps what other threads have freed, unless it is asked.
        if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)

    def run(
        self,
        closed: Iterable[int] = (),
        tiny_steps: int | None = None,
        give_up: Callable[[np.ndarray, int], bool] | None = None,
        watch: Watch | None = None,
        read_at: Sequence[int] = (),
        prepare: Callable[[PeriodSimulator], None] | None = None,
        excuse: Callable[[np.ndarray, int], bool] | None = None,
    ) -> Run:
        """`give_up` is asked with each checked step's pressures and the unbalanced steps so far. `watch` sees all.

        `excuse` is asked with the pressures and the time of a step that ran out of trials. True leaves them out.
        What `prepare` does to the simulator stays with it, so every run of this simulation must then be prepared.
        """
        network, schedule = self.network, self.schedule
        lowest, highest = np.full(network.node_count, np.inf), np.full(network.node_count, -np.inf)
        lowest_time, highest_time = np.zeros((2, network.node_count), np.int64)
        times: list[int] = []
        readings: dict[int, State] = {}
        tank_heads, unbalanced, ending = [], 0, Ending.FINISHED
        with self.simulators.borrow() as simulator:
            if prepare:
                prepare(simulator)
            pace = Pace(tiny_steps or tiny_steps_allowed(network), simulator.longest_step)
            for step_count, step in enumerate(simulator.steps(closed), 1):  # noqa: B007
                self.progress.check()
                if watch:
                    watch(simulator, step)
                if simulator.error or np.isnan(step.head).any():
                    ending = Ending.SOLVER_FAILED
                elif pace.has_stalled(step.time):
                    ending = Ending.STALLED
                elif schedule.peak_only and step.time < schedule.peak_time:
                    continue
                pressure = step.head - network.elevation
                # The step that is in force at the peak hour is the last one up to it.
                if not times or 0 <= schedule.peak_time - step.time < simulator.longest_step:
                    peak = step.head, simulator.flow(), simulator.instant(step)
                elif excuse and simulator.is_out_of_trials() and excuse(pressure, step.time):
                    pressure = lowest  # Which changes no extreme.
                lowest_time[pressure < lowest] = highest_time[pressure > highest] = step.time
                np.minimum(lowest, pressure, out=lowest)
                np.maximum(highest, pressure, out=highest)
                until = np.inf if schedule.is_steady or schedule.peak_only else step.time + simulator.longest_step
                if due := [time for time in read_at if step.time <= time < until]:
                    state = State(step.time, step.head, simulator.flow(), simulator.demand(), None)
                    readings.update(dict.fromkeys(due, state))
                times.append(step.time)
                tank_heads.append(step.head[network.tanks])
                unbalanced += not step.balanced
                if ending is Ending.FINISHED and give_up and give_up(pressure, unbalanced):
                    ending = Ending.ABANDONED
                if ending is not Ending.FINISHED:
                    break
            extremes, tanks = (lowest, lowest_time, highest, highest_time), np.array(tank_heads)
            read = [readings[time] for time in read_at if time in readings]
            return Run(*extremes, *peak, np.array(times), tanks, unbalanced, ending, step_count, simulator.work, read)

    def states(self) -> Iterator[State]:
        """Every step that is checked. A steady network has few."""
        with self.simulators.borrow() as simulator:
            yield from self._states(simulator, ((step, None) for step in simulator.steps(())))

    def states_with_age(self, duration: int, grain: int) -> Iterator[State]:
        """The duration may go beyond the period, since water's age takes days to settle."""
        simulator = PeriodSimulator(self.network, self.model, self.schedule._replace(end=duration))
        with simulator.project:
            yield from self._states(simulator, simulator.steps_with_age(grain))

    @contextmanager
    def paused(self, run: Run, closed: Iterable[int] = ()) -> Iterator[PausedRun]:
        """Repeat a run that had these links closed, and hold it at its peak hour."""
        with self.simulators.borrow() as simulator:
            yield PausedRun(simulator, frozenset(closed), run.peak_instant.time, self.progress)

    def _states(
        self, simulator: PeriodSimulator, steps: Iterator[tuple[TimeStep, np.ndarray | None]]
    ) -> Iterator[State]:
        pace = Pace(tiny_steps_allowed(self.network), simulator.longest_step)
        for step, age in steps:
            self.progress.check()
            has_ended = pace.has_stalled(step.time) or simulator.error
            if has_ended or not self.schedule.peak_only or step.time >= self.schedule.peak_time:
                yield State(step.time, step.head, simulator.flow(), simulator.demand(), age)
            if has_ended:
                return


class PausedRun:
    """A run held at one step, with the pumps, valves and tanks as EPANET has them then. Each trial starts from it."""

    def __init__(self, simulator: PeriodSimulator, closed: frozenset[int], time: int, progress: Progress) -> None:
        self._simulator, self._closed, self._time, self._progress = simulator, closed, time, progress
        self._earlier_work = 0.0
        self._replay()
        self._switches = simulator.positions(simulator.pressure_switched)
        self.is_plain = True
        """Whether the last trial balanced, and tripped no control."""

    @property
    def work(self) -> float:
        return self._earlier_work + self._simulator.work

    def with_fire(self, hydrants: Sequence[int], flow: float, shut: int | None = None) -> np.ndarray:
        """The pressure at each hydrant while all of them draw this flow."""
        return self._try(hydrants, flow, shut, hydrants)

    def without(self, link: int) -> np.ndarray:
        """Each node's pressure while this link is shut."""
        return self._try((), 0.0, link, slice(None))

    def _try(self, hydrants: Sequence[int], flow: float, shut: int | None, nodes: Sequence[int] | slice) -> np.ndarray:
        simulator, links = self._simulator, [] if shut is None else [shut]
        positions = simulator.positions(links) if links else []
        for link in links:
            simulator.put(link, SHUT)
        with simulator.emergency(hydrants, flow):
            pressure = self._solve(nodes)
        for link, position in zip(links, positions):
            simulator.put(link, position)
        self._recover()
        return pressure

    def _solve(self, nodes: Sequence[int] | slice) -> np.ndarray:
        simulator = self._simulator
        elevation = simulator.network.elevation[nodes]
        pressure = np.full(len(elevation), np.inf)
        for _ in range(_MOST_SOLVES):
            self._progress.check()
            self.is_plain = simulator.solve()[1]
            last, pressure = pressure, simulator.head()[nodes] - elevation
            if simulator.error or np.isnan(pressure).any():
                self.is_plain = False
                return np.full(len(elevation), NO_WATER)
            if np.abs(pressure - last).max() < CONVERGED:
                break
        return pressure

    def _recover(self) -> None:
        """Run to the step again if the trial has left its mark: a tripped control, or flows that mean nothing."""
        simulator = self._simulator
        if simulator.pressure_switched and simulator.positions(simulator.pressure_switched) != self._switches:
            self.is_plain = False
        if not self.is_plain:
            self._earlier_work += simulator.work
            self._replay()

    def _replay(self) -> None:
        for step in self._simulator.steps(self._closed):
            self._progress.check()
            if step.time >= self._time:
                break
