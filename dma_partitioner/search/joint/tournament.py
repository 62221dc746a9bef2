"""Boundaries and devices searched together: several drafts, annealed in rounds, the least promising dropped.

The search goes in stages, one for each effort up to the one asked for. A stage depends on nothing that comes after it,
so a greater effort finds all that a lesser one does.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import ConflictError
from ...network.zones import Zones
from ...progress import SILENT, Progress
from ..boundary import Boundary
from ..budget import Budget, TimeUp
from ..fixed.fitting import Fitter
from ..fixed.iterative import by_importance
from ..fixed.scoreboard import Scoreboard
from ..full_check import FullCheck
from ..settings import Effort
from .annealing import Annealer, Plan
from .districts import Blocks
from .drafting import draft, first_draft
from .proposals import Guide, Proposer

_WORK, _GROWTH = 3.3e6, 0.55
"""The work for a network of 1,000 nodes at the normal effort, and the power of the size with which it grows."""
_FEW_NODES = 250
"""From here to 1,000 nodes the work stays the same, since the Python of a step does too."""
_DRAFT_SHARE, _LARGE_DRAFT_SHARE, _LARGE_NODES = 0.3, 0.6, 3000
"""The share of the work that goes into drafts. In a large network they gain more for it than solves do."""
_COARSE_SHARE = 0.7
"""The share of a draft's work that is done on the coarse blocks."""
_STARTS = {Effort.QUICK: 2, Effort.NORMAL: 4, Effort.THOROUGH: 8}
_RUNS_PER_START = 10
"""Fitting a draft with sound devices takes whole runs, so where those are dear there are only two."""
_HEAVY, _TIGHT_HEAVY, _EASY_HEAVY = (0.3, 30.0), (0.3, 8.0), (2.0, 80.0)
"""The range, in mean DMA demands, of the flow from which a draft takes a link to need a meter: at first, and once the
network has shown whether it has pressure to spare."""
_EASY_METERS, _EASY_DRAFT_SHARE = 2, 0.55
"""It has if no draft lacks more meters than this. Drafts then tell more than solves, and get this share of the work."""
_HEATS = 1.6, 1.28, 0.96, 0.72, 0.48, 0.16
"""In valves, at the start of each round and at the end of the last."""
_LARGE_HEATS = 1.2, 0.2
"""Each round ends in a whole run, so a large network has one."""
_SURVIVORS = 2 / 3
"""The share of the rivals that go on to the next round."""
_DRAFT_TIME = 0.4
"""The share of the time that is left after which a stage's drafts stop."""


class Winner(NamedTuple):
    """The best plan of a stage, with what it takes to go on from it."""

    zones: Zones
    annealer: Annealer
    work: float


