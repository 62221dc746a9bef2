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
from .districts import Blocks, Districts
from .drafting import draft, first_draft
from .proposals import Guide, Proposer
from .spills import close_spill, find_spills
from .turns import Turns

_WORK, _GROWTH = 3.3e6, 0.55
"""The work for a network of 1,000 nodes at the normal effort, and the power of the size with which it grows."""
_FEWEST_SOLVES = 800
"""It is never less than so many solves, or the whole runs of a very large network would leave nothing of it."""
_FEW_NODES = 250
"""From here to 1,000 nodes the work stays the same, since the Python of a step does too."""
_CONTEST_NODES, _MOST_CONTESTS = 1200, 3
"""A small network in which pressure forces meters has a contest for each time that it goes into so many nodes, up to
the most. Its good designs are few, and one meter is much of their cost."""
_THREAD_NODES = 500
"""A smaller network is solved in less time than it takes to wake another thread."""
_DRAFT_SHARE, _LARGE_DRAFT_SHARE, _LARGE_NODES = 0.3, 0.6, 3000
"""The share of the work that goes into drafts. In a large network they gain more for it than solves do."""
_COARSE_SHARE = 0.7
"""The share of a draft's work that is done on the coarse blocks."""
_STARTS = {Effort.QUICK: 2, Effort.NORMAL: 4, Effort.THOROUGH: 8}
"""A large network has half as many, since its drafts gain more by their length than by their number."""
_RUNS_PER_START = 10
"""Fitting a draft with sound devices takes whole runs, so where those are dear there are only two."""
_HEAVY, _TIGHT_HEAVY, _EASY_HEAVY = (0.1, 30.0), (0.1, 2.0), (2.0, 80.0)
"""The range, in mean DMA demands, of the flow from which a draft takes a link to need a meter: at first, and once the
network has shown whether it has pressure to spare."""
_LARGE_HEAVY = 0.3, 2.0
"""For a large one that has not. Its few drafts keep to the middle."""
_EASY_METERS, _EASY_DRAFT_SHARE = 2, 0.55
"""It has if no draft lacks more meters than this. Drafts then tell more than solves, and get this share of the work."""
_HEATS = 1.6, 1.28, 0.96, 0.72, 0.48, 0.16
"""In valves, at the start of each round and at the end of the last."""
_LARGE_HEATS = 1.2, 0.2
"""Each round ends in a whole run, so a large network has one, between its two best plans."""
_SURVIVORS = 2 / 3
"""The share of the rivals that go on to the next round."""
_POLISH_SHARE, _MOST_POLISH = 0.3, 3e6
"""The work for the devices of a stage's winner: as a share of the stage's, and at most."""
_DRAFT_TIME = 0.4
"""The share of the time that is left after which a stage's drafts stop."""


class Winner(NamedTuple):
    """The best plan of a stage, with what it takes to go on from it."""

    zones: Zones
    annealer: Annealer
    work: float
    """What may be spent on its devices."""


