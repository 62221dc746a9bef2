"""Which inlets get a valve: the best plan for each number of valves.

Plans grow by one inlet, or by all the inlets of an area, at a time. What such a group gained before bounds what it can
gain now, so few are tried again (lazy greedy search). While work is left, good plans lose a valve and grow anew.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ...hydraulics.leakage import Tracer
from ...progress import Progress
from .trials import Bench, Limit, LimitKind, Plan, Trial
from .tuning import Each, Tuner

Group = frozenset[int]

_BATCH = 4
"""Groups that are tried side by side, on any number of threads."""
_ROUNDS = 6
_RUNNERS_UP = 3
"""The plans of each size that are grown again."""
_NEARLY = 0.85
"""A plan is tuned if it gains this share of what the best of its size does."""
_FED_SHARE = 0.05
"""A node counts as fed by an inlet that brings it this share of its water."""


class Selector:
    """Holds the best trial of each set of valves that has been tried, and what each group last gained."""

    def __init__(
        self, bench: Bench, start: Trial, groups: Sequence[Group], tracer: Tracer, most: int, each: Each
    ) -> None:
        """`most` counts the valves of `start`, which stay as they are."""
        self._bench, self._start, self._groups, self._most, self._each = bench, start, groups, most, each
        self._tuner = Tuner(bench, list(start.plan), each)
        self._found = {frozenset(start.plan): start}
        self._grown: set[Group] = set()
        self._tuned: set[Group] = set()
        self._gain = dict.fromkeys(groups, np.inf)
        self._guess = {group: self._first_guess(sorted(group), tracer) for group in groups}
        self.limits: dict[Group, Limit | None] = {}
        """What stopped each group, when it was the only one."""

    def search(self, work: float, progress: Progress) -> None:
        """The first pass is always finished. `work` limits the rest."""
        sizes = range(len(self._start.plan), self._most)
        for size in sizes:
            self._grow(self.best(size), self._tuner.work > work, partial(self._report, work, progress))
            if self._tuner.work < work:
                self._tune(self.best(size + 1))
        while self._tuner.work < work and (parent := next(self._parents(), None)):
            for child in self._grow(parent, False, partial(self._report, work, progress)):
                gain, best_gain = (each.saved - self._start.saved for each in (child, self.best(len(child.plan))))
                if self._tuner.work < work and gain >= _NEARLY * best_gain:
                    self._tune(child)

    def best(self, size: int) -> Trial:
        """With at most so many valves."""
        trials = (trial for trial in self._found.values() if len(trial.plan) <= size)
        return min(trials, key=lambda trial: (trial.score, len(trial.plan)))

    def worthwhile(self, price: float) -> Trial:
        """The plan that saves most, less this price for each valve. It has been tried without each of its valves."""
        tried: set[Group] = set()
        while True:
            trial = max(self._found.values(), key=lambda each: each.saved - price * len(each.plan))
            if frozenset(trial.plan) in tried:
                return trial
            tried.add(frozenset(trial.plan))
            for smaller in self._tuner.run_all(self._less_one(trial)):
                self._keep(smaller)

    def ranked(self, size: int) -> list[Trial]:
        """Those with just so many valves, the best first."""
        return sorted((trial for trial in self._found.values() if len(trial.plan) == size), key=lambda each: each.score)

    def _report(self, work: float, progress: Progress) -> None:
        progress.reach(self._tuner.work / work)

    def _first_guess(self, links: Sequence[int], tracer: Tracer) -> np.ndarray:
        """The settings that take from the weakest customer all that it has to spare."""
        share, margins, rows = tracer.share(links), self._start.margins, self._bench.rows
        spare = np.minimum(margins[rows[LimitKind.CUSTOMER]], margins[rows[LimitKind.EMERGENCY]])
        drop = (spare / np.maximum(share, _FED_SHARE))[share > _FED_SHARE].min(initial=spare.max())
        return np.asarray(self._bench.outlet_pressures(self._start, links)[0] - drop)

    def _grow(self, parent: Trial, is_hurried: bool, report: partial[None]) -> list[Trial]:
        """Add each group that may give a better plan of its size. In a hurry, only the likeliest."""
        valves = frozenset(parent.plan)
        if valves in self._grown:
            return []
        self._grown.add(valves)
        children = []
        left = [group for group in self._groups if len(valves) < len(valves | group) <= self._most]
        left.sort(key=lambda group: -self._gain[group] / len(group - valves))
        while left := [group for group in left if self._may_win(parent, group)]:
            batch, left = left[:_BATCH], [] if is_hurried else left[_BATCH:]
            for group, (best, last, work) in zip(batch, list(self._each(partial(self._lower, parent), batch))):
                self._tuner.work += work
                gain = best.saved - parent.saved if best else 0.0
                if parent is self._start:
                    self.limits[group] = self._bench.first_limit(parent, last)
                if parent is self._start or is_hurried or np.isinf(self._gain[group]):
                    self._gain[group] = gain
                else:
                    self._gain[group] = (gain + self._gain[group]) / 2
                if best:
                    self._guess[group] = np.array([best.plan[link] for link in sorted(group)])
                    children.append(self._keep(best))
            report()
        return sorted(children, key=lambda child: child.score)

    def _may_win(self, parent: Trial, group: Group) -> bool:
        rival = self.best(len(group.union(parent.plan)))
        return parent.saved + self._gain[group] - self._start.saved > _NEARLY * (rival.saved - self._start.saved)

    def _lower(self, parent: Trial, group: Group) -> tuple[Trial | None, Trial, float]:
        tuner = Tuner(self._bench)
        return *tuner.lower(parent, sorted(group), self._guess[group]), tuner.work

    def _tune(self, trial: Trial) -> None:
        if (valves := frozenset(trial.plan)) not in self._tuned:
            self._tuned.add(valves)
            self._keep(self._tuner.tune(trial, _ROUNDS))

    def _keep(self, trial: Trial) -> Trial:
        valves = frozenset(trial.plan)
        if trial.holds and (valves not in self._found or trial.score < self._found[valves].score):
            self._found[valves] = trial
        return trial

    def _less_one(self, trial: Trial) -> list[Plan]:
        links = sorted(trial.plan.keys() - self._start.plan.keys())
        return [{other: setting for other, setting in trial.plan.items() if other != link} for link in links]

    def _parents(self) -> Iterator[Trial]:
        """Plans that have not been grown: the best ones without one of their valves, and the runners-up."""
        for place in range(_RUNNERS_UP):
            for size in range(self._most, len(self._start.plan), -1):
                for trial in self.ranked(size)[place : place + 1]:
                    for plan in self._less_one(trial):
                        if (valves := frozenset(plan)) not in self._grown:
                            self._tune(self._keep(self._tuner.run(plan)))
                            if valves in self._found:
                                yield self._found[valves]
                            self._grown.add(valves)
                    if size < self._most and frozenset(trial.plan) not in self._grown:
                        yield trial
