"""Boundaries and devices searched together: several starts, annealed in rounds, the worse half dropped each time."""

from __future__ import annotations

from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from random import Random

import numpy as np

from ...clustering.graph import BlockGraph
from ...clustering.partition import Partition
from ...errors import ConflictError
from ...network.limits import SizeLimits
from ...network.zones import Zones
from ...progress import SILENT, Progress
from ..boundary import Boundary
from ..budget import Budget, TimeUp
from ..fixed.fitting import Fitter
from ..fixed.iterative import by_importance
from ..fixed.scoreboard import Scoreboard
from ..full_check import FullCheck
from ..objective import Objective
from .annealing import Annealer, Plan
from .proposals import Proposer

_WORK, _GROWTH = 12e6, 0.55
"""The work for a network of 1,000 nodes at the normal effort, and the power of the size with which it grows."""
_DRAFT_SHARE, _DRAFT_HEAT = 0.3, 0.5
"""The share of the work that goes into the starts, and the heat at which each begins."""
_HEAVY = 0.2, 6.0
"""The range, in mean DMA demands, of the flow from which a draft takes a link to need a meter."""
_HEATS, _COLD = (3.0, 2.0, 1.2, 0.6), 0.2
"""Where each round begins, and where all end, in valves."""
_SEPARATE_ROUNDS = 2
"""After these, every annealer goes on from the leader's plan."""
_MANY_STARTS, _RUNS_PER_START, _MANY_STARTS_NODES = 8, 20, 3000
"""Each start costs whole runs, and in a larger network none is best everywhere, so that gets two."""
_DRAFT_TIME, _START_TIME, _ROUNDS_TIME = 0.2, 0.3, 0.6
"""Shares of a time limit: when drafts stop, when no new one begins, and what the rounds get after that."""


class Tournament:
    """Holds what the starts share. Each has its own random numbers and budget, so threads do not change the result."""

    def __init__(self, objective: Objective, full: FullCheck, zones: Zones, limits: SizeLimits, budget: Budget) -> None:
        self.objective, self.full, self.service, self.budget = objective, full, full.service, budget
        network, constraints = self.service.network, objective.constraints
        connections = limits.connections(network, self.service.customer_demand)
        dead_ends = BlockGraph(network, connections, limits, constraints).dead_ends() & ~zones.boundary(network)
        self.graph = BlockGraph(network, connections, limits, constraints, together=dead_ends)
        self._clustered = self.graph.labels(zones)
        self._may_close = constraints.closable(network) & ~full.needed_for_fire()
        self.work = budget.settings.effort.scale * _WORK * (network.node_count / 1000) ** _GROWTH
        affordable = int(self.work / (_RUNS_PER_START * self.service.before.work))
        self._starts = max(min(affordable, _MANY_STARTS), 2) if network.node_count <= _MANY_STARTS_NODES else 2
        self._budgets = [budget.branch() for _ in range(self._starts)]
        self.history: list[tuple[int, float]] = []
        """Solves so far, and the best plan's price."""

    def run(self, progress: Progress) -> Annealer | None:
        """The annealer with the best plan; None if no draft can keep the constraints."""
        with ThreadPoolExecutor(min(self.budget.threads, self._starts), "dma") as pool:
            rivals = []
            for number, rival in enumerate(pool.map(self._start, range(self._starts)), 1):
                progress.reach(_DRAFT_SHARE * number / self._starts)
                rivals += [rival] if rival else []
            if rivals:
                rivals = self._compete(pool, self._ranked(rivals, progress), progress.part(_DRAFT_SHARE, 1))
        for branch in self._budgets:
            self.budget.spend(branch.work, branch.solves)
            self.budget.timed_out |= branch.timed_out
        return rivals[0] if rivals else None

    def _compete(self, pool: Executor, rivals: list[Annealer], progress: Progress) -> list[Annealer]:
        for number, heat in enumerate(_HEATS):
            start, end = number / len(_HEATS), (number + 1) / len(_HEATS)
            self._round(pool, rivals, heat, progress.part(start, end), _START_TIME + _ROUNDS_TIME * end)
            rivals = self._ranked(rivals, progress)[: max(len(rivals) // 2, 2)]
            if number >= _SEPARATE_ROUNDS or self._starts == 2:
                for rival in rivals[1:]:
                    rival.best, rival.quick = rivals[0].best, rivals[0].quick
        return rivals

    def _round(self, pool: Executor, rivals: list[Annealer], heat: float, progress: Progress, deadline: float) -> None:
        work, before = self.work * (1 - _DRAFT_SHARE) / len(_HEATS), sum(rival.work for rival in rivals)

        def goes_on() -> bool:
            progress.reach((sum(rival.work for rival in rivals) - before) / work)
            return not self.budget.is_past(deadline)

        if goes_on():
            list(pool.map(lambda rival: rival.run(work / len(rivals), heat, _COLD, goes_on), rivals))
        self.budget.timed_out |= not goes_on()

    def _start(self, number: int) -> Annealer | None:
        """Draft a partition, each with its own respect for flow, and fit it with sound devices."""
        service, budget = self.service, self._budgets[number]
        if number and budget.is_past(_START_TIME):
            return None
        random, partition = Random(f"{budget.settings.seed}/{number}"), Partition(self.graph, self._clustered)
        lightest, heaviest = (each * float(service.peak_demand.sum()) / len(partition.members) for each in _HEAVY)
        proposer = Proposer(partition, self.objective, self._may_close, random)
        proposer.guide(service.greatest_flow, lightest * (heaviest / lightest) ** ((number + 0.5) / self._starts))
        _draft(proposer, self.work * _DRAFT_SHARE / self._starts, budget)
        boundary = Boundary(service.network, self.graph.zones(partition.label), self.objective.constraints)
        try:
            boundary.check()
        except ConflictError:
            return None
        with Scoreboard(self.objective, self.full, boundary, budget) as board:
            fitter = Fitter(board)
            with suppress(TimeUp):
                fitter.close_in_batches([link for link in by_importance(board) if self._may_close[link]], SILENT)
        plan = Plan(replace(board.best_score, size_miss=partition.total_miss()), list(partition.label), board.best)
        proposer.work = 0.0
        return Annealer(proposer, plan, fitter.quick, budget)

    def _ranked(self, rivals: list[Annealer], progress: Progress) -> list[Annealer]:
        rivals = sorted(rivals, key=lambda rival: rival.best.score)
        score, _, layout = rivals[0].best
        if not self.history or score.price != self.history[-1][1]:
            self.history.append((sum(branch.solves for branch in self._budgets), score.price))
            progress.say(f"Best so far: {len(layout.meters)} meters and {len(layout.valves)} valves.")
        return rivals


def _draft(proposer: Proposer, work: float, budget: Budget) -> None:
    """Anneal without a solve, on the price of the devices, with each valve dearer by the flow that it would stop."""
    meters = proposer.refit(set(), proposer.boundary)
    if meters is None:
        return
    proposer.adopt(meters)

    def price() -> float:
        meters = proposer.layout.meters
        metered = float(proposer.objective.meter_cost[list(meters)].sum()) / proposer.unit
        return metered + sum(map(proposer.reshaper.weight.__getitem__, proposer.boundary - meters))

    present = price()
    while proposer.work < work and not budget.is_past(_DRAFT_TIME):
        budget.progress.check()
        if change := proposer.propose(np.inf, set()):
            if (new := price()) <= present + _DRAFT_HEAT * (1 - proposer.work / work) * proposer.random.expovariate(1):
                present = new
            else:
                proposer.withdraw([change])
