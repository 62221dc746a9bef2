"""A plain search on whole runs, for networks in which single instants mislead, as with pumps on tank levels.

It closes one meter of the best layout. Of the layouts that fail, it takes the one that held longest, reopens a valve of
it and closes a meter, and so on until one holds. A run ends at its first fault, so most of them cost little.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from itertools import count, product
from random import Random

from ...hydraulics.rule import Fault, FaultKind
from ...network.layout import Layout
from ...progress import Progress
from .scoreboard import Scoreboard

_RUN_OVERHEAD = 600
"""The work of the Python around a run."""


def reclose(board: Scoreboard, work: float, progress: Progress) -> None:
    """Leaves its answer in `board.best`. It ends when the work is done, or no layout can have fewer meters."""
    budget, fewest = board.budget, board.boundary.fewest_meters()
    random, first = Random(f"{budget.settings.seed}/{budget.solves}"), budget.work
    while len(board.best.meters) > fewest:
        start = board.best
        for layout in _trials(board, random):
            progress.reach((budget.work - first) / work)
            if board.best != start or budget.work - first >= work:
                break
            if layout not in board.scores:
                budget.spend(_RUN_OVERHEAD, solves=0)
                board.score(layout)
        if board.best == start:
            return


def _trials(board: Scoreboard, random: Random) -> Iterator[Layout]:
    """Layouts with one meter fewer than the best. Each must be scored before the next is asked for."""
    boundary, best, turn = board.boundary, board.best, count()
    choices = [link for link in boundary.choices if boundary.saving[link] >= 0]

    def exchanges(layout: Layout) -> Iterator[Layout]:
        meters, valves = ([link for link in choices if link in links] for links in (layout.meters, layout.valves))
        pairs = list(product(meters, valves))
        random.shuffle(pairs)
        for meter, valve in pairs:
            yield layout.closing([meter]).opening([valve])

    closings = iter([best.closing([link]) for link in choices if link in best.meters])
    queue, seen = [((-math.inf, 0.0), next(turn), closings)], set[Layout]()
    while queue:
        if (layout := next(queue[0][2], None)) is None:
            heapq.heappop(queue)
        elif layout not in seen and not boundary.starved(layout):
            seen.add(layout)
            yield layout
            if fault := board.faults.get(layout):
                heapq.heappush(queue, (_rank(fault), next(turn), exchanges(layout)))


def _rank(fault: Fault) -> tuple[float, float]:
    """The later the better, and then the smaller. Tanks and emergencies are judged once all hours have passed."""
    is_in_run = fault.kind in (FaultKind.LOW_PRESSURE, FaultKind.PRESSURE_RISE, FaultKind.UNSOLVED)
    return -(fault.time or 0) if is_in_run else -math.inf, fault.size