class Tournament:
    """Holds what the starts share. Each has its own random numbers and budget, so threads do not change the result."""

    def __init__(self, coarse: Blocks, fine: Blocks, full: FullCheck, budget: Budget) -> None:
        self.coarse, self.fine, self.full, self.budget = coarse, fine, full, budget
        self.objective, self.service, nodes = fine.objective, full.service, full.service.network.node_count
        self._work = _WORK * max(nodes / 1000, 1) ** _GROWTH * min(nodes / _FEW_NODES, 1)
        self._draft_share = _LARGE_DRAFT_SHARE if nodes > _LARGE_NODES else _DRAFT_SHARE
        self._champion: list[Annealer] = []
        self._heavy, self._is_large = _HEAVY, nodes > _LARGE_NODES

    def stages(self, progress: Progress) -> Iterator[tuple[Winner, Progress]]:
        """Each stage's winner, and the progress that is left for finishing it. None if no draft keeps the limits."""
        for stage, effort, start, end in self.budget.settings.effort.stages():
            if stage and self.budget.has_run_out():
                return
            work, share = (
                (effort.scale - start * self.budget.settings.effort.scale) * self._work,
                progress.part(start, end),
            )
            starts = max(min(int(work / (_RUNS_PER_START * self.service.before.work)), _STARTS[effort]), 2)
            with ThreadPoolExecutor(min(self.budget.threads, starts), "dma") as pool:
                start_one = partial(
                    self._start, stage, starts, work * self._draft_share / starts, self.budget.time_after(_DRAFT_TIME)
                )
                rivals = [rival for rival in pool.map(start_one, range(starts)) if rival] + self._champion
                if rivals:
                    self._champion = [
                        self._compete(pool, rivals, work * (1 - self._draft_share), share.part(self._draft_share, 0.9))
                    ]
            is_easy = all(rival.meters_lacking <= _EASY_METERS for rival in rivals)
            self._heavy = _EASY_HEAVY if is_easy else _TIGHT_HEAVY
            self._draft_share = max(self._draft_share, _EASY_DRAFT_SHARE * is_easy)
            for annealer in self._champion:
                yield Winner(annealer.best.districts.zones(), annealer, work), share.part(0.9, 1)

    def _compete(self, pool: Executor, rivals: list[Annealer], work: float, progress: Progress) -> Annealer:
        heats = _LARGE_HEATS if self._is_large else _HEATS
        rounds, everyone = len(heats) - 1, rivals
        for number in range(rounds):
            deadline = self.budget.time_after(1 / (rounds - number + 1))
            share = progress.part(number / rounds, (number + 1) / rounds)
            self._round(pool, rivals, work / rounds, heats[number:], deadline, share)
            leader = min(everyone, key=lambda rival: rival.best.score)
            rivals = _by_promise(rivals)[: max(int(len(rivals) * _SURVIVORS), 2)]
            # The last round is also spent on the best sound plan.
            if number == rounds - 2:
                rivals[-1].best, rivals[-1].quick, rivals[-1].state = leader.best, leader.quick, leader.best.districts
        for rival in everyone:
            self.budget.take_over(rival.budget)
        leader.state = leader.best.districts
        return leader

    def _round(
        self,
        pool: Executor,
        rivals: list[Annealer],
        work: float,
        heats: Sequence[float],
        deadline: float,
        progress: Progress,
    ) -> None:
        """Share the work out, and cool from the first heat to the second."""
        first = sum(rival.work for rival in rivals)

        def goes_on() -> bool:
            progress.reach((sum(rival.work for rival in rivals) - first) / work)
            return not self.budget.is_after(deadline)

        if goes_on():
            list(pool.map(lambda rival: rival.run(work / len(rivals), heats[0], heats[1], goes_on), rivals))

    def _start(self, stage: int, starts: int, work: float, deadline: float, number: int) -> Annealer | None:
        """Draft a design, each with its own respect for flow, and fit it with sound devices."""
        budget, service = self.budget.branch(), self.service
        if number and self.budget.is_after(deadline):
            return None

        def goes_on() -> bool:
            budget.progress.check()
            return not self.budget.is_after(deadline)

        random, (lightest, heaviest) = np.random.default_rng([abs(budget.settings.seed), stage, number]), self._heavy
        heavy = lightest * (heaviest / lightest) ** ((number + 0.5) / starts)
        state = first_draft(self.coarse, random, heavy, work * _COARSE_SHARE, goes_on, carves=(number + stage) % 2 == 1)
        if state is None:
            return None
        proposer = Proposer(self.fine, random)
        state = draft(
            proposer,
            Guide.of(self.fine, service.greatest_flow, heavy),
            state.refined(self.fine),
            work * (1 - _COARSE_SHARE),
            goes_on,
            True,
        )
        boundary = Boundary(service.network, state.zones(), self.objective.constraints)
        try:
            boundary.check()
        except ConflictError:
            return None
        with Scoreboard(self.objective, self.full, boundary, budget) as board:
            fitter = Fitter(board)
            links = [link for link in by_importance(board) if self.fine.closable[link]]
            with suppress(TimeUp):
                fitter.close_in_batches(sorted(links, key=state.layout.meters.__contains__), SILENT)
        layout, score = board.leader
        score = replace(score, size_miss=state.total_miss())
        plan = Plan(score, state.with_meters(layout.meters), board.best_night, board.faults.get(layout))
        return Annealer(proposer, state, plan, fitter.quick, budget)


def _by_promise(rivals: list[Annealer]) -> list[Annealer]:
    """The most promising first. Those that only repeat another's figure have likely found the same, and come last."""
    ranked = sorted(rivals, key=lambda rival: rival.promise)
    firsts = {round(rival.promise, 6): rival for rival in reversed(ranked)}.values()
    return sorted(ranked, key=lambda rival: rival not in firsts)
