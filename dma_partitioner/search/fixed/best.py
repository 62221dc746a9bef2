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
from ..settings import Criterion, SearchSettings
from .fitting import RANKING_SOLVES, Fitter
from .iterative import by_importance, iterate
from .moves import QUALITY_WHILE_SAVING, Move, rank_moves
from .scoreboard import Scoreboard

_ITERATIVE_WORK = 3e8
"""What the iterative method may take. Beyond that, links are closed in batches."""
_SEARCH_WORK = 8e7
"""For the search itself, at the normal effort."""
_PATIENCE, _LEAST_PATIENCE = 2.0, 4
"""Solves without a better layout before the search gives up: for each boundary link, and at least."""
_PATIENCE_PER_METRE, _MOST_PATIENCE = 0.5, 4
"""A wide miss uses up more patience than a near one."""
_EXCHANGES = 12
"""How many of a layout's neighbours are queued."""
_NOISE = 0.9, 1.1
"""The range of a random factor on each guess, through which the seed acts."""
_METRES_PER_STAGNATION, _METRES_PER_INLET = 20.0, 3.0
"""The missing pressure that weighs as much as all water stagnating, and as an inlet too many."""

_Queue = list[tuple[float, int, Layout, "QuickResult | None"]]


def search(board: Scoreboard, settings: SearchSettings, progress: Progress) -> None:
    """Leaves its answer in `board.best`."""
    fitter = Fitter(board)
    can_iterate = board.service.before.work * len(board.boundary.choices) <= _ITERATIVE_WORK
    # Batches give a good layout long before the iterative method does, which counts when time may run out.
    if settings.time_limit or not can_iterate:
        fitter.close_in_batches(by_importance(board), progress.part(0, 0.05 if can_iterate else 0.3))
    if can_iterate:
        iterate(board, progress.part(0.05, 0.3))
    Exchanger(fitter, settings.effort.scale * _SEARCH_WORK, progress.part(0.3, 1)).run()


class Exchanger:
    """Goes on from the scoreboard's best layout, for at most so much work."""

    def __init__(self, fitter: Fitter, work: float, progress: Progress) -> None:
        self.fitter, self.board, self.progress = fitter, fitter.board, progress
        self.boundary, self.budget, self.objective = self.board.boundary, self.board.budget, self.board.objective
        settings = self.budget.settings
        self.random = Random(settings.seed)
        self.patience = max(round(settings.effort.scale * _PATIENCE * len(self.boundary.choices)), _LEAST_PATIENCE)
        self.first_work, self.allowance = self.budget.work, work
        is_power = settings.objective is Criterion.NODE_POWER
        metres = abs(self.objective.mean_head_before) if is_power else _METRES_PER_STAGNATION
        self.polishing = Weights(violation=1.0, excess_inlets=_METRES_PER_INLET, quality=metres)
        self.saving = self.polishing._replace(quality=QUALITY_WHILE_SAVING * metres)
        self.seen: set[Layout] = set()
        self.closings: list[tuple[float, Layout]] = []
        """Layouts with one more valve than a sound one, each with its guess."""

    def run(self) -> None:
        self.fitter.quick = self.fitter.quick.admitting(self.board.best)
        while self._has_work():
            while self._save(self.patience // 4):
                pass
            self.seen.discard(self.board.best)
            self._explore([(0.0, self.board.best)], self.patience // 2, self.polishing)
            if not self._save(self.patience):
                return

    def _has_work(self) -> bool:
        done = (self.budget.work - self.first_work) / self.allowance
        self.progress.reach(done)
        return done < 1

    def _save(self, patience: int) -> bool:
        """Look for a sound layout that costs less, or has fewer excess inlets. Returns whether one was found."""
        start, score = self.board.best, self.board.best_score
        self._neighbours(start, self.fitter.check(start), 0, self.polishing)
        self.closings = [(guess, layout) for guess, layout in self.closings if self._is_wanted(layout, self.saving)]
        self._explore(list(self.closings), patience, self.saving)
        return self.board.best_score.without_quality < score.without_quality

    def _explore(self, seeds: list[tuple[float, Layout]], patience: int, weights: Weights) -> None:
        """Solve the layout with the best guess, and queue its neighbours once no guess is better than its result."""
        board, turn = self.board, count()
        queue: _Queue = [(guess, next(turn), layout, None) for guess, layout in seeds]
        heapq.heapify(queue)
        left, best = float(patience), board.best_score
        symptoms: set[tuple[int, str]] = set()
        while queue and left > 0 and self._has_work():
            _, _, layout, result = heapq.heappop(queue)
            if result is not None:
                for guess, neighbour in self._neighbours(layout, result, _EXCHANGES, weights):
                    heapq.heappush(queue, (guess, next(turn), neighbour, None))
            elif self._is_worth_solving(layout):
                self.seen.add(layout)
                result, score = self._try(layout, self._upcoming(queue))
                left -= 1 + min(_PATIENCE_PER_METRE * result.violation, _MOST_PATIENCE)
                if board.best_score < best:
                    if weights is self.saving or board.best_score.without_quality < best.without_quality:
                        return
                    left, best = patience, board.best_score
                # Layouts that fail at one node by one amount differ only far from it, and have the same remedies.
                symptom = int(np.argmax(result.worst.misses())), f"{result.violation:.2g}"
                if symptom not in symptoms if result.violation else layout not in board.faults:
                    symptoms.add(symptom)
                    heapq.heappush(queue, (score.weighted(weights), next(turn), layout, result))

    def _try(self, layout: Layout, upcoming: Iterator[Layout]) -> tuple[QuickResult, Score]:
        """The quick check, and the full one if the layout would be the best yet."""
        result = self.fitter.check(layout, upcoming)
        score = self.objective.score(Candidate(self.boundary, layout, result.peak), result.violation)
        if score < self.board.best_score and not self.fitter.confirm(layout):
            result = self.fitter.check(layout)
            score = self.objective.score(Candidate(self.boundary, layout, result.peak), result.violation)
        return result, score

    def _neighbours(
        self, layout: Layout, result: QuickResult, most: int, weights: Weights
    ) -> list[tuple[float, Layout]]:
        """The exchanges worth a solve, each with its guess. A sound layout's closings are noted on the way."""
        boundary, flow = self.boundary, result.peak.flow
        meters = [link for link in boundary.choices if link in layout.meters]
        valves = [link for link in boundary.choices if link in layout.valves]
        if not meters:
            return []
        self.fitter.spend(RANKING_SOLVES)
        resistances, label = self.fitter.resistances, boundary.zones.label
        closings, exchanges = rank_moves(self.objective, resistances, result.worst, label, meters, valves, most)
        overfed = boundary.overfed(layout, flow)

        def guess(move: Move, weights: Weights) -> tuple[float, Layout]:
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
        best, price = self.board.best_score, self.objective.cost(layout)
        if weights is self.saving:
            return bool(best.excess_inlets) or (price, len(layout.meters)) < (best.price, best.meters)
        return bool(best.excess_inlets) or price <= best.price

    def _is_worth_solving(self, layout: Layout) -> bool:
        return layout not in self.seen and not self.boundary.starved(layout)

    def _upcoming(self, queue: _Queue) -> Iterator[Layout]:
        for _, _, layout, result in heapq.nsmallest(2 * self.budget.threads, queue):
            if result is None and self._is_worth_solving(layout):
                yield layout
