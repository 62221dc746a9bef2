"""Turns the end of a search into a Design. Only a layout that passes the final check gets through."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Callable

import numpy as np

from ..dividing.boundary import Boundary
from ..dividing.budget import Budget, TimeUp
from ..dividing.judge import Judge, Layout
from ..dividing.problem import Problem
from ..dividing.settings import Objective
from ..errors import ConflictError, listing
from ..hydraulics.rule import FaultKind
from ..network.constraints import link_mask
from ..network.limits import SizeLimits
from ..progress import Progress
from .blame import with_blame
from .final_check import Verdict, final_check
from .reasons import meter_reasons
from .value import Design, SearchRecord

_MOST_SEARCHES = 8
"""How often a search is made, each time watching the hydrants that the last result lost."""
_NEXT_BEST = 4
"""Runners-up that are tried in turn. After them ever more are passed over."""


def conclude(
    search: Callable[[Problem, Progress], None],
    judge: Judge,
    boundary: Boundary,
    limits: SizeLimits,
    budget: Budget,
    progress: Progress,
    earlier: list[tuple[int, float]] | None = None,
) -> Design:
    """Search, and check the winner. `earlier` holds the solves and costs of a search that moved the boundaries."""
    service, zones, constraints = judge.service, boundary.zones, boundary.constraints
    searched: list[Problem] = []
    for attempt in range(_MOST_SEARCHES):
        share = (
            progress.part(0.9 * (1 - 0.2**attempt), 0.9 * (1 - 0.2 ** (attempt + 1))) if service.rule.fire else progress
        )
        with Problem(judge, boundary, budget) as problem, suppress(TimeUp):
            search(problem, share.part(0, 0.85))
        searched.append(problem)
        layout, verdict = problem.best, final_check(service, zones, problem.best, constraints, share.part(0.85, 0.9))
        _refuse_excess_inlets(problem)
        lost = [fault.node for fault in verdict.faults if fault.kind is FaultKind.FIRE and fault.node is not None]
        if not lost or budget.is_past(1):
            break
        progress.say(f"That design would lose {len(lost):,} hydrants. Searching again, with an eye on them.")
        judge = judge.watching(lost)
    notes = [*_inner_valves(boundary)]
    if verdict.faults or budget.timed_out:
        rejected = verdict.faults[:1]
        layout, verdict = _next_best(searched, layout, verdict, progress.part(0.9, 0.9))
        notes += [
            f"The final check rejected the search's best design, so this is a dearer one. {fault.text}"
            for fault in rejected
        ]
    if budget.timed_out:
        notes.append("The time limit ended the search early. A longer search may find a cheaper design.")
    return Design(
        service=service,
        zones=zones,
        closed=link_mask(service.network, sorted(layout)),
        verdict=verdict,
        faults=[],
        constraints=constraints,
        limits=limits,
        meter_bound=boundary.fewest_meters(),
        search=_record(problem, layout, earlier),
        reasons=meter_reasons(service, boundary, layout, verdict, budget, progress.part(0.9, 1)),
        warnings=(*service.warnings, *zones.warnings, *notes),
    )


def _next_best(searched: list[Problem], winner: Layout, verdict: Verdict, progress: Progress) -> tuple[Layout, Verdict]:
    """The winner with valves reopened until it passes, or a cheaper layout of the searches that passes too."""
    service, boundary = searched[-1].service, searched[-1].boundary

    def check(layout: Layout) -> Verdict:
        return final_check(service, boundary.zones, layout, boundary.constraints, progress)

    mended, at_once = winner, 1
    while verdict.faults and mended != boundary.forced:
        closed = link_mask(service.network, sorted(mended))
        faults = with_blame(service, boundary.zones, closed, verdict.run, verdict.faults, progress)
        heavy = sorted(mended, key=service.greatest_flow.__getitem__, reverse=True)
        suspects = dict.fromkeys([*(link for fault in faults for link in fault.blame[:1]), *heavy])
        mended = mended.difference([link for link in suspects if link not in boundary.forced][:at_once])
        verdict, at_once = check(mended), at_once + at_once // 2 + 1
    scores = {layout: score for problem in searched for layout, score in problem.sound_layouts().items()}
    to_beat = np.inf if verdict.faults else boundary.cost(mended)
    cheaper = [layout for layout in scores if scores[layout].cost < to_beat and layout != winner]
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


def _refuse_excess_inlets(problem: Problem) -> None:
    boundary = problem.boundary
    if (overfed := np.flatnonzero(boundary.overfed(problem.best, problem.best_flow))).size:
        advice = "Raise that number, ask for less pressure, or change the zones"
        raise ConflictError(
            f"The greatest number of feeds ({boundary.constraints.max_feeds}) conflicts with the service rule or with "
            f"pipes that cannot close: no sound design was found in which DMA {boundary.names(overfed)} has so few "
            f"inlets. {advice}{', or allow more time' if problem.budget.timed_out else ''}."
        )


def _inner_valves(boundary: Boundary) -> list[str]:
    names = [boundary.network.link_ids[link] for link in boundary.inner_valves]
    return [f"These pipes are locked closed, but lie inside a DMA: {listing(names)}."] if names else []


def _record(problem: Problem, layout: Layout, earlier: list[tuple[int, float]] | None) -> SearchRecord:
    """The history leaves out what was cheaper than the design and then failed."""
    budget, constraints, cost = problem.budget, problem.boundary.constraints, problem.boundary.cost(layout)
    is_priced = len(constraints.prices) or len(constraints.existing_meters) or len(constraints.existing_valves)
    scores = [(solves, score) for solves, score in problem.history if score.cost >= cost]
    if earlier or is_priced:
        label, history = "Cost", [(solves, score.cost) for solves, score in scores]
        if earlier := [point for point in earlier or () if point[1] >= cost]:
            history = earlier + [point for point in history if point[1] < earlier[-1][1]]
    else:
        term = "loss of node power" if budget.settings.objective is Objective.NODE_POWER else "stagnation"
        label, history = f"Meters + {term}", [(solves, score.meters + score.term) for solves, score in scores]
    return SearchRecord(budget.settings, history, label, budget.solves, budget.seconds, budget.timed_out)
