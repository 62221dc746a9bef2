"""Finds a sound layout beside one that fails only by a slip.

A *slip* is a step at which EPANET runs out of trials while it switches a pump or a valve back and forth, and leaves
customers without pressure. The verdict counts it. But it strikes in a narrow band of heads, above which and below which
all is well, so a search goes on through layouts that slip, and steps aside at the end.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby
from typing import cast

import numpy as np

from ...network.layout import Layout
from ..quick_check import Solution
from .fitting import RANKING_SOLVES, Fitter
from .moves import by_relief, rank_moves

_SHIFTS = 0.3, -0.3, 1.0, -1.0
"""Metres by which exchanges are sought to move the head at the node that failed."""
_EXCHANGES, _OPENINGS = 8, 6
"""How many are tried by the quick check: for each shift, and of the valves that feed that node."""
_RUNS_PER_COST = 4
_LEAST_SHIFT = 0.03
"""Metres. A layout whose head there is nearer than this to that of one which slipped would slip too."""
_MOST_STEPS = 4
"""Layouts that slip, and whose neighbours are tried."""


def dodge(fitter: Fitter) -> None:
    """Leaves its answer in `board.best`."""
    board, left = fitter.board, set[Layout]()
    for _ in range(_MOST_STEPS):
        # Each step allows a higher cost than the last, so that it ends among layouts with room to move.
        floor = max(map(board.objective.cost, left), default=-np.inf)
        hopes = [layout for layout in board.slips if board.objective.cost(layout) > floor]
        layout = min(hopes, key=board.slips.__getitem__, default=None)
        if layout is None or not board.slips[layout].without_quality < board.best_score.without_quality:
            break
        left.add(layout)
        _step_aside(fitter, layout)
    if left:
        fitter.reopen_until_sound(board.leader[0])


def _step_aside(fitter: Fitter, slipped: Layout) -> None:
    """Run its cheapest neighbours first, and of those the least like all that have slipped."""
    board, node = fitter.board, cast(int, fitter.board.faults[slipped].node)
    cost, near = board.objective.cost, _neighbours(fitter, slipped, node)
    results = {layout: fitter.check(layout, near[place + 1 :]) for place, layout in enumerate(near)}
    heads = {layout: result.at_peak.head[node] for layout, result in results.items() if not result.violation}
    known = [fitter.check(layout).at_peak.head[node] for layout in board.slips]
    for price, alike in groupby(sorted(heads, key=cost), cost):
        queue = _farthest_first({layout: heads[layout] for layout in alike}, known)
        for place, layout in enumerate(queue):
            if price >= cost(board.best):
                return
            fitter.confirm(layout, queue[place + 1 :])
            known += [heads[layout]] * (layout in board.slips)


def _farthest_first(heads: dict[Layout, float], known: list[float]) -> list[Layout]:
    chosen: list[Layout] = []
    while heads and len(chosen) < _RUNS_PER_COST:
        taken = np.array([*known, *(heads[layout] for layout in chosen)])
        away = {layout: float(np.abs(taken - head).min()) for layout, head in heads.items()}
        farthest = max(away, key=away.__getitem__)
        if away[farthest] < _LEAST_SHIFT:
            break
        chosen.append(farthest)
    return chosen


def _neighbours(fitter: Fitter, layout: Layout, node: int) -> list[Layout]:
    """The exchanges and the openings that move the node's head most."""
    boundary, solution = fitter.boundary, fitter.check(layout).at_peak
    meters = [link for link in boundary.choices if link in layout.meters]
    valves = [link for link in boundary.choices if link in layout.valves]
    found = [layout.opening([link]) for link in by_relief(fitter.resistances, solution, node, valves)[:_OPENINGS]]
    for shift in _SHIFTS if meters and valves else ():
        fitter.spend(RANKING_SOLVES)
        asked, label = _asking(solution, node, shift), boundary.zones.label
        moves = rank_moves(fitter.board.objective, fitter.resistances, asked, label, meters, valves, _EXCHANGES)[1]
        found += [layout.closing([move.close]).opening(move.open) for move in moves]
    return [each for each in dict.fromkeys(found) if each not in fitter.board.scores and not boundary.starved(each)]


def _asking(solution: Solution, node: int, shift: float) -> Solution:
    """As if the node's head had to move by this much."""
    floor, ceiling = solution.case.floor.copy(), solution.case.ceiling.copy()
    (floor if shift > 0 else ceiling)[node] = solution.head[node] + shift
    return solution._replace(case=replace(solution.case, floor=floor, ceiling=ceiling), violation=abs(shift))
