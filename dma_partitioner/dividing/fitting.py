"""Reaches a sound layout in few solves, by closing or reopening many links at a time."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..hydraulics.linear import Resistances
from ..progress import Progress
from .judge import Layout
from .moves import best_openings
from .preview import Look, Preview
from .problem import Problem

_ATTEMPTS = 6


class Fitter:
    """A problem with a preview that learns from each layout that it passed and the judge did not."""

    def __init__(self, problem: Problem, preview: Preview | None = None) -> None:
        self.problem = problem
        self.preview = preview or Preview.of(problem.judge, problem.boundary.forced)
        self.resistances = Resistances(problem.boundary.network)

    def look(self, closed: Layout, upcoming: Iterable[Layout] = ()) -> Look:
        self.problem.budget.check()
        look = self.problem.lookahead.get(self.preview.look, closed, upcoming)
        self.problem.budget.spend(look.work)
        return look

    def confirm(self, closed: Layout) -> bool:
        problem = self.problem
        holds = problem.score(closed).holds
        if fault := problem.faults.get(closed):
            self.preview = self.preview.having_missed(closed, fault, problem.best)
            problem.budget.spend(4.0, solves=0)
        return holds

    def admit_best(self) -> None:
        self.preview = self.preview.admitting(self.problem.best)

    def holds(self, closed: Layout) -> bool:
        return not self.problem.boundary.starved(closed) and not self.look(closed).violation and self.confirm(closed)

    def close_in_batches(self, closed: Layout, links: list[int], progress: Progress) -> Layout:
        """Close all that a sound layout can take of these links, the first ones first."""
        boundary = self.problem.boundary
        spared = boundary.graph.connect(
            boundary.meters(closed.union(links)), links, {link: place for place, link in enumerate(links)}.__getitem__
        )
        wanted = closed.union(links).difference(spared or ())
        for attempt in range(_ATTEMPTS):
            progress.reach(attempt / _ATTEMPTS)
            wanted = self.reopen(wanted, closed)
            if self.confirm(wanted):
                return wanted
            if not self.look(wanted).violation:
                break
        return self._bisect(closed, [link for link in links if link in wanted])

    def reopen(self, closed: Layout, kept: Layout) -> Layout:
        """Open valves, other than those `kept`, until the preview passes the layout or nothing more would help."""
        boundary = self.problem.boundary
        price = np.maximum(boundary.saving, 1e-3 * boundary.meter_cost.max() + 1e-9)
        while (look := self.look(closed)).violation:
            valves = sorted(closed - kept)
            openings = best_openings(self.resistances, look.worst, boundary.zones.label, valves, price)
            self.problem.budget.spend(2.0, solves=0)
            if not openings:
                break
            closed = closed.difference(openings)
        return closed

    def _bisect(self, closed: Layout, links: list[int]) -> Layout:
        if self.holds(closed.union(links)):
            return closed.union(links)
        if len(links) < 2:
            return closed
        half = len(links) // 2
        return self._bisect(self._bisect(closed, links[:half]), links[half:])
