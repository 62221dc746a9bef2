"""The choice of meters and valves for fixed zones, as every search sees it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ..errors import ConflictError, listing
from ..hydraulics.rule import Fault, FaultKind
from .boundary import Boundary
from .budget import Budget
from .judge import Judge, Layout, Ruling
from .lookahead import Lookahead

_RIVALS = {FaultKind.FEEDS: "the least number of feeds", FaultKind.FIRE: "the fire flow"}
_WORTH_A_THREAD = 600
"""Nodes times solves. Handing less to another thread takes longer than doing it."""


class Score(NamedTuple):
    """Lower is better, field by field: so any sound layout beats any unsound one, and fewer meters beat the term."""

    starved: int
    violation: float
    excess_inlets: int
    cost: float
    meters: int
    term: float

    @property
    def holds(self) -> bool:
        return not self.starved and not self.violation


class Problem:
    """Scores layouts on the full model, remembers them, and keeps the best."""

    def __init__(self, judge: Judge, boundary: Boundary, budget: Budget) -> None:
        self.judge, self.boundary, self.budget = judge, boundary, budget
        self.service = judge.service
        self.run_size = judge.run_work * boundary.network.node_count
        """What a whole run costs, comparable between networks."""
        self.lookahead = Lookahead(budget.threads if self.run_size > _WORTH_A_THREAD else 1)
        self.history: list[tuple[int, Score]] = []
        self.faults: dict[Layout, Fault] = {}
        self._scores: dict[Layout, Score] = {}
        self.best = boundary.forced
        self._begin()

    def __enter__(self) -> Problem:
        return self

    def __exit__(self, *_: object) -> None:
        self.lookahead.close()

    @property
    def best_score(self) -> Score:
        return self._scores[self.best]

    def score(self, closed: Layout, upcoming: Iterable[Layout] = (), sure: bool = False) -> Score:
        """Judge a layout, while other threads begin on those likely to follow."""
        if self._needs_solving(closed):
            self.budget.check()
            self._record(closed, self.lookahead.get(self._rule, closed, filter(self._needs_solving, upcoming), sure))
        return self._scores[closed]

    def sound_layouts(self) -> dict[Layout, Score]:
        return {layout: score for layout, score in self._scores.items() if score.holds and not score.excess_inlets}

    def score_unhurried(self, closed: Layout) -> None:
        """Judge a layout even when the time is up."""
        if self._needs_solving(closed):
            self._record(closed, self._rule(closed))

    def _record(self, closed: Layout, ruling: Ruling) -> None:
        self.budget.spend(ruling.work)
        if ruling.fault:
            self.faults[closed] = ruling.fault
            self._scores[closed] = self._score(closed, violation=max(ruling.fault.size, 1e-9))
            return
        excess = int(self.boundary.overfed(closed, ruling.peak_flow).sum())
        score = self._scores[closed] = self._score(closed, excess=excess, term=ruling.term)
        if not self.history or score < self.best_score:
            self.best, self.best_flow = closed, ruling.peak_flow
            self.history.append((self.budget.solves, score))

    def _begin(self) -> None:
        """Judge the layout that closes only what it must. Every search can fall back on it."""
        forced = self.boundary.forced
        self.best_flow = self.service.before.peak_flow
        self._record(forced, self._rule(forced) if forced else Ruling(None, 0.0, self.best_flow, 0.0))
        if fault := self.faults.get(forced):
            names = listing(self.boundary.network.link_ids[link] for link in sorted(forced))
            rival = _RIVALS.get(fault.kind, "the service rule")
            raise ConflictError(
                f"The pipes locked closed ({names}) conflict with {rival}, even with every boundary pipe "
                f"open. {fault.text} Lift a lock, or ask for less."
            )

    def _needs_solving(self, closed: Layout) -> bool:
        if closed not in self._scores and (starved := self.boundary.starved(closed)):
            self._scores[closed] = self._score(closed, starved=len(starved))
        return closed not in self._scores

    def _rule(self, closed: Layout) -> Ruling:
        return self.judge.rule(closed, self.boundary.meters(closed))

    def _score(self, closed: Layout, starved: int = 0, violation: float = 0, excess: int = 0, term: float = 0) -> Score:
        meters = len(self.boundary.links) + len(self.boundary.forced) - len(closed)
        return Score(starved, violation, excess, self.boundary.cost(closed), meters, term)
