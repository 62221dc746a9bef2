"""Reaches a sound layout in few solves, by closing or reopening many links at a time."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain, count

import numpy as np

from ..hydraulics.linear import Resistances
from ..progress import Progress
from .judge import Layout
from .openings import best_openings, by_relief
from .preview import Look, Preview
from .problem import Problem

_LESSONS = 3
"""Failed whole runs from which the preview may learn, before valves are also reopened on suspicion."""
_BISECTION_SIZE = 3e6
"""Nodes times solves that it may take to close again what was reopened."""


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
        wanted, at_once = closed.union(links).difference(spared or ()), 1
        for attempt in count(1):
            progress.reach(1 - 1 / attempt)
            wanted = self._reopen_for_preview(wanted, closed)
            known = self.preview
            if wanted == closed or self.confirm(wanted):
                break
            if self.preview is known or attempt > _LESSONS:
                wanted = wanted.difference(self._suspects(wanted, closed)[:at_once])
                at_once *= 2
        spare = [link for link in links if link not in wanted and link not in (spared or ())]
        return self._bisect(wanted, spare) if self.problem.run_size * len(spare) < _BISECTION_SIZE else wanted

    def _reopen_for_preview(self, closed: Layout, kept: Layout) -> Layout:
        """Open valves, other than those `kept`, until the preview passes the layout or nothing more would help."""
        boundary = self.problem.boundary
        price = np.maximum(boundary.saving, 1e-3 * boundary.meter_cost.max() + 1e-9)
        while (look := self.look(closed)).violation:
            picture, valves = look.worst, sorted(closed - kept)
            openings = best_openings(self.resistances, picture, boundary.zones.label, valves, price)
            for tank in boundary.network.tanks[picture.tank_inflow < picture.moment.least_inflow].tolist():
                openings += by_relief(self.resistances, picture, tank, valves)[:1]
            self.problem.budget.spend(2.0, solves=0)
            if not openings:
                break
            closed = closed.difference(openings)
        return closed

    def _suspects(self, closed: Layout, kept: Layout) -> list[int]:
        """For a fault that the preview cannot see: valves near it, and those that stopped most flow, by turns."""
        valves, fault = sorted(closed - kept), self.problem.faults[closed]
        heavy = sorted(valves, key=self.problem.service.greatest_flow.__getitem__, reverse=True)
        near = [] if fault.node is None else by_relief(self.resistances, self.look(closed).peak, fault.node, valves)
        return list(dict.fromkeys([*chain.from_iterable(zip(near, heavy)), *heavy]))

    def _bisect(self, closed: Layout, links: list[int]) -> Layout:
        """Close again those of the links that need not have been opened."""
        if not links or self.holds(closed.union(links)):
            return closed.union(links)
        if len(links) < 2:
            return closed
        half = len(links) // 2
        return self._bisect(self._bisect(closed, links[:half]), links[half:])
