"""The age of the water that customers draw, day by day."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from ...design.value import Design
from ...hydraulics.indices import volumes
from ...hydraulics.service import Service
from ...hydraulics.simulation import State
from ...network.model import DAY
from ...network.zones import NO_ZONE
from ...progress import Progress

MOST_DAYS = 10
NODE_STEPS = 900_000
"""Days beyond the period are simulated only while nodes times steps stay below this."""
GRAINS = tuple(60 * minutes for minutes in (5, 10, 15, 30, 60, 120, 240, 480, 1440))
"""The seconds of a pipe's inflow that may travel as one segment."""
SEGMENT_STEPS = 10_000_000
"""Segments times steps that a run may take."""
_USUAL_FLOW = 0.5
"""A pipe's usual flow, as a share of that at the peak hour."""
SETTLED_GROWTH = 0.05
"""Age has settled when the last day's is at most this share above that of every day before."""
FINAL_GROWTH = 0.01
"""Once no zone's grows by more than this, further days add nothing."""


@dataclass(frozen=True, eq=False)
class WaterAge:
    """Hours. Each array has one row for each whole day, and one column for each zone plus a last for the network."""

    mean: np.ndarray
    """Weighted by the volume drawn. NaN where none is."""
    oldest: np.ndarray

    @property
    def days(self) -> int:
        return len(self.mean)


def is_rising(daily: np.ndarray, growth: float = SETTLED_GROWTH) -> np.ndarray:
    """Mask the columns of a WaterAge's array that had not settled by the last day."""
    return np.asarray(daily[-1] > np.fmax.reduce(daily[:-1], initial=0.0) * (1 + growth))


def water_ages(
    design: Design, watch: Callable[[State], None], progress: Progress, is_late: Callable[[], bool]
) -> tuple[WaterAge, WaterAge] | None:
    """Run the network before and after, side by side, until both ages have settled or the days or the time are used up.

    All water starts at age 0, so the first days understate it. `watch` is shown the divided network's steps within
    the period, also when time is up. None if no whole day was run.
    """
    service, ages = design.service, None
    duration, grain = _most_days(service) * DAY, age_grain(design)

    def watched(states: Iterator[State]) -> Iterator[State]:
        for state in states:
            progress.reach(state.time / duration)
            if state.time <= service.period:
                watch(state)
            if not is_late():
                yield state
            elif state.time >= service.period:
                return

    undivided = takewhile(lambda _: not is_late(), service.simulation(None, progress).states_with_age(duration, grain))
    divided = watched(service.simulation(design.verdict.model.engine_model, progress).states_with_age(duration, grain))
    days_before, days_after = _day_by_day(design, undivided), _day_by_day(design, divided)
    with ThreadPoolExecutor(1) as second_core:
        while True:
            coming = second_core.submit(lambda: next(days_before, None))
            after, before = next(days_after, None), coming.result()
            if after is None or (before is None and not is_late()):
                return ages
            if before is not None:
                ages = before, after
                if after.days * DAY >= service.period and not any(
                    is_rising(age.mean, FINAL_GROWTH).any() for age in ages
                ):
                    return ages


def age_grain(design: Design) -> int:
    """The finest of GRAINS that the work allows, the same before and after.

    EPANET ages every segment of water at every step. A pipe holds one for each grain of its travel time, so where
    water stands they pile up, and the work grows with the square of the days over the grain.
    """
    service = design.service
    duration = _most_days(service) * DAY
    flow = np.minimum(np.abs(service.before.peak_flow), np.abs(design.after.peak_flow))
    travel = np.minimum(1000 * volumes(design.network) / np.maximum(_USUAL_FLOW * flow, 1e-9), duration / 2).sum()
    steps, pipes = _steps_a_day(service) * duration / DAY, design.network.link_count
    return next(
        (
            grain
            for grain in GRAINS
            if max(steps, duration / grain) * travel / grain + pipes * duration / grain <= SEGMENT_STEPS
        ),
        GRAINS[-1],
    )


def _steps_a_day(service: Service) -> float:
    return max(len(service.before.times) * DAY / service.period, 24)


def _most_days(service: Service) -> int:
    affordable = int(NODE_STEPS / (_steps_a_day(service) * service.network.node_count))
    return max(math.ceil(service.period / DAY), min(affordable, MOST_DAYS))


def _day_by_day(design: Design, states: Iterator[State]) -> Iterator[WaterAge]:
    """The ages so far, each time that the run completes a day."""
    nodes = np.flatnonzero(design.service.served & (design.zones.label != NO_ZONE))
    label, count = design.zones.label[nodes], design.zones.count
    means: list[np.ndarray] = []
    oldest: list[np.ndarray] = []
    volume, aged_volume, greatest = np.zeros((3, len(nodes)))
    last = None
    for state in states:
        if last is not None and last.age is not None:
            drawn = np.maximum(last.demand[nodes], 0) * (state.time - last.time)
            volume += drawn
            aged_volume += drawn * last.age[nodes]
            np.maximum(greatest, last.age[nodes], out=greatest, where=drawn > 0)
        last = state
        if state.time // DAY > len(means):
            aged, total = (np.append(np.bincount(label, sums, count), sums.sum()) for sums in (aged_volume, volume))
            tops = np.append(np.zeros(count), greatest.max(initial=0))
            np.maximum.at(tops, label, greatest)
            means.append(aged / np.where(total > 0, total, np.nan))
            oldest.append(np.where(total > 0, tops, np.nan))
            yield WaterAge(np.array(means), np.array(oldest))
            volume, aged_volume, greatest = np.zeros((3, len(nodes)))
