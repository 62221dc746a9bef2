"""Which inlets get a valve: the best plan for each number of valves.

Plans grow by one inlet, or by all the inlets of an area, at a time. What such a group gained before bounds what it can
gain now, so few are tried again (lazy greedy search). While work is left, good plans lose a valve and grow anew.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Callable

import numpy as np

from ...hydraulics.leakage import Tracer
from ...progress import Progress
from .trials import Bench, Limit, LimitKind, Plan, Trial
from .tuning import Each, Tuner

Group = frozenset[int]

_BATCH = 4
"""Groups that are tried side by side, on any number of threads."""
_MOST_LATE_BATCHES = 4
_FIRST_SHARE = 0.4
"""Of the work, for trying the groups alone."""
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
        self._guess: dict[Group, np.ndarray] = {}
        self._gain: dict[Group, float] = {}
        for group in groups:
            self._guess[group], self._gain[group] = self._estimate(sorted(group), tracer)
        self.limits: dict[Group, Limit | None] = {}
        """What stopped each group, when it was the only one."""

    def search(self, work: float, progress: Progress) -> None:
        """Every size gets a plan, even if that takes more than this work."""

        def report() -> None:
            progress.reach(self._tuner.work / work)

        sizes = range(len(self._start.plan), self._most)
        for size, share in zip(sizes, np.linspace(_FIRST_SHARE, 1, len(sizes) + 1)):
            self._grow(self.best(size), share * work, report)
            if self._tuner.work < share * work:
                self._tune(self.best(size + 1))
        while self._tuner.work < work and (parent := next(self._parents(), None)):
            for child in self._grow(parent, work, report):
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

    def _estimate(self, links: Sequence[int], tracer: Tracer) -> tuple[np.ndarray, float]:
        """The settings that take from the weakest customer all that it has to spare, and what they might gain."""
        bench, share, margins = self._bench, tracer.share(links), self._start.margins
        spare = np.minimum(margins[bench.rows[LimitKind.CUSTOMER]], margins[bench.rows[LimitKind.EMERGENCY]])
        drop = (spare / np.maximum(share, _FED_SHARE))[share > _FED_SHARE].min(initial=spare.max())
        (peak, highest), head = bench.outlet_pressures(self._start, links), bench.first_run.peak_head
        lower = head - share * (drop + (highest - peak).mean() / 2)
        return peak - drop, float((bench.law.at(head) - bench.law.at(lower)).sum() / bench.undivided_leakage)

    def _grow(self, parent: Trial, work: float, report: Callable[[], None]) -> list[Trial]:
        """Add each group that may give a better plan of its size, the likeliest first, until the work is done."""
        valves, is_first = frozenset(parent.plan), parent is self._start
        if valves in self._grown:
            return []
        self._grown.add(valves)
        left = [group for group in self._groups if len(valves) < len(valves | group) <= self._most]
        left.sort(key=lambda group: -self._gain[group] / len(group - valves))
        children, batches = [], 0
        while left := [group for group in left if is_first or self._may_win(parent, group)]:
            batch, left, batches = left[:_BATCH], left[_BATCH:], batches + 1
            for group, (best, last, spent) in zip(batch, list(self._each(partial(self._lower, parent), batch))):
                self._tuner.work += spent
                gain = best.saved - parent.saved if best else 0.0
                # What a group gains beside this plan says only half of what it would beside another.
                self._gain[group] = gain if is_first else (gain + self._gain[group]) / 2
                if is_first:
                    self.limits[group] = self._bench.first_limit(parent, last)
                if best:
                    self._guess[group] = np.array([best.plan[link] for link in sorted(group)])
                    children.append(self._keep(best))
            report()
            has_gained = self.best(len(valves) + 1).saved > parent.saved
            if self._tuner.work > work and (has_gained or batches >= _MOST_LATE_BATCHES):
                break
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
