"""Reaches a sound layout in few solves, by closing or reopening many links at a time."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain, count

import numpy as np

from ...hydraulics.linear import Resistances
from ...hydraulics.rule import FaultKind
from ...network.layout import Layout
from ...progress import Progress
from ..quick_check import QuickCheck, QuickResult
from .moves import best_openings, by_relief
from .scoreboard import Scoreboard

RANKING_SOLVES = 2.0
"""What ranking moves on the linearised network costs, in solves."""
_LEARNING_SOLVES = 4.0
"""The same for teaching the quick check a failure."""
_LESSONS = 3
"""Failed whole runs from which the quick check may learn, before valves are also reopened on suspicion."""
_REMEMBERED_NODES = 400_000
"""The latest quick results are kept, up to so many nodes in all."""
_BISECTION_WORK = 3e6
"""What it may take to close again what was reopened."""


class Fitter:
    """Puts the quick check before the scoreboard, and teaches it each layout that it passed in error."""

    def __init__(self, board: Scoreboard, quick: QuickCheck | None = None) -> None:
        self.board, self.boundary = board, board.boundary
        self.quick = quick or QuickCheck.of(board.full, board.boundary.all_open)
        self.resistances = Resistances(board.boundary.network)
        self._solved: dict[Layout, QuickResult] = {}

    @property
    def is_misleading(self) -> bool:
        """Whether layouts fail in ways that depend on the hours before, which no single instant shows."""
        board, service = self.board, self.board.service
        faults = [fault for layout, fault in board.faults.items() if layout not in board.slips]
        if not len(service.network.tanks) or not service.network.operated.any():
            return False
        return any(
            fault.kind in (FaultKind.TANK, FaultKind.PRESSURE_RISE) or fault.time != service.peak_time
            for fault in faults
        )

    def check(self, layout: Layout, upcoming: Iterable[Layout] = ()) -> QuickResult:
        self.board.budget.check()
        if layout not in self._solved:
            unsolved = (each for each in upcoming if each not in self._solved)
            self._solved[layout] = self.board.lookahead.get(self.quick.run, layout, unsolved)
            self.board.budget.spend(self._solved[layout].work)
        result = self._solved[layout]
        if len(self._solved) * self.boundary.network.node_count > _REMEMBERED_NODES:
            del self._solved[next(iter(self._solved))]
        return result

    def admit(self, sound: Layout) -> None:
        """Ease the quick check's limits where they would reject a layout that the full check has passed."""
        is_rejected, self.quick = self.check(sound).violation, self.quick.admitting(sound)
        if is_rejected:
            self._solved.clear()

    def confirm(self, layout: Layout, upcoming: Iterable[Layout] = ()) -> bool:
        """Whether the full check passes it, or finds only a slip."""
        holds = self.board.score(layout, upcoming).holds or layout in self.board.slips
        if not holds and (fault := self.board.faults.get(layout)):
            self.quick = self.quick.rejecting(layout, fault, self.board.leader[0])
            self._solved.clear()
            self.spend(_LEARNING_SOLVES)
        return holds

    def spend(self, solves: float) -> None:
        """Count work that solves no layout."""
        self.board.budget.spend(solves * self.boundary.network.node_count, solves=0)

    def close_in_batches(self, links: list[int], progress: Progress) -> None:
        """Close as many of these links as service allows, the first ones first. The answer is `board.leader`."""
        start, place = self.boundary.all_open, {link: place for place, link in enumerate(links)}
        feeds = self.boundary.graph.connect(start.closing(links).meters, links, place.__getitem__) or ()
        wanted, at_once = start.closing(links).opening(feeds), 1
        for attempt in count(1):
            progress.reach(1 - 1 / attempt)
            wanted, known = self._reopen_until_quick_passes(wanted), self.quick
            if wanted == start or self.confirm(wanted):
                break
            if self.quick is known or attempt > _LESSONS:
                wanted = wanted.opening(self._suspects(wanted)[:at_once])
                at_once *= 2
        spare = [link for link in links if link in wanted.meters and link not in feeds]
        if self.board.service.before.work * len(spare) < _BISECTION_WORK:
            self._bisect(wanted, spare)

    def reopen_until_sound(self, layout: Layout) -> None:
        """From a layout that has been run, ever more valves at a time, for as long as it is cheaper than the best."""
        board, at_once = self.board, 1
        while layout in board.faults and (suspects := self._suspects(layout)):
            layout, at_once = layout.opening(suspects[:at_once]), 2 * at_once
            if board.objective.cost(layout) >= board.objective.cost(board.best):
                return
            board.score(layout)

    def _reopen_until_quick_passes(self, layout: Layout) -> Layout:
        """Or until nothing more would help."""
        boundary = self.boundary
        price = np.maximum(boundary.saving, 1e-3 * self.board.objective.meter_cost.max() + 1e-9)
        while (result := self.check(layout)).violation:
            solution, valves = result.worst, sorted(layout.valves - boundary.forced)
            openings = best_openings(self.resistances, solution, boundary.zones.label, valves, price)
            for tank in boundary.network.tanks[solution.tank_inflow < solution.case.least_inflow].tolist():
                openings += by_relief(self.resistances, solution, tank, valves)[:1]
            self.spend(RANKING_SOLVES)
            if not openings:
                break
            layout = layout.opening(openings)
        return layout

    def _suspects(self, layout: Layout) -> list[int]:
        """For a fault that the quick check cannot see: valves near it, and those that stopped most flow, by turns."""
        valves, node = sorted(layout.valves - self.boundary.forced), self.board.faults[layout].node
        heavy = sorted(valves, key=self.board.service.greatest_flow.__getitem__, reverse=True)
        near = [] if node is None else by_relief(self.resistances, self.check(layout).at_peak, node, valves)
        return list(dict.fromkeys([*chain.from_iterable(zip(near, heavy)), *heavy]))

    def _bisect(self, layout: Layout, links: list[int]) -> Layout:
        """Close again those of the links that need not have been opened."""
        trial = layout.closing(links)
        if not links or (not self.boundary.starved(trial) and not self.check(trial).violation and self.confirm(trial)):
            return trial
        if len(links) < 2:
            return layout
        half = len(links) // 2
        return self._bisect(self._bisect(layout, links[:half]), links[half:])
