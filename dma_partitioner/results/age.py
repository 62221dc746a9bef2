"""The age of the water that customers draw, day by day."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..design.value import Design
from ..hydraulics.demand import DAY
from ..hydraulics.service import Service, State

LEAST_DAYS = 2
MOST_DAYS = 10
NODE_STEPS = 2_000_000
"""Days beyond the least are simulated only while nodes times steps stay below this."""
SETTLED_GROWTH = 0.05
"""Age has settled when its daily mean grows by less than this share."""


def age_duration(service: Service) -> int:
    """How long to run for water age: whole days, the period at least, and longer where that is quick.

    All water starts at age 0, so the first days understate it.
    """
    steps_a_day = max(len(service.before.times) * DAY / service.period, 24)
    affordable = int(NODE_STEPS / (steps_a_day * service.network.node_count))
    return DAY * max(math.ceil(service.period / DAY), LEAST_DAYS, min(affordable, MOST_DAYS))


@dataclass(frozen=True, eq=False)
class WaterAge:
    """Hours. Each array has one row for each whole day, and one column for each zone plus a last for the network."""

    mean: np.ndarray
    """Weighted by the volume drawn. NaN where none is."""
    oldest: np.ndarray

    @property
    def days(self) -> int:
        return len(self.mean)

    def first(self, days: int) -> WaterAge:
        return WaterAge(self.mean[:days], self.oldest[:days])

    @property
    def is_rising(self) -> np.ndarray:
        """Mask the columns whose age had not settled by the last day."""
        if self.days < LEAST_DAYS:
            return np.asarray(np.isfinite(self.mean[-1]))
        return np.asarray(self.mean[-1] > self.mean[-2] * (1 + SETTLED_GROWTH))


class AgeRecord:
    """Gathers a WaterAge from the steps of one run."""

    def __init__(self, design: Design, duration: int) -> None:
        self._zones = design.zones
        self._nodes = np.flatnonzero(design.service.served & (design.zones.label >= 0))
        self._volume, self._aged_volume, self._oldest = np.zeros((3, duration // DAY + 1, design.zones.count))
        self._last: State | None = None

    def add(self, state: State) -> None:
        last, self._last = self._last, state
        if last is None or last.age is None:
            return
        day, label, count = last.time // DAY, self._zones.label[self._nodes], self._zones.count
        age, volume = last.age[self._nodes], np.maximum(last.demand[self._nodes], 0) * (state.time - last.time)
        self._volume[day] += np.bincount(label, volume, count)
        self._aged_volume[day] += np.bincount(label, volume * age, count)
        older = (volume > 0) & (age > self._oldest[day][label])
        np.maximum.at(self._oldest[day], label[older], age[older])

    def result(self) -> WaterAge:
        """The days that the run completed."""
        days = 0 if self._last is None else self._last.time // DAY
        volume, aged = (np.column_stack([sums, sums.sum(axis=1)])[:days] for sums in (self._volume, self._aged_volume))
        oldest = np.column_stack([self._oldest, self._oldest.max(axis=1)])[:days]
        mean = np.divide(aged, volume, out=np.full_like(aged, np.nan), where=volume > 0)
        return WaterAge(mean, np.where(volume > 0, oldest, np.nan))
