"""Turns the end of a search into a Design. Only a layout that passes the final check gets through."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from typing import Callable, NamedTuple, cast

import numpy as np

from ..errors import ConflictError, listing
from ..hydraulics.rule import FaultKind
from ..network.layout import Layout
from ..progress import Progress
from ..search.budget import TimeUp
from ..search.fixed.scoreboard import Scoreboard
from ..search.objective import Candidate, Peak, Score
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


class Contender(NamedTuple):
    """A search on fixed zones that has ended, and how to make it again with more hydrants to watch."""

    board: Scoreboard
    search: Callable[[Scoreboard, Progress], None]
    size_miss: float = 0.0

    @classmethod
    def after(
        cls,
        search: Callable[[Scoreboard, Progress], None],
        board: Scoreboard,
        progress: Progress,
        size_miss: float = 0.0,
    ) -> Contender:
        with board, suppress(TimeUp):
            search(board, progress)
        return cls(board, search, size_miss)


class _Finalist(NamedTuple):
    score: Score
    board: Scoreboard
    layout: Layout
    verdict: Verdict
    notes: list[str]


def conclude(request: Request, contenders: list[Contender], progress: Progress) -> Design:
    """The best design that passes. A contender is checked only if it could beat those before it."""
    found, checking = None, progress.part(0, 0.6)
    contenders[0].board.full.simulation.release()
    for contender in sorted(contenders, key=lambda each: replace(each.board.best_score, size_miss=each.size_miss)):
        if found is None or replace(contender.board.best_score, size_miss=contender.size_miss) < found.score:
            checked, checking = _checked(contender, checking), checking.part(1, 1)
            found = checked if found is None or checked.score < found.score else found
    _, board, layout, verdict, notes = cast(_Finalist, found)
    service, boundary, budget = board.service, board.boundary, board.budget
    if inner := [service.network.link_ids[link] for link in boundary.inner_valves]:
        notes.append(f"These pipes are locked closed, but lie inside a DMA: {listing(inner)}.")
    if budget.timed_out:
        notes.append("The time limit ended the search early. A longer search may find a cheaper design.")
    record = _record([each.board for each in contenders], board, layout)
    reasons = meter_reasons(service, boundary, layout, verdict, budget, progress.part(0.6, 1))
    return Design(
        request, service, boundary.zones, layout, verdict, [], boundary.fewest_meters(), reasons, notes, record
    )


def _checked(contender: Contender, progress: Progress) -> _Finalist:
    """The contender's best layout or, if that fails, the next best that passes."""
    board, boards = contender.board, [contender.board]
    service, boundary, budget = board.service, board.boundary, board.budget
    while True:
        _refuse_excess_inlets(board)
        # A search that had no time to dodge a slip leaves that to the reopening below.
        layout = board.leader[0] if budget.timed_out else board.best
        verdict = final_check(service, boundary.zones, layout, boundary.constraints, progress.part(0, 0.3))
        lost = [fault.node for fault in verdict.faults if fault.kind is FaultKind.FIRE and fault.node is not None]
        if not lost or len(boards) == _MOST_SEARCHES or budget.has_run_out():
            break
        progress.say(f"That design would lose {len(lost):,} hydrants. Searching again, with an eye on them.")
        board = Scoreboard(board.objective, board.full.watching(lost), boundary, budget)
        boards.append(Contender.after(contender.search, board, progress.part(0.3, 0.5)).board)
        progress = progress.part(0.5, 1)
    rejected = "The final check rejected the search's best design, so this is a dearer one."
    notes = [f"{rejected} {fault.text}" for fault in verdict.faults[:1]]
    if verdict.faults or budget.timed_out:
        layout, verdict = _next_best(boards, layout, verdict, progress.part(1, 1))
    peak = Peak(verdict.run.peak_head, verdict.run.peak_flow)
    score = board.scores[layout] if layout == board.best else board.objective.score(Candidate(boundary, layout, peak))
    return _Finalist(replace(score, size_miss=contender.size_miss), board, layout, verdict, notes)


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
    if board.best_score.excess_inlets:
        overfed = np.flatnonzero(boundary.overfed(board.best, board.full.run(board.best).peak.flow))
        advice = "Raise that number, ask for less pressure, or change the zones"
        raise ConflictError(
            f"The greatest number of feeds ({boundary.constraints.max_feeds}) conflicts with the service rule or with "
            f"pipes that cannot close: no sound design was found in which DMA {boundary.names(overfed)} has so few "
            f"inlets. {advice}{', or allow more time' if board.budget.timed_out else ''}."
        )


def _record(boards: list[Scoreboard], winner: Scoreboard, layout: Layout) -> SearchRecord:
    """The history leaves out what was cheaper than the design and then failed."""
    budget, objective, constraints = winner.budget, winner.objective, winner.boundary.constraints
    is_priced = len(constraints.prices) or len(constraints.existing_meters) or len(constraints.existing_valves)
    least = winner.scores[layout].price if layout in winner.scores else objective.cost(layout)
    scores = [point for board in dict.fromkeys([*boards, winner]) for point in board.history if point[1].price >= least]
    if objective.unmeasured_price or is_priced or len(boards) > 1:
        label = "Cost, with unmeasured customers" if objective.unmeasured_price else "Cost"
        values = [score.price for _, score in scores]
    else:
        term = "loss of node power" if budget.settings.objective is Criterion.NODE_POWER else "stagnation"
        label, values = f"Meters + {term}", [score.meters + score.quality for _, score in scores]
    history = [(solves, value) for (solves, _), value in zip(scores, accumulate(values, min))]
    return SearchRecord(history, label, budget.solves, budget.seconds, budget.timed_out)