class Tournament:
    """Holds what the starts share. Each has its own random numbers and budget, so threads do not change the result."""

    def __init__(self, coarse: Blocks, fine: Blocks, full: FullCheck, budget: Budget) -> None:
        self.coarse, self.fine, self.full, self.budget = coarse, fine, full, budget
        self.objective, self.service, nodes = fine.objective, full.service, full.service.network.node_count
        self._work, self._is_large = _work_for(nodes), nodes > _LARGE_NODES
        self._draft_share = _LARGE_DRAFT_SHARE if self._is_large else _DRAFT_SHARE
        self._champion: list[Annealer] = []
        self._spills: list[int] = []
        self._heavy, self._turns = _HEAVY, Turns(is_used=not self._is_large)
        self._threads = budget.threads if nodes > _THREAD_NODES else 1

    def stages(self, progress: Progress) -> Iterator[tuple[Winner, Progress]]:
        """Each stage's winner, and the progress that is left for finishing it. None if no draft keeps the limits."""
        scale, rivals, contests = self.budget.settings.effort.scale, list[Annealer](), 1
        for stage, effort, start, end in self.budget.settings.effort.stages():
            if stage and self.budget.has_run_out():
                return
            if stage:
                contests = self._adapt(rivals)
            work, share, winners = (end - start) * scale * self._work, progress.part(start, end), list[Annealer]()
            for number in range(contests):
                part = share.part(0, 0.9).part(number / contests, (number + 1) / contests)
                if not number or not self.budget.has_run_out():
                    rivals = self._contest((stage, number), effort, work, [] if number else self._champion, part)
                    winners += rivals[:1]
            self._champion = sorted(winners, key=lambda winner: winner.best.score)[:1]
            for annealer in self._champion:
                winner = Winner(annealer.best.districts.zones(), annealer, min(_POLISH_SHARE * work, _MOST_POLISH))
                yield winner, share.part(0.9, 1)

    def _adapt(self, rivals: list[Annealer]) -> int:
        """Set a stage by whether the last drafts had pressure to spare. Returns its number of contests."""
        is_easy = all(rival.meters_lacking <= _EASY_METERS for rival in rivals)
        if not (is_easy or self._is_large):
            self._spills = find_spills(self.objective, rivals[0].quick, self.fine.closable)
        self._heavy = _EASY_HEAVY if is_easy else _LARGE_HEAVY if self._is_large else _TIGHT_HEAVY
        self._draft_share = max(self._draft_share, _EASY_DRAFT_SHARE * is_easy)
        is_tight = all(rival.meters_lacking for rival in rivals)
        return min(max(round(_CONTEST_NODES / self.service.network.node_count), 1), _MOST_CONTESTS) if is_tight else 1

    def _contest(
        self, key: tuple[int, int], effort: Effort, work: float, seeded: list[Annealer], progress: Progress
    ) -> list[Annealer]:
        """New drafts against the seeded lines. Returns them all, the winner first. `key` is its stage and number."""
        most = _STARTS[effort] // (2 if self._is_large else 1)
        starts = max(min(int(work / (_RUNS_PER_START * self.service.before.work)), most), 2)
        drafting, deadline = work * self._draft_share, self.budget.time_after(_DRAFT_TIME)
        with ThreadPoolExecutor(min(self._threads, starts), "dma") as pool:
            drafts = pool.map(partial(self._start, key, starts, drafting / starts, deadline), range(starts))
            if not (rivals := [rival for rival in drafts if rival] + seeded):
                return []
            winner = self._compete(pool, rivals, work - drafting, progress.part(self._draft_share, 1))
        return sorted(rivals, key=lambda rival: rival is not winner)

    def _compete(self, pool: Executor, rivals: list[Annealer], work: float, progress: Progress) -> Annealer:
        heats = _LARGE_HEATS if self._is_large else _HEATS
        rounds, everyone = len(heats) - 1, rivals
        if self._is_large:
            rivals = sorted(rivals, key=lambda rival: rival.best.score)[:2]
        for number in range(rounds):
            deadline = self.budget.time_after(1 / (rounds - number + 1))
            share = progress.part(number / rounds, (number + 1) / rounds)
            self._round(pool, rivals, work / rounds, heats[number:], deadline, share)
            leader = min(everyone, key=lambda rival: rival.best.score)
            rivals = _by_promise(rivals)[: max(int(len(rivals) * _SURVIVORS), 2)]
            # The last round is also spent on the best sound plan.
            if number == rounds - 2:
                rivals[-1].go_on_from(leader)
        for rival in everyone:
            self.budget.take_over(rival.budget)
        leader.go_on_from(leader)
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
            list(
                pool.map(lambda rival: rival.run(work / len(rivals), heats[0], heats[1], goes_on, self._turns), rivals)
            )

    def _start(self, key: tuple[int, int], starts: int, work: float, deadline: float, number: int) -> Annealer | None:
        """Each start has its own respect for flow, and every second one is carved."""
        if number and self.budget.is_after(deadline):
            return None

        def goes_on() -> bool:
            self.budget.progress.check()
            return not self.budget.is_after(deadline)

        stage, contest = key
        random = np.random.default_rng([abs(self.budget.settings.seed), stage, contest * starts + number])
        heavy = self._heavy[0] * (self._heavy[1] / self._heavy[0]) ** ((number + 0.5) / starts)
        coarse, fine = (
            (Proposer(blocks, random), Guide.of(blocks, self.service.greatest_flow, heavy, self._spills))
            for blocks in (self.coarse, self.fine)
        )
        with self._turns.held():
            state = first_draft(*coarse, work * _COARSE_SHARE, goes_on, carves=(number + stage) % 2 == 1)
            state = state and draft(*fine, state.refined(self.fine), work * (1 - _COARSE_SHARE), goes_on, refines=True)
        return self._fitted(fine[0], state) if state else None

    def _fitted(self, proposer: Proposer, state: Districts) -> Annealer | None:
        """Give a draft sound devices. None if its zones break a constraint."""
        budget, boundary = (
            self.budget.branch(),
            Boundary(self.service.network, state.zones(), self.objective.constraints),
        )
        try:
            boundary.check()
        except ConflictError:
            return None
        with Scoreboard(self.objective, self.full, boundary, budget) as board:
            fitter = Fitter(board)
            links = [link for link in by_importance(board) if self.fine.closable[link]]
            with suppress(TimeUp):
                fitter.close_in_batches(sorted(links, key=state.layout.meters.__contains__), SILENT)
                close_spill(fitter, self._spills)
        layout, score = board.leader
        score = replace(score, size_miss=state.total_miss())
        plan = Plan(score, state.with_meters(layout.meters), board.best_night, board.faults.get(layout))
        return Annealer(proposer, state, plan, fitter.quick, budget, in_batches=self._is_large)


def _work_for(nodes: int) -> float:
    work = _WORK * max(nodes / 1000, 1) ** _GROWTH * min(nodes / _FEW_NODES, 1)
    return float(max(work, _FEWEST_SOLVES * nodes))


def _by_promise(rivals: list[Annealer]) -> list[Annealer]:
    """The most promising first. Those that only repeat another's figure have likely found the same, and come last."""
    ranked = sorted(rivals, key=lambda rival: rival.promise)
    firsts = {round(rival.promise, 6): rival for rival in reversed(ranked)}.values()
    return sorted(ranked, key=lambda rival: rival not in firsts)
