"""Boundaries and devices searched together: several starts, annealed in rounds, the worse half dropped each time."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from random import Random

import numpy as np

from ..clustering.graph import BlockGraph
from ..clustering.limits import SizeLimits
from ..clustering.partition import Partition
from ..dividing.boundary import Boundary
from ..dividing.budget import Budget, TimeUp
from ..dividing.fitting import Fitter
from ..dividing.iterative import by_importance
from ..dividing.judge import Judge
from ..dividing.problem import Problem
from ..errors import ConflictError
from ..network.constraints import Constraints
from ..network.zones import Zones
from ..progress import SILENT, Progress
from .annealing import Chain, Plan
from .drafting import draft
from .proposals import P

_DRAFT_SHARE = P("DRAFT", 0.25)


class Tournament:
    def __init__(
        self, judge: Judge, zones: Zones, limits: SizeLimits, constraints: Constraints, budget: Budget
    ) -> None:
        self.judge, self.service, self.constraints, self.budget = judge, judge.service, constraints, budget
        network = self.service.network
        connections = limits.connections(network, self.service.peak_demand)
        dead_ends = BlockGraph(network, connections, limits, constraints).dead_ends() & ~zones.boundary(network)
        self.graph = BlockGraph(network, connections, limits, constraints, together=dead_ends)
        self._clustered = self.graph.labels(zones)
        scale = budget.settings.effort.scale
        self._work = scale * P("WORK", 25e6) * (max(network.node_count, 100) / 1000) ** 0.75
        self._starts = int(P("STARTS", 8)) if network.node_count <= 3000 else 2
        self._budgets = [budget.branch() for _ in range(self._starts)]
        self.history: list[tuple[int, Plan]] = []

    def run(self, progress: Progress) -> Chain | None:
        """The chain with the best plan; None if no start could be made."""
        with ThreadPoolExecutor(min(self.budget.threads, self._starts), "dma") as pool:
            chains = [chain for chain in pool.map(self._start, range(self._starts)) if chain]
            rounds = 4
            for number in range(rounds):
                self._note(chains)
                progress.reach(_DRAFT_SHARE + (1 - _DRAFT_SHARE) * number / rounds)
                work = self._work * (1 - _DRAFT_SHARE) / rounds / max(len(chains), 1)
                heat = 1 - 0.2 * number, 0.2
                list(pool.map(lambda chain, work=work, heat=heat: self._anneal(chain, work, *heat), chains))
                chains.sort(key=lambda chain: chain.best[:4])
                if P("V", 0):
                    print(
                        [c.best.cost for c in chains],
                        self.budget.seconds,
                        [round(c._penalty, 1) for c in chains],
                        [len(c.preview.moments) for c in chains],
                    )
                chains = chains[: max(len(chains) // 2, 2)]
                if len(chains) == 2 and number >= 2:
                    chains[1].best, chains[1].preview = chains[0].best, chains[0].preview
        self._note(chains)
        for branch in self._budgets:
            self.budget.spend(branch.work, branch.solves)
            self.budget.timed_out |= branch.timed_out
        return chains[0] if chains else None

    def _start(self, number: int) -> Chain | None:
        """Draft a partition, each with its own respect for flow, and fit it with sound devices."""
        service, budget = self.service, self._budgets[number]
        random = Random(f"{budget.settings.seed}/{number}")  # noqa: S311
        partition = Partition(self.graph, self._clustered)
        zone_demand = float(service.peak_demand.sum()) / len(partition.members)
        heavy = zone_demand * P("DLO", 0.4) * (P("DHI", 6) / P("DLO", 0.4)) ** ((number + 0.5) / self._starts)
        try:
            draft(partition, service.greatest_flow, heavy, self._work * _DRAFT_SHARE / self._starts, random, budget)
            boundary = Boundary(service.network, self.graph.zones(partition.label), self.constraints)
            boundary.check()
        except (ConflictError, TimeUp):
            return None
        with Problem(self.judge, boundary, budget) as problem:
            fitter = Fitter(problem)
            with suppress(TimeUp):
                fitter.close_in_batches(boundary.forced, by_importance(problem), SILENT)
        score, meters = problem.best_score, frozenset(boundary.meters(problem.best))
        if P("V", 0):
            print(number, score, budget.solves, budget.seconds)
        plan = Plan(
            partition.total_miss(),
            score.excess_inlets,
            score.cost,
            score.term,
            list(partition.label),
            meters,
            problem.best,
        )
        return Chain(partition, plan, fitter.preview, random, budget)

    @staticmethod
    def _anneal(chain: Chain, work: float, hot: float, cold: float) -> None:
        with suppress(TimeUp):
            chain.run(work, hot, cold)

    def _note(self, chains: list[Chain]) -> None:
        if chains:
            best = min((chain.best for chain in chains), key=lambda plan: plan[:4])
            self.history.append((sum(branch.solves for branch in self._budgets), best))
