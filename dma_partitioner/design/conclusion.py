"""Turns the end of a search into a Design: one more run of the full model, and a reason for every meter."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..clustering.limits import SizeLimits
from ..dividing.boundary import Boundary
from ..dividing.budget import TimeUp
from ..dividing.judge import Layout
from ..dividing.preview import Preview
from ..dividing.problem import Problem
from ..dividing.screening import why_not
from ..dividing.settings import Objective
from ..errors import ConflictError, EngineError, listing
from ..hydraulics.rule import Fault
from ..hydraulics.verdict import faults, low_pressure
from ..network.constraints import link_mask
from ..progress import Progress
from .value import Design, SearchRecord

_REASONS_SIZE = 2e7
"""Nodes times solves that whole runs may take to explain the meters. Beyond that, the peak hour is asked first."""


def conclude(
    problem: Problem, limits: SizeLimits, progress: Progress, earlier: list[tuple[int, float]] | None = None
) -> Design:
    """`earlier` holds the solves and costs of a search that moved the boundaries before this problem was set."""
    service, boundary, budget, layout = problem.service, problem.boundary, problem.budget, problem.best
    record = _record(problem, earlier)
    closed = link_mask(service.network, sorted(layout))
    after = service.run(closed)
    if found := faults(service, closed, after):
        raise EngineError(f"EPANET passed a design and then failed it. {found[0].text} Try another seed.")
    if (overfed := np.flatnonzero(boundary.overfed(layout, after.peak_flow))).size:
        advice = "Raise that number, ask for less pressure, or change the zones"
        raise ConflictError(
            f"The greatest number of feeds ({boundary.constraints.max_feeds}) conflicts with the service rule or with "
            f"pipes that cannot close: no sound design was found in which DMA {boundary.names(overfed)} has so few "
            f"inlets. {advice}{', or allow more time' if budget.timed_out else ''}."
        )
    timed_out = (
        "The time limit ended the search early. A longer search may find a cheaper design.",
    ) * record.timed_out
    return Design(
        service=service,
        zones=boundary.zones,
        closed=closed,
        after=after,
        faults=[],
        constraints=boundary.constraints,
        limits=limits,
        meter_bound=boundary.fewest_meters(),
        reasons=meter_reasons(problem, layout, progress),
        hydrants=problem.judge.emergencies.hydrant_tests(layout, after),
        search=record,
        warnings=(*service.warnings, *boundary.zones.warnings, *_inner_valves(boundary), *timed_out),
    )


def meter_reasons(problem: Problem, closed: Layout, progress: Progress) -> dict[int, str]:
    """For each meter of a sound layout, what would happen if it were a valve too."""
    boundary = problem.boundary
    reasons = {
        link: boundary.why_open(link) or boundary.why_starved(closed | {link}) for link in boundary.meters(closed)
    }
    spare = [link for link, reason in reasons.items() if reason is None]
    preview = Preview.of(problem.judge, closed) if problem.run_size * len(spare) > _REASONS_SIZE else None
    with suppress(TimeUp):
        for place, link in enumerate(spare):
            progress.reach(place / len(spare))
            problem.budget.check()
            trial = closed | {link}
            fault = problem.faults.get(trial) or (preview and _fault_at_peak(preview, trial))
            if not fault:
                problem.score(trial, () if preview else (closed | {other} for other in spare[place + 1 :]), sure=True)
                fault = problem.faults.get(trial)
            if fault:
                reasons[link] = why_not(fault)
            elif boundary.saving[link] < 0:
                reasons[link] = "A meter costs less here than a valve."
            else:
                reasons[link] = "Service would also hold with this pipe closed."
    return {link: reason or "The time limit came before this pipe was tried." for link, reason in reasons.items()}


def _inner_valves(boundary: Boundary) -> list[str]:
    names = [boundary.network.link_ids[link] for link in boundary.inner_valves]
    return [f"These pipes are locked closed, but lie inside a DMA: {listing(names)}."] if names else []


def _fault_at_peak(preview: Preview, closed: Layout) -> Fault | None:
    service = preview.judge.service
    pressure = preview.look(closed).peak.head - service.network.elevation
    node = int(np.argmax(service.required - pressure))
    is_short = pressure[node] < service.required[node]
    return low_pressure(service, node, service.peak_time, float(pressure[node])) if is_short else None


def _record(problem: Problem, earlier: list[tuple[int, float]] | None) -> SearchRecord:
    budget, constraints = problem.budget, problem.boundary.constraints
    is_priced = len(constraints.prices) or len(constraints.existing_meters) or len(constraints.existing_valves)
    if earlier or is_priced:
        label, history = "Cost", [(solves, score.cost) for solves, score in problem.history]
        if earlier:
            history = earlier + [point for point in history if point[1] < earlier[-1][1]]
    else:
        term = "loss of node power" if budget.settings.objective is Objective.NODE_POWER else "stagnation"
        label, history = f"Meters + {term}", [(solves, score.meters + score.term) for solves, score in problem.history]
    return SearchRecord(budget.settings, history, label, budget.solves, budget.seconds, budget.timed_out)
