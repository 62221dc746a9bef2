"""Our own divider, "Best": a best-first search over exchanges of meters and valves.

It starts from the iterative method's layout. The linearised network (`moves`) guesses what each closing or exchange
would do, the quick check solves the best guesses, and the full check sees only what would be the best so far. Layouts
that miss a limit are searched on from, too, since the way to one meter fewer often leads through them.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import count
from random import Random

import numpy as np

from ...network.layout import Layout
from ...progress import Progress
from ..objective import Candidate, Score, Weights
from ..quick_check import QuickResult
from ..settings import Criterion, Effort, SearchSettings
from .dodging import dodge
from .fitting import RANKING_SOLVES, Fitter
from .iterative import by_importance, iterate
from .moves import QUALITY_WHILE_SAVING, Exchange, rank_moves
from .reclosing import reclose
from .scoreboard import Scoreboard

_ITERATIVE_WORK = 2e7
"""What the iterative method may take. Beyond that, links are closed in batches."""
_SEARCH_WORK, _RECLOSING_WORK = 8e7, 1.2e6
"""For the search itself, at the normal effort; and the most of that which may go to reclosing."""
_PATIENCE, _LEAST_PATIENCE = 2.0, 4
"""Solves without a better layout before the search gives up: for each boundary link, and at least."""
_PATIENCE_PER_METRE, _MOST_PATIENCE = 0.5, 4
"""A wide miss uses up more patience than a near one."""
_DEAR_RUN, _FIRST_STRIDE = 2e5, 8
"""Where a whole run takes more work than this, several gains are confirmed by one. So many at first."""
_TRIES_PER_STEP = 3
"""After so many failed runs, the step back through the unconfirmed layouts doubles."""
_EXCHANGES = 12
"""How many of a layout's neighbours are queued."""
_NOISE = 0.9, 1.1
"""The range of a random factor on each guess, through which the seed acts."""
_METRES_PER_STAGNATION, _METRES_PER_INLET = 20.0, 3.0
"""The missing pressure that weighs as much as all water stagnating, and as an inlet too many."""

_Queue = list[tuple[float, int, Layout, "QuickResult | None"]]


def search(board: Scoreboard, settings: SearchSettings, progress: Progress) -> None:
    """Leaves its answer in `board.best`. Each effort goes on from where the one below it ends."""
    fitter = Fitter(board)
    can_iterate = board.service.before.work * len(board.boundary.choices) <= _ITERATIVE_WORK
    # Batches give a good layout long before the iterative method does, which counts when time may run out.
    if settings.time_limit or not can_iterate:
        fitter.close_in_batches(by_importance(board), progress.part(0, 0.05 if can_iterate else 0.3))
    if can_iterate:
        iterate(board, progress.part(0.05, 0.3))
    for _, effort, start, end in settings.effort.stages():
        work = (end - start) * settings.effort.scale * _SEARCH_WORK
        improve(fitter, work, effort, progress.part(0.3, 1).part(start, end))


def improve(fitter: Fitter, work: float, effort: Effort, progress: Progress) -> None:
    """Go on from the scoreboard's best layout. Where the quick check has misled, the work left goes to whole runs."""
    budget, last = fitter.board.budget, fitter.board.budget.work + work
    Exchanger(fitter, work, effort, progress.part(0, 0.6)).run()
    dodge(fitter)
    left = min(last - budget.work, work * _RECLOSING_WORK / _SEARCH_WORK)
    if fitter.is_misleading and left > len(fitter.board.best.meters) * fitter.board.service.before.work:
        reclose(fitter.board, left, progress.part(0.6, 1))


