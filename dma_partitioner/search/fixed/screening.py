"""The paper's preliminary analysis: close each boundary pipe alone, and meter those that service cannot spare."""

from __future__ import annotations

from typing import NamedTuple

from ...hydraulics.rule import Fault
from ...hydraulics.service import Service
from ...progress import Progress
from .scoreboard import Scoreboard


class Screened(NamedTuple):
    """What closing one boundary link does."""

    link: int
    must_meter: bool
    reason: str
    fault: Fault | None = None


def close_each(board: Scoreboard, progress: Progress) -> list[Screened]:
    """Close each boundary link alone, beside those that are locked closed, and say what happens."""
    boundary, layout, screened = board.boundary, board.boundary.all_open, []
    for place, link in enumerate(boundary.links):
        progress.reach(place / len(boundary.links))
        trial = layout.closing([link])
        reason = boundary.why_open(link) or boundary.why_starved(trial)
        if reason is None:
            later = (other for other in boundary.links[place + 1 :] if boundary.why_open(other) is None)
            board.score(trial, (layout.closing([other]) for other in later), sure=True)
        fault = board.faults.get(trial)
        text = reason or outcome(board.service, fault, "Service holds with this pipe closed")
        screened.append(Screened(link, bool(reason or fault), text, fault))
    return screened


def outcome(service: Service, fault: Fault | None, holds: str) -> str:
    """What the full check has found with one more pipe closed."""
    if fault:
        return f"If it is closed: {fault.text}"
    return f"{holds}, but not every hydrant was tried." if service.rule.fire else f"{holds}."
