"""The iterative method (Diao et al. 2013): close the least important boundary pipe that service allows, and repeat."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..progress import Progress
from .judge import Layout
from .problem import Problem


def iterate(problem: Problem, progress: Progress) -> None:
    """Try each boundary pipe once, in order of rising flow at the peak hour. The answer is `problem.best`."""
    closed = _close_excess_inlets(problem)
    links = [link for link in by_importance(problem) if link not in closed]
    held = True
    for place, link in enumerate(links):
        progress.reach(place / len(links))
        trial = closed | {link}
        score = problem.score(trial, _likely_next(trial if held else closed, links[place + 1 :], held))
        held = score.holds and score.excess_inlets <= problem.score(closed).excess_inlets
        if held:
            closed = trial


def by_importance(problem: Problem) -> list[int]:
    """The links worth closing, least flow first."""
    boundary, flow = problem.boundary, np.abs(problem.service.before.peak_flow)
    return sorted((link for link in boundary.choices if boundary.saving[link] >= 0), key=flow.__getitem__)


def _likely_next(closed: Layout, links: list[int], held: bool) -> Iterator[Layout]:
    """The trials to come, if each ends as the last one did."""
    for link in links:
        yield closed | {link}
        if held:
            closed = closed | {link}


def _close_excess_inlets(problem: Problem) -> Layout:
    """Where a DMA has too many inlets, its least ones go first, before other closures use up the spare pressure."""
    boundary = problem.boundary
    closed, flow, tried = boundary.forced, problem.service.before.peak_flow, set()
    while (overfed := boundary.overfed(closed, flow)).any():
        links = [link for link in boundary.choices if link not in tried]
        sides = boundary.sides(links).reshape(-1, 2)
        inlets = [link for link, (start, end) in zip(links, sides) if overfed[end if flow[link] > 0 else start]]
        if not inlets:
            break
        link = min(inlets, key=np.abs(flow).__getitem__)
        tried.add(link)
        if problem.score(closed | {link}).holds:
            closed = closed | {link}
            flow = problem.best_flow if problem.best == closed else flow
    return closed