class Exchanger:
    """Goes on from the scoreboard's best layout, for at most so much work."""

    def __init__(self, fitter: Fitter, work: float, effort: Effort, progress: Progress) -> None:
        self.fitter, self.board, self.progress = fitter, fitter.board, progress
        self.boundary, self.budget, self.objective = self.board.boundary, self.board.budget, self.board.objective
        settings = self.budget.settings
        self.random = Random(settings.seed)
        self.patience = max(round(effort.scale * _PATIENCE * len(self.boundary.choices)), _LEAST_PATIENCE)
        self.first_work, self.allowance = self.budget.work, work
        is_power = settings.objective is Criterion.NODE_POWER
        metres = abs(self.objective.mean_head_before) if is_power else _METRES_PER_STAGNATION
        self.polishing = Weights(violation=1.0, excess_inlets=_METRES_PER_INLET, quality=metres)
        self.saving = self.polishing._replace(quality=QUALITY_WHILE_SAVING * metres)
        self.best, self.score = self.board.leader
        self.unconfirmed: dict[Layout, Score] = {}
        """The layouts that pass the quick check, and beat the best that the full check has passed."""
        self.gains = 0
        """How many of them were the best in their turn."""
        self.stride = _FIRST_STRIDE if self.board.service.before.work > _DEAR_RUN else 0
        """How many gains may gather. It grows while they pass, and stays 0 where runs are cheap."""
        self.setbacks = 0
        """How often they have failed."""
        self.seen: set[Layout] = set()
        self.closings: list[tuple[float, Layout]] = []
        """Layouts with one more valve than a sound one, each with its guess."""

    def run(self) -> None:
        self.fitter.admit(self.best)
        while self._has_work():
            while self._save(self.patience // 4):
                pass
            self.seen.discard(self.best)
            self._explore([(0.0, self.best)], self.patience // 2, self.polishing)
            if not self._save(self.patience) and self._confirm():
                return
        self._confirm()

    def _has_work(self) -> bool:
        done = (self.budget.work - self.first_work) / self.allowance
        self.progress.reach(done)
        return done < 1

    def _save(self, patience: int) -> bool:
        """Look for a sound layout that costs less, or has fewer excess inlets. Returns whether one was found."""
        start, score, setbacks = self.best, self.score, self.setbacks
        self._neighbours(start, self.fitter.check(start), 0, self.polishing)
        self.closings = [(guess, layout) for guess, layout in self.closings if self._is_wanted(layout, self.saving)]
        self._explore(list(self.closings), patience, self.saving)
        return self.score.without_quality < score.without_quality or self.setbacks > setbacks

    def _explore(self, seeds: list[tuple[float, Layout]], patience: int, weights: Weights) -> None:
        """Solve the layout with the best guess, and queue its neighbours once no guess is better than its result."""
        board, turn = self.board, count()
        queue: _Queue = [(guess, next(turn), layout, None) for guess, layout in seeds]
        heapq.heapify(queue)
        left, best, setbacks = float(patience), self.score, self.setbacks
        symptoms: set[tuple[int, str]] = set()
        while queue and left > 0 and self.setbacks == setbacks and self._has_work():
            _, _, layout, result = heapq.heappop(queue)
            if result is not None:
                for guess, neighbour in self._neighbours(layout, result, _EXCHANGES, weights):
                    heapq.heappush(queue, (guess, next(turn), neighbour, None))
            elif self._is_worth_solving(layout):
                self.seen.add(layout)
                result, score = self._try(layout, self._upcoming(queue))
                left -= 1 + min(_PATIENCE_PER_METRE * result.violation, _MOST_PATIENCE)
                if self.score < best:
                    if weights is self.saving or self.score.without_quality < best.without_quality:
                        return
                    left, best = patience, self.score
                # Layouts that fail at one node by one amount differ only far from it, and have the same remedies.
                symptom = int(np.argmax(result.worst.misses())), f"{result.violation:.2g}"
                if symptom not in symptoms if result.violation else layout in board.slips or layout not in board.faults:
                    symptoms.add(symptom)
                    heapq.heappush(queue, (score.weighted(weights), next(turn), layout, result))

    def _try(self, layout: Layout, upcoming: Iterator[Layout]) -> tuple[QuickResult, Score]:
        """The quick check, and the full one if the layout would be the best yet."""
        result = self.fitter.check(layout, upcoming)
        score = self._score(layout, result)
        if layout in self.board.faults or not score < (self.board.leader[1] if self.stride else self.score):
            return result, score
        self.unconfirmed[layout] = score
        if score < self.score:
            self.best, self.score, self.gains = layout, score, self.gains + 1
            if self.gains > self.stride and not self._confirm():
                result = self.fitter.check(layout)
                score = self._score(layout, result)
        return result, score

    def _confirm(self) -> bool:
        """Run the unconfirmed layouts, from the best back in ever longer steps, until one holds.

        Returns whether that one is as cheap as the best was.
        """
        queue, hoped, tries = sorted(self.unconfirmed, key=self.unconfirmed.__getitem__), self.score, 0
        self.unconfirmed, self.gains, quick = {}, 0, self.fitter.quick
        while queue and not self.fitter.confirm(queue[0]):
            queue, tries = queue[2 ** (tries // _TRIES_PER_STEP) :], tries + 1
            if quick is not self.fitter.quick:
                queue, quick = (
                    [layout for layout in queue if not self.fitter.check(layout).violation],
                    self.fitter.quick,
                )
        self.best, self.score = self.board.leader
        has_held = self.score.without_quality <= hoped.without_quality if self.stride else not tries
        self.stride = 2 * self.stride if has_held else (self.stride + 1) // 2
        if not has_held and self.stride:
            # What was queued or tried lies beyond the layout that failed, and says little of the way from here.
            self.closings, self.seen, self.setbacks = [], set(), self.setbacks + 1
        return has_held

    def _score(self, layout: Layout, result: QuickResult) -> Score:
        candidate = Candidate(self.boundary, layout, None, self.board.best_night)
        return self.objective.score(self.objective.solved(candidate, result.peak), result.violation)

    def _neighbours(
        self, layout: Layout, result: QuickResult, most: int, weights: Weights
    ) -> list[tuple[float, Layout]]:
        """The exchanges worth a solve, each with its guess. A sound layout's closings are noted on the way."""
        boundary, flow = self.boundary, result.peak.flow
        meters = [link for link in boundary.choices if link in layout.meters]
        valves = [link for link in boundary.choices if link in layout.valves and most]
        if not meters:
            return []
        self.fitter.spend(RANKING_SOLVES)
        resistances, label = self.fitter.resistances, boundary.zones.label
        closings, exchanges = rank_moves(self.objective, resistances, result.worst, label, meters, valves, most)
        overfed = boundary.overfed(layout, flow)

        def guess(move: Exchange, weights: Weights) -> tuple[float, Layout]:
            excess = int(overfed.sum())
            if excess:
                excess -= bool(overfed[boundary.sides_of([move.close])[0, int(flow[move.close] > 0)]])
            violation = move.violation * self.random.uniform(*_NOISE)
            score = Score(violation=violation, excess_inlets=excess, quality=move.quality)
            return score.weighted(weights), layout.closing([move.close]).opening(move.open)

        self.closings += [guess(move, self.saving) for move in closings]
        guesses = [guess(move, weights) for move in exchanges]
        return [(value, neighbour) for value, neighbour in guesses if self._is_wanted(neighbour, weights)]

    def _is_wanted(self, layout: Layout, weights: Weights) -> bool:
        """While saving a layout must be cheaper than the best, and while polishing no dearer."""
        best, price = self.score, self.objective.cost(layout)
        least = self.objective.cost(self.best)
        if weights is self.saving:
            return bool(best.excess_inlets) or (price, len(layout.meters)) < (least, best.meters)
        return bool(best.excess_inlets) or price <= least

    def _is_worth_solving(self, layout: Layout) -> bool:
        return layout not in self.seen and not self.boundary.starved(layout)

    def _upcoming(self, queue: _Queue) -> Iterator[Layout]:
        for _, _, layout, result in heapq.nsmallest(2 * self.budget.threads, queue):
            if result is None and self._is_worth_solving(layout):
                yield layout
