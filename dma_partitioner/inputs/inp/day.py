"""A model's patterns as those of one day, which is all that a layer holds."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...network.model import DAY, HOUR
from ..tables.series import pattern_text, resample
from .options import Options

MOST_DAYS = 31
_SAME = 2e-3


class DailyPattern(NamedTuple):
    text: str | None
    """None for the constant 1."""
    exact: bool


class Day:
    """The day with the highest hourly demand stands for the whole run."""

    def __init__(
        self, patterns: Mapping[str, Sequence[float]], options: Options, base_demands: Mapping[str | None, float]
    ) -> None:
        self._patterns = patterns
        self._options = options
        self._step = math.gcd(options.pattern_step, options.pattern_start, HOUR)
        self._step = self._step if self._step % 60 == 0 else 60
        self._days = min(max(math.ceil(options.duration / DAY), 1), MOST_DAYS)
        self._made: dict[tuple[tuple[str | None, float], ...], DailyPattern] = {}
        hourly = self._mixture(list(base_demands.items())).reshape(self._days, 24, -1).mean(axis=2)
        self._peak_day = int(np.argmax(hourly.max(axis=1)))

    def pattern(self, name: str | None) -> DailyPattern:
        return self.mixed([(name, 1.0)])

    def mixed(self, demands: Sequence[tuple[str | None, float]]) -> DailyPattern:
        """The one pattern that gives the sum of these base demands the course that they have together."""
        total = sum(base for _, base in demands)
        if not total:
            return DailyPattern(self.pattern(demands[0][0]).text, exact=not any(base for _, base in demands))
        shares = tuple((name, base / total) for name, base in demands if base)
        if shares not in self._made:
            self._made[shares] = self._daily(self._mixture(shares).reshape(self._days, -1))
        return self._made[shares]

    def _mixture(self, weights: Sequence[tuple[str | None, float]]) -> np.ndarray:
        times = self._options.pattern_start + np.arange(0, self._days * DAY + 1, self._step)
        courses = (
            weight * resample(self._patterns[name] if name else [1.0], self._options.pattern_step, times)
            for name, weight in weights
        )
        return sum(courses, np.zeros(len(times) - 1))

    def _daily(self, days: np.ndarray) -> DailyPattern:
        day = days[self._peak_day]
        repeats = bool(np.allclose(days, day, rtol=_SAME, atol=_SAME))
        changes = np.flatnonzero(np.abs(np.diff(day)) > 1e-8) + 1
        if not len(changes):
            return DailyPattern(None if math.isclose(day[0], 1) else pattern_text(day[:1]), repeats)
        if text := pattern_text(day[:: math.gcd(HOUR // self._step, *changes.tolist())]):
            return DailyPattern(text, repeats)
        return DailyPattern(pattern_text(day.reshape(24, -1).mean(axis=1)), exact=False)
