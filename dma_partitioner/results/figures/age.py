"""The age of the water that customers draw, day by day."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...design.value import Design
from ...hydraulics.service import Service
from ...hydraulics.simulation import State
from ...network.model import DAY
from ...network.zones import NO_ZONE
from ...progress import Progress

MOST_DAYS = 10
NODE_STEPS = 900_000
"""Days beyond the period are simulated only while nodes times steps stay below this."""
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


def water_ages(design: Design, watch: Callable[[State], None], progress: Progress) -> tuple[WaterAge, WaterAge] | None:
    """Run the network before and after, side by side, until both ages have settled or the days are used up.

    All water starts at age 0, so the first days understate it. `watch` is shown the divided network's steps within
    the period. None if a run fails on its first day.
    """
    service, ages = design.service, None
    duration = _most_days(service) * DAY

    def watched(states: Iterator[State]) -> Iterator[State]:
        for state in states:
            progress.reach(state.time / duration)
            if state.time <= service.period:
                watch(state)
            yield state

    undivided = service.simulation(progress=progress).states_with_age(duration)
    divided = watched(service.simulation(design.verdict.model.engine_model, progress).states_with_age(duration))
    for after, before in zip(_day_by_day(design, divided), _day_by_day(design, undivided)):
        ages = before, after
        has_settled = not any(is_rising(age.mean, FINAL_GROWTH).any() for age in ages)
        if has_settled and after.days * DAY >= service.period:
            break
    return ages


def _most_days(service: Service) -> int:
    steps_a_day = max(len(service.before.times) * DAY / service.period, 24)
    affordable = int(NODE_STEPS / (steps_a_day * service.network.node_count))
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
