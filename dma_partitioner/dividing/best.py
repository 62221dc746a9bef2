"""Our own divider: a best-first search over exchanges of meters and valves, guided by the linearised network."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import count
from random import Random

import numpy as np

from ..progress import Progress
from .fitting import Fitter
from .iterative import by_importance, iterate
from .judge import Layout
from .moves import Move, rank_moves
from .preview import Look
from .problem import Problem
from .settings import Objective, SearchSettings

_ITERATIVE_SIZE = 3e8
"""Nodes times solves that the iterative method may take. Beyond that, links are closed in batches."""
_SEARCH_SIZE = 8e7
"""Nodes times solves for the search itself, at the normal effort."""
_PATIENCE = 2.0
"""Solves without a better layout, for each boundary link, before the search gives up."""
_EXCHANGES = 12
_METRES_PER_STAGNATION = 20.0
_EXCESS_INLET = 3.0
"""Metres of missing pressure that weigh as much as an inlet too many."""


def search(problem: Problem, settings: SearchSettings, progress: Progress) -> None:
    """Leaves its answer in `problem.best`."""
    boundary, fitter = problem.boundary, Fitter(problem)
    can_iterate = problem.run_size * len(boundary.choices) <= _ITERATIVE_SIZE
    # Batches give a good layout long before the iterative method does, which counts when time may run out.
    if settings.time_limit or not can_iterate:
        fitter.close_in_batches(boundary.forced, by_importance(problem), progress.part(0, 0.05 if can_iterate else 0.3))
    if can_iterate:
        iterate(problem, progress.part(0.05, 0.3))
    improve(fitter, settings.effort.scale * _SEARCH_SIZE, progress.part(0.3, 1))


def improve(fitter: Fitter, size: float, progress: Progress) -> None:
    """Go on from the best layout so far, for at most `size` nodes times solves."""
    _Search(fitter, size, progress).run()


class _Search:
    def __init__(self, fitter: Fitter, size: float, progress: Progress) -> None:
        settings = fitter.problem.budget.settings
        self.fitter, self.problem, self.progress = fitter, fitter.problem, progress
        self.boundary, self.budget = self.problem.boundary, self.problem.budget
        self.random = Random(settings.seed)
        self.patience = max(round(settings.effort.scale * _PATIENCE * len(self.boundary.choices)), 4)
        self.first_work = self.budget.work
        self.allowance = size / self.boundary.network.node_count
        is_power = settings.objective is Objective.NODE_POWER
        self.metres_per_term = abs(self.problem.judge.mean_head_before) if is_power else _METRES_PER_STAGNATION
        self.seen: set[Layout] = set()
        self.closings: list[tuple[float, Layout]] = []
        """Layouts with one more valve than a sound one, each with its guessed violation."""

    def run(self) -> None:
        self.fitter.admit_best()
        while self._has_work():
            while self._shed(self.patience // 4):
                pass
            self._polish()
            if not self._shed(self.patience):
                return

    def _has_work(self) -> bool:
        done = (self.budget.work - self.first_work) / self.allowance
        self.progress.reach(done)
        return done < 1

    def _shed(self, patience: int) -> bool:
        """Look for a sound layout that costs less, or has fewer excess inlets. Returns whether one was found."""
        start, score = self.problem.best, self.problem.best_score
        self._expand(start, self.fitter.look(start), 0)
        seeds = [(guess, layout) for guess, layout in self.closings if self._is_cheaper(layout)]
        self.closings = seeds
        self._explore(seeds, patience, is_shedding=True)
        return self.problem.best_score[:-1] < score[:-1]

    def _polish(self) -> None:
        """Look among the layouts of the same cost for a better objective."""
        self.seen.discard(self.problem.best)
        self._explore([(0.0, self.problem.best)], self.patience // 2, is_shedding=False)

    def _explore(self, seeds: list[tuple[float, Layout]], patience: int, is_shedding: bool) -> None:
        """Solve the layout with the best guess, and queue its neighbours once no guess is better than its result."""
        problem, turn = self.problem, count()
        queue: list[tuple[float, int, Layout, Look | None]] = [(guess, next(turn), each, None) for guess, each in seeds]
        heapq.heapify(queue)
        left, best = float(patience), problem.best_score
        symptoms: set[tuple[int, str]] = set()
        while queue and left > 0 and self._has_work():
            _, _, layout, look = heapq.heappop(queue)
            if look is not None:
                for guess, neighbour in self._expand(layout, look, _EXCHANGES, is_shedding):
                    heapq.heappush(queue, (guess, next(turn), neighbour, None))
            elif layout not in self.seen and not self.boundary.starved(layout):
                self.seen.add(layout)
                look = self._try(layout, self._upcoming(queue))
                # A wide miss uses up more patience than a near one.
                left -= 1 + min(look.violation / 2, 4)
                if problem.best_score < best:
                    if is_shedding or problem.best_score[:-1] < best[:-1]:
                        return
                    left, best = patience, problem.best_score
                # Layouts that fail at one node by one amount differ only far from it, and have the same remedies.
                symptom = int(np.argmax(look.worst.misses())), f"{look.violation:.2g}"
                if symptom not in symptoms if look.violation else layout not in problem.faults:
                    symptoms.add(symptom)
                    term = problem.judge.term(look.peak.head, look.peak.flow)
                    merit = self._merit(look.violation, term, self._excess(layout, look), is_shedding)
                    heapq.heappush(queue, (merit, next(turn), layout, look))

    def _try(self, layout: Layout, upcoming: Iterator[Layout]) -> Look:
        """Look at a layout, and take it to the judge if it would be the best yet."""
        look, best = self.fitter.look(layout, upcoming), self.problem.best_score
        term = self.problem.judge.term(look.peak.head, look.peak.flow)
        hope = self._excess(layout, look), self.boundary.cost(layout), len(self.boundary.meters(layout)), term
        if not look.violation and hope < best[2:] and not self.fitter.confirm(layout):
            return self.fitter.look(layout)
        return look

    def _expand(self, layout: Layout, look: Look, most: int, is_shedding: bool = False) -> list[tuple[float, Layout]]:
        """The exchanges worth a solve, each with its guess. A sound layout's closings are noted on the way."""
        boundary, picture = self.boundary, look.worst
        meters = [link for link in boundary.choices if link not in layout]
        valves = [link for link in boundary.choices if link in layout]
        if not meters:
            return []
        self.budget.spend(2.0, solves=0)
        judge, label = self.problem.judge, boundary.zones.label
        closings, exchanges = rank_moves(judge, self.fitter.resistances, picture, label, meters, valves, most)
        overfed = boundary.overfed(layout, look.peak.flow)

        def guess(move: Move, is_shedding: bool) -> tuple[float, Layout]:
            excess = int(overfed.sum())
            if excess:
                excess -= bool(overfed[boundary.sides([move.close])[0, int(look.peak.flow[move.close] > 0)]])
            violation = move.violation * self.random.uniform(0.9, 1.1)
            return self._merit(violation, move.term, excess, is_shedding), (layout | {move.close}) - {move.open}

        self.closings += [guess(move, True) for move in closings]
        wanted = self._is_cheaper if is_shedding else self._is_as_cheap
        return [pair for pair in (guess(move, is_shedding) for move in exchanges) if wanted(pair[1])]

    def _merit(self, violation: float, term: float, excess: int, is_shedding: bool) -> float:
        return violation + _EXCESS_INLET * excess + (0.05 if is_shedding else 1.0) * term * self.metres_per_term

    def _excess(self, layout: Layout, look: Look) -> int:
        return int(self.boundary.overfed(layout, look.peak.flow).sum())

    def _is_cheaper(self, layout: Layout) -> bool:
        best = self.problem.best_score
        price = self.boundary.cost(layout), len(self.boundary.meters(layout))
        return bool(best.excess_inlets) or price < (best.cost, best.meters)

    def _is_as_cheap(self, layout: Layout) -> bool:
        best = self.problem.best_score
        return bool(best.excess_inlets) or self.boundary.cost(layout) <= best.cost

    def _upcoming(self, queue: list[tuple[float, int, Layout, Look | None]]) -> Iterator[Layout]:
        for _, _, layout, look in heapq.nsmallest(2 * self.budget.threads, queue):
            if look is None and layout not in self.seen and not self.boundary.starved(layout):
                yield layout
