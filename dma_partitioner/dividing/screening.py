"""The paper's preliminary analysis: close each boundary pipe alone, and meter those that service cannot spare."""

from __future__ import annotations

from typing import NamedTuple

from ..hydraulics.rule import Fault
from ..hydraulics.service import Service
from ..network.constraints import UNCONSTRAINED, Constraints
from ..network.zones import Zones
from ..progress import SILENT, Progress
from .boundary import Boundary
from .budget import Budget
from .judge import Judge
from .problem import Problem
from .settings import SearchSettings


class Screened(NamedTuple):
    link: int
    must_meter: bool
    reason: str
    fault: Fault | None = None


def screen(
    service: Service, zones: Zones, constraints: Constraints = UNCONSTRAINED, progress: Progress = SILENT
) -> list[Screened]:
    """Every boundary link, with whether it must be metered and why."""
    constraints.check(service.network)
    boundary, settings = Boundary(service.network, zones, constraints), SearchSettings()
    boundary.check()
    judge = Judge(service, zones, constraints, settings.objective, service.simulation(progress=progress))
    with Problem(judge, boundary, Budget(settings, progress)) as problem:
        screened = close_each(problem, progress)
    on_boundary = zones.boundary(service.network)
    return sorted(screened + [Screened(link, False, "Locked closed.") for link in boundary.forced if on_boundary[link]])


def outcome(service: Service, fault: Fault | None, holds: str) -> str:
    """What the judge has found with one more pipe closed."""
    if fault:
        return f"If it is closed: {fault.text}"
    return f"{holds}, but not every hydrant was tried." if service.rule.fire else f"{holds}."


def close_each(problem: Problem, progress: Progress) -> list[Screened]:
    """Close each boundary link alone, beside those that are locked closed, and say what happens."""
    boundary, closed, screened = problem.boundary, problem.boundary.forced, []
    links = boundary.meters(closed)
    for place, link in enumerate(links):
        progress.reach(place / len(links))
        trial = closed | {link}
        reason = boundary.why_open(link) or boundary.why_starved(trial)
        if reason is None:
            later = (closed | {other} for other in links[place + 1 :] if boundary.why_open(other) is None)
            problem.score(trial, later, sure=True)
        fault = problem.faults.get(trial)
        text = reason or outcome(problem.service, fault, "Service holds with this pipe closed")
        screened.append(Screened(link, bool(reason or fault), text, fault))
    return screened
