"""The lowest settings that hold for given valves: by a line search, and by sequential linear programming."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Callable

import numpy as np

from .simplex import minimise
from .trials import NOISE, Bench, Plan, Trial, way_to_limits

Each = Callable[..., Iterable[Any]]
"""A `map` that may use threads."""

GRID = 0.1
"""Metres. Settings are whole multiples of it."""
_PROBE = 0.2
"""Metres by which a valve is lowered to see what that does."""
_FIRST_DROP, _LONGEST_STEP = 0.5, 30.0
_LINE_TRIALS = 6
_INSIDE = 0.25
"""After two misses, a line search goes at least this far into its bracket."""
_RADIUS = 6.0
"""Metres by which one linear programme may move a setting, at first."""
_CORRECTIONS = 3
_LEAST_GAIN = 1e-4
"""A share of the leakage that is worth no further step."""
_HALVINGS = 2
_RAISES = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0)


def on_grid(settings: np.ndarray) -> np.ndarray:
    return np.asarray(np.round(np.ceil(np.maximum(settings, GRID) / GRID - 1e-6) * GRID, 6))


class Tuner:
    """Sets the valves of a plan on one bench, and counts the work. Those on the `fixed` links stay as they are."""

    def __init__(self, bench: Bench, fixed: Sequence[int] = (), each: Each = map) -> None:
        self.bench, self._fixed, self._each = bench, fixed, each
        self.work = 0.0

    def run(self, plan: Plan) -> Trial:
        return self.run_all([plan])[0]

    def run_all(self, plans: Sequence[Plan], bench: Bench | None = None) -> list[Trial]:
        trials: list[Trial] = list((self._each if len(plans) > 1 else map)(bench or self.bench, plans))
        self.work += sum(trial.reading.work for trial in trials)
        return trials

    def lower(self, parent: Trial, links: Sequence[int], guess: np.ndarray) -> tuple[Trial | None, Trial]:
        """Add valves to a plan that holds, and lower them alike until a limit is met, starting near these settings.

        Returns the best trial that holds, if any, and the last one.
        """
        peak, highest = self.bench.outlet_pressures(parent, links)
        drop, idle = max(float((peak - guess).min()), _FIRST_DROP), float((peak - highest).min())
        low, low_drop, best, misses = parent, 0.0, None, 0
        high: Trial | None = None
        high_drop = np.inf
        for _ in range(_LINE_TRIALS):
            trial = self.run({**parent.plan, **dict(zip(links, on_grid(peak - drop).tolist()))})
            if trial.holds:
                best = trial if best is None or trial.saved > best.saved else best
                ahead = (min(way_to_limits(low, trial).min(), 1e6) - 1) * max(drop - low_drop, GRID)
                low, low_drop = trial, drop
            else:
                high, high_drop, misses = trial, drop, misses + 1
                if best is None and drop < 2 * GRID:
                    low_drop = idle  # Even the peak hour's pressure is too little at some other hour.
            if high is None:
                drop = min(low_drop + min(ahead, _LONGEST_STEP), float(peak.min()))
            else:
                share = max(min(way_to_limits(low, high).min(), 1.0), _INSIDE * (misses > 1))
                drop = min(low_drop + share * (high_drop - low_drop), high_drop - GRID)
            if drop - low_drop < GRID and (best is not None or drop < idle + GRID):
                break
        return best, trial

    def tune(self, trial: Trial, rounds: int, guide: Bench | None = None) -> Trial:
        """Move all settings together, also from a trial that fails. A `guide` gives the slopes more cheaply."""
        links, radius = [link for link in sorted(trial.plan) if link not in self._fixed], _RADIUS
        slopes = None
        for _ in range(rounds if links else 0):
            slopes = slopes or self._slopes(trial, links, guide)
            better = self._step(trial, links, *slopes, radius)
            if better is trial:
                break
            if better is None:
                radius /= 3
                continue
            is_done = trial.holds and better.saved - trial.saved < _LEAST_GAIN
            trial, slopes = better, None
            if is_done:
                break
        return trial

    def mend(self, trial: Trial) -> Trial:
        """Raise all settings alike until the plan holds, if it ever does, and then take back what was too much."""
        plan, too_little = trial.plan, 0.0
        for step in () if trial.holds else _RAISES:
            if (trial := self.run(raised(plan, step, self._fixed))).holds:
                enough = step
                for _ in range(_HALVINGS if enough > 2 * GRID else 0):
                    rise = round((too_little + enough) / 2 / GRID) * GRID
                    if (other := self.run(raised(plan, rise, self._fixed))).holds:
                        trial, enough = other, rise
                    else:
                        too_little = rise
                break
            too_little = step
        return trial

    def probes(self, plan: Plan, links: Sequence[int], bench: Bench | None = None) -> list[Trial]:
        """The plan with each of these valves a little lower in turn."""
        return self.run_all([{**plan, link: max(plan[link] - _PROBE, 0.0)} for link in links], bench)

    def _slopes(self, trial: Trial, links: Sequence[int], guide: Bench | None) -> tuple[np.ndarray, np.ndarray]:
        """What a metre more at each valve adds to the leakage, and to each margin."""
        here = trial if guide is None else self.run_all([trial.plan], guide)[0]
        probes = self.probes(trial.plan, links, guide)
        change = np.column_stack([here.margins - probe.margins for probe in probes])
        change[np.abs(change) < NOISE / 4] = 0.0
        return np.array([probe.saved - here.saved for probe in probes]) / _PROBE, change / _PROBE

    def _step(
        self, trial: Trial, links: Sequence[int], cost: np.ndarray, slopes: np.ndarray, radius: float
    ) -> Trial | None:
        """A better trial; the same one if the slopes promise none; None if they promised too much."""
        settings, margins = np.array([trial.plan[link] for link in links]), trial.margins
        reach, nearest = np.full(len(links), radius), trial
        for _ in range(_CORRECTIONS):
            rows = margins < np.abs(slopes).sum(axis=1) * radius
            move = minimise(cost, slopes[rows], -margins[rows], np.maximum(-reach, GRID - settings), reach)
            if move is not None:
                move = on_grid(settings + move) - settings
            if move is None or (trial.holds and -cost @ move < _LEAST_GAIN):
                return trial if margins is trial.margins else None
            other = self.run({**trial.plan, **dict(zip(links, on_grid(settings + move).tolist()))})
            if other.holds and other.score < trial.score:
                return other
            nearest = min(nearest, other, key=lambda each: each.score)
            # The same slopes again, from what was found there, and with as much to spare as was missed.
            margins = other.margins - np.einsum("ij,j", slopes, move) + np.clip(other.margins, -GRID, 0)
        return None if nearest is trial else nearest


def raised(plan: Plan, rise: float, fixed: Sequence[int] = ()) -> Plan:
    return {link: setting if link in fixed else round(setting + rise, 6) for link, setting in plan.items()}
