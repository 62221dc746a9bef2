"""What every search for fixed zones works on: it scores layouts by the full check, and keeps the best."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from typing import Any, Callable, TypeVar

import numpy as np

from ...errors import ConflictError, listing
from ...hydraulics.night import NightFlows
from ...hydraulics.rule import Fault, FaultKind
from ...network.layout import Layout
from ..boundary import Boundary
from ..budget import Budget
from ..full_check import FullCheck, FullResult
from ..objective import Candidate, Objective, Peak, Score

Key = TypeVar("Key", bound=Hashable)
Answer = TypeVar("Answer")

_RIVALS = {FaultKind.FEEDS: "the least number of feeds", FaultKind.FIRE: "the fire flow"}
_WORTH_A_THREAD = 600
"""Handing less work to another thread takes longer than doing it."""


class Scoreboard:
    """Remembers each layout's score and fault, so that none is run twice. `best` is always sound."""

    def __init__(self, objective: Objective, full: FullCheck, boundary: Boundary, budget: Budget) -> None:
        self.objective, self.full, self.boundary, self.budget = objective, full, boundary, budget
        self.service = service = full.service
        self.lookahead = Lookahead(budget.threads if service.before.work > _WORTH_A_THREAD else 1)
        self.history: list[tuple[int, Score]] = []
        """The solves so far and the score, for each new best."""
        self.faults: dict[Layout, Fault] = {}
        self.scores: dict[Layout, Score] = {}
        self.slips: dict[Layout, Score] = {}
        """The layouts that fail only by a slip, each with the score that it would have without."""
        self.best = boundary.all_open
        self.best_flow: np.ndarray | None = service.before.peak_flow
        self.best_night = service.undivided.night
        undivided = FullResult(None, Peak(service.before.peak_head, service.before.peak_flow), 0.0)
        self._record(self.best, full.run(self.best) if self.best.valves else undivided)
        if fault := self.faults.get(self.best):
            names = listing(service.network.link_ids[link] for link in sorted(self.best.valves))
            rival = _RIVALS.get(fault.kind, "the service rule")
            raise ConflictError(
                f"The pipes locked closed ({names}) conflict with {rival}, even with every boundary pipe "
                f"open. {fault.text} Lift a lock, or ask for less."
            )

    def __enter__(self) -> Scoreboard:
        return self

    def __exit__(self, *_: object) -> None:
        self.lookahead.close()

    @property
    def best_score(self) -> Score:
        return self.scores[self.best]

    @property
    def leader(self) -> tuple[Layout, Score]:
        """The best layout if slips are forgiven, which is where a search goes on from."""
        return min([(self.best, self.best_score), *self.slips.items()], key=lambda entry: entry[1])

    def score(self, layout: Layout, upcoming: Iterable[Layout] = (), sure: bool = False) -> Score:
        """Run a layout, while other threads begin on those likely to follow."""
        if self._needs_running(layout):
            self.budget.check()
            self._record(layout, self.lookahead.get(self.full.run, layout, filter(self._needs_running, upcoming), sure))
        return self.scores[layout]

    def enter(self, layout: Layout, score: Score, night: NightFlows, slip: Fault | None) -> None:
        """Take a layout that has passed the same check elsewhere, or has only slipped."""
        self.scores[layout] = score = replace(score, size_miss=0.0)
        if slip:
            self.faults[layout], self.slips[layout], self.best_night = slip, score, night
            self.scores[layout] = replace(score, violation=slip.size)
        elif score < self.best_score:
            self.best, self.best_flow, self.best_night = layout, None, night
            self.history.append((self.budget.solves, score))

    def _record(self, layout: Layout, result: FullResult) -> None:
        self.budget.spend(result.work)
        if result.fault:
            self.faults[layout] = result.fault
            violation = max(result.fault.size, 1e-9)
            self.scores[layout] = self.objective.score(Candidate(self.boundary, layout, None), violation)
            if result.is_slip:
                self.slips[layout] = self.objective.score(Candidate(self.boundary, layout, result.peak, result.night))
                if self.history and self.leader[0] == layout:
                    self.best_night = result.night or self.best_night
            return
        score = self.scores[layout] = self.objective.score(Candidate(self.boundary, layout, result.peak, result.night))
        if not self.history or score < self.best_score:
            self.best, self.best_flow, self.best_night = layout, result.peak.flow, result.night or self.best_night
            self.history.append((self.budget.solves, score))

    def _needs_running(self, layout: Layout) -> bool:
        if layout not in self.scores and (starved := self.boundary.starved(layout)):
            self.scores[layout] = self.objective.score(Candidate(self.boundary, layout, None), starved=len(starved))
        return layout not in self.scores


class Lookahead:
    """Uses spare cores on the questions that a search is likely to ask next.

    The functions given must be pure, so that a search takes the same path on any number of threads.
    """

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads, "dma") if threads > 1 else None
        self._asked: dict[tuple[Callable[..., Any], Hashable], Future[Any]] = {}

    def get(
        self, function: Callable[[Key], Answer], key: Key, upcoming: Iterable[Key] = (), sure: bool = False
    ) -> Answer:
        """`function(key)`. If `sure`, all of `upcoming` will be asked for, and it pays to queue more of them."""
        if self._pool is None:
            return function(key)
        depth = 2 * self._threads if sure else self._threads - 1
        wanted = dict.fromkeys((function, each) for each in (key, *islice(upcoming, depth)))
        for stale in self._asked.keys() - wanted.keys():
            if self._asked[stale].cancel() or len(self._asked) > 4 * self._threads:
                del self._asked[stale]
        if len(wanted) == 1 and (function, key) not in self._asked:
            return function(key)
        for question in wanted:
            if question not in self._asked:
                self._asked[question] = self._pool.submit(function, question[1])
        answer: Answer = self._asked.pop((function, key)).result()
        return answer

    def close(self) -> None:
        self._asked.clear()
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
