"""Turns the end of a search into a Design. Only a layout that passes the final check gets through."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Callable

import numpy as np

from ..errors import ConflictError, listing
from ..hydraulics.rule import FaultKind
from ..network.layout import Layout
from ..progress import Progress
from ..search.boundary import Boundary
from ..search.budget import Budget, TimeUp
from ..search.fixed.scoreboard import Scoreboard
from ..search.full_check import FullCheck
from ..search.objective import Objective
from ..search.settings import Criterion
from .blame import with_blame
from .final_check import Verdict, final_check
from .reasons import meter_reasons
from .request import Request
from .value import Design, SearchRecord

_MOST_SEARCHES = 8
"""How often a search is made, each time watching the hydrants that the last result lost."""
_NEXT_BEST = 4
"""Runners-up that are tried in turn. After them ever more are passed over."""


def conclude(
    request: Request,
    search: Callable[[Scoreboard, Progress], None],
    objective: Objective,
    full: FullCheck,
    boundary: Boundary,
    budget: Budget,
    progress: Progress,
    earlier: list[tuple[int, float]] | None = None,
) -> Design:
    """Search, and check the winner. `earlier` holds the solves and costs of a search that moved the boundaries."""
    service, zones, boards, left = full.service, boundary.zones, [], progress.part(0, 0.9)
    for _ in range(_MOST_SEARCHES):
        share, left = (left.part(0, 0.7), left.part(0.7, 1)) if service.rule.fire else (left, left.part(1, 1))
        with Scoreboard(objective, full, boundary, budget) as board, suppress(TimeUp):
            search(board, share.part(0, 0.95))
        boards.append(board)
        _refuse_excess_inlets(board)
        layout, verdict = board.best, final_check(service, zones, board.best, request.constraints, share.part(0.95, 1))
        lost = [fault.node for fault in verdict.faults if fault.kind is FaultKind.FIRE and fault.node is not None]
        if not lost or budget.is_past(1):
            break
        progress.say(f"That design would lose {len(lost):,} hydrants. Searching again, with an eye on them.")
        full = full.watching(lost)
    notes = [
        f"The final check rejected the search's best design, so this is a dearer one. {fault.text}"
        for fault in verdict.faults[:1]
    ]
    if verdict.faults or budget.timed_out:
        layout, verdict = _next_best(boards, layout, verdict, left.part(1, 1))
    if inner := [service.network.link_ids[link] for link in boundary.inner_valves]:
        notes.append(f"These pipes are locked closed, but lie inside a DMA: {listing(inner)}.")
    if budget.timed_out:
        notes.append("The time limit ended the search early. A longer search may find a cheaper design.")
    record = _record(board, layout, earlier)
    reasons = meter_reasons(service, boundary, layout, verdict, budget, progress.part(0.9, 1))
    return Design(request, service, zones, layout, verdict, [], boundary.fewest_meters(), reasons, notes, record)


def _next_best(
    boards: list[Scoreboard], winner: Layout, verdict: Verdict, progress: Progress
) -> tuple[Layout, Verdict]:
    """The winner with valves reopened until it passes, or a cheaper layout of the searches that passes too."""
    service, boundary, cost = boards[-1].service, boards[-1].boundary, boards[-1].objective.cost

    def check(layout: Layout) -> Verdict:
        return final_check(service, boundary.zones, layout, boundary.constraints, progress)

    mended, at_once = winner, 1
    while verdict.faults and mended != boundary.all_open:
        faults = with_blame(service, boundary.zones, mended, verdict.run, verdict.faults, progress)
        heavy = sorted(mended.valves, key=service.greatest_flow.__getitem__, reverse=True)
        suspects = dict.fromkeys([*(link for fault in faults for link in fault.blame[:1]), *heavy])
        mended = mended.opening([link for link in suspects if link not in boundary.forced][:at_once])
        verdict, at_once = check(mended), at_once + at_once // 2 + 1
    scores = {layout: score for board in boards for layout, score in board.scores.items() if score.holds}
    to_beat = np.inf if verdict.faults else cost(mended)
    cheaper = [layout for layout in scores if cost(layout) < to_beat and layout != winner]
    for layout in _thinned(sorted(cheaper, key=scores.__getitem__)):
        if not (other := check(layout)).faults:
            return layout, other
    if verdict.faults:
        raise ConflictError(
            f"No design was found that passes the final check. With only the locked pipes closed: "
            f"{verdict.faults[0].text} Lift a lock, or ask for less."
        )
    return mended, verdict


def _thinned(layouts: list[Layout]) -> Iterator[Layout]:
    place = 0
    while place < len(layouts):
        yield layouts[place]
        place += 1 + place // _NEXT_BEST


def _refuse_excess_inlets(board: Scoreboard) -> None:
    boundary = board.boundary
    if (overfed := np.flatnonzero(boundary.overfed(board.best, board.best_flow))).size:
        advice = "Raise that number, ask for less pressure, or change the zones"
        raise ConflictError(
            f"The greatest number of feeds ({boundary.constraints.max_feeds}) conflicts with the service rule or with "
            f"pipes that cannot close: no sound design was found in which DMA {boundary.names(overfed)} has so few "
            f"inlets. {advice}{', or allow more time' if board.budget.timed_out else ''}."
        )


def _record(board: Scoreboard, layout: Layout, earlier: list[tuple[int, float]] | None) -> SearchRecord:
    """The history leaves out what was cheaper than the design and then failed."""
    budget, constraints, cost = board.budget, board.boundary.constraints, board.objective.cost(layout)
    is_priced = len(constraints.prices) or len(constraints.existing_meters) or len(constraints.existing_valves)
    scores = [(solves, score) for solves, score in board.history if score.price >= cost]
    if earlier or is_priced:
        label, history = "Cost", [(solves, score.price) for solves, score in scores]
        if earlier := [point for point in earlier or () if point[1] >= cost]:
            history = earlier + [point for point in history if point[1] < earlier[-1][1]]
    else:
        term = "loss of node power" if budget.settings.objective is Criterion.NODE_POWER else "stagnation"
        label, history = f"Meters + {term}", [(solves, score.meters + score.quality) for solves, score in scores]
    return SearchRecord(history, label, budget.solves, budget.seconds, budget.timed_out)
