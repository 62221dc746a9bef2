"""The search for pressure-reducing valves, from a sound design to plans that hold over the whole period.

One model has a valve at every inlet that can take one, and those not in use stand wide open. The inlets are chosen on
whole runs or, where these are too slow, on a few instants. The settings are always finished on whole runs.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from ...hydraulics.leakage import Tracer
from ...hydraulics.rule import Fault
from ...hydraulics.service import Service
from ...progress import Progress
from .selection import Group, Selector
from .snapshots import Snapshots
from .trials import Bench, Plan, Trial
from .tuning import Each, Tuner

_WORK_PER_NODE, _LEAST_WORK, _MOST_WORK = 3500, 1e6, 1.2e7
"""What choosing the inlets may take."""
_RUNS_PER_INLET = 12
"""With fewer whole runs than this in that work, the inlets are chosen on instants."""
_THREADED_WORK = 10_000
"""A shorter run is mostly Python, and threads would slow it."""
_FEW_INLETS = 5
_ROUNDS = 4
_NEARLY = 0.8
"""A finished plan will do if it gains this share of what the next one promises."""


@contextmanager
def mapper(service: Service, threads: int) -> Iterator[Each]:
    with ThreadPoolExecutor(threads, "dma") as pool:
        yield pool.map if threads > 1 and service.before.work > _THREADED_WORK else map


class Placer:
    """Chooses the inlets once, and then finishes the settings of any plan that is asked for."""

    def __init__(self, bench: Bench, each: Each) -> None:
        self.bench, self.fixed, self._each = bench, list(bench.start.plan), each
        self._work = float(np.clip(_WORK_PER_NODE * bench.service.network.node_count, _LEAST_WORK, _MOST_WORK))
        is_slow = bench.first_run.work * _RUNS_PER_INLET * max(len(bench.links), _FEW_INLETS) > self._work
        self._guide = Snapshots(bench) if is_slow and len(bench.service.undivided.day_times) > 1 else None

    def choose(self, groups: Sequence[Group], tracer: Tracer, most: int, progress: Progress) -> Selector:
        selector = Selector(self._guide or self.bench, self.bench.start, groups, tracer, most, self._each)
        selector.search(self._work, progress)
        return selector

    def finished(self, candidates: Sequence[Trial], is_winner: bool) -> Iterator[Trial]:
        """The candidates as they hold on whole runs, the best first. None is run while a finished one may beat it."""
        left = list(candidates)
        ready: list[Trial] = []
        while left or ready:
            if left and not any(self._gain(trial) >= _NEARLY * self._gain(left[0]) for trial in ready):
                ready += filter(None, [self.finish(left.pop(0).plan, is_winner)])
            else:
                ready.sort(key=lambda trial: trial.score)
                yield ready.pop(0)

    def finish(self, plan: Plan, is_winner: bool) -> Trial | None:
        """Settings near these that hold on whole runs, if there are any. A winner's get more care."""
        tuner = Tuner(self.bench, self.fixed, self._each)
        trial = tuner.run(plan)
        if self._guide and (is_winner or not trial.holds):
            trial = tuner.tune(trial, _ROUNDS if is_winner else 1, self._guide)
        trial = tuner.mend(trial if trial.holds else tuner.tune(trial, _ROUNDS))
        return trial if trial.holds else None

    def learn(self, faults: Sequence[Fault]) -> bool:
        """Watch the emergencies that failed a final check from now on. Says whether any is new."""
        known = self.bench.watchlist
        if known is None or len(watchlist := known.learning(faults)) == len(known):
            return False
        self.bench, self._guide = self.bench.facing(watchlist), self._guide and self._guide.facing(watchlist)
        return True

    def _gain(self, trial: Trial) -> float:
        return trial.saved - self.bench.start.saved
