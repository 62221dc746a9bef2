"""Boundaries and devices searched together: several starts, annealed in rounds, the worse half dropped each time."""

from __future__ import annotations

from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from random import Random

from ..clustering.graph import BlockGraph
from ..clustering.partition import Partition
from ..dividing.boundary import Boundary
from ..dividing.budget import Budget, TimeUp
from ..dividing.fitting import Fitter
from ..dividing.iterative import by_importance
from ..dividing.judge import Judge
from ..dividing.problem import Problem
from ..errors import ConflictError
from ..network.constraints import Constraints
from ..network.limits import SizeLimits
from ..network.zones import Zones
from ..progress import SILENT, Progress
from .annealing import Chain
from .drafting import draft
from .records import Merit, Plan

_WORK = 12e6
"""Nodes times solves for a network of 1,000 nodes, at the normal effort."""
_GROWTH = 0.55
"""The work grows with this power of the network's size."""
_DRAFT_SHARE = 0.3
_HEAVY = 0.2, 6.0
"""The range, in mean DMA demands, of the flow from which a draft takes a link to need a meter."""
_HEATS = 3.0, 2.0, 1.2, 0.6
_COLD = 0.2
_MANY_STARTS = 8


class Tournament:
    def __init__(
        self, judge: Judge, zones: Zones, limits: SizeLimits, constraints: Constraints, budget: Budget
    ) -> None:
        self.judge, self.service, self.constraints, self.budget = judge, judge.service, constraints, budget
        network = self.service.network
        connections = limits.connections(network, self.service.customer_demand)
        dead_ends = BlockGraph(network, connections, limits, constraints).dead_ends() & ~zones.boundary(network)
        self.graph = BlockGraph(network, connections, limits, constraints, together=dead_ends)
        self._clustered = self.graph.labels(zones)
        self.work = budget.settings.effort.scale * _WORK * (network.node_count / 1000) ** _GROWTH
        # Each start costs a few whole runs, and on a large network none is best everywhere.
        affordable = int(self.work / (20 * judge.run_work * network.node_count))
        self._starts = max(min(affordable, _MANY_STARTS), 2) if network.node_count <= 3000 else 2
        self._kept_open = judge.needed_for_fire()
        self._budgets = [budget.branch() for _ in range(self._starts)]
        self.history: list[tuple[int, float]] = []
        """Solves so far, and the best plan's cost."""

    def run(self, progress: Progress) -> Chain | None:
        """The chain with the best plan; None if no draft can keep the constraints."""
        with ThreadPoolExecutor(min(self.budget.threads, self._starts), "dma") as pool:
            chains = []
            for number, chain in enumerate(pool.map(self._start, range(self._starts)), 1):
                progress.reach(_DRAFT_SHARE * number / self._starts)
                chains += [chain] if chain else []
            if chains:
                chains = self._compete(pool, self._ranked(chains, progress), progress.part(_DRAFT_SHARE, 1))
        for branch in self._budgets:
            self.budget.spend(branch.work, branch.solves)
            self.budget.timed_out |= branch.timed_out
        return chains[0] if chains else None

    def _compete(self, pool: Executor, chains: list[Chain], progress: Progress) -> list[Chain]:
        for number, heat in enumerate(_HEATS):
            share = number / len(_HEATS), (number + 1) / len(_HEATS)
            self._round(pool, chains, heat, progress.part(*share), 0.3 + 0.6 * share[1])
            chains = self._ranked(chains, progress)[: max(len(chains) // 2, 2)]
            if number >= 2 or self._starts == 2:
                for chain in chains[1:]:
                    chain.records.best, chain.preview = chains[0].records.best, chains[0].preview
        return chains

    def _round(self, pool: Executor, chains: list[Chain], heat: float, progress: Progress, deadline: float) -> None:
        work, before = self.work * (1 - _DRAFT_SHARE) / len(_HEATS), sum(chain.work for chain in chains)

        def goes_on() -> bool:
            progress.reach((sum(chain.work for chain in chains) - before) / work)
            return not self.budget.is_past(deadline)

        if goes_on():
            list(pool.map(lambda chain: chain.run(work / len(chains), heat, _COLD, goes_on), chains))
        self.budget.timed_out |= not goes_on()

    def _start(self, number: int) -> Chain | None:
        """Draft a partition, each with its own respect for flow, and fit it with sound devices."""
        service, budget = self.service, self._budgets[number]
        if number and budget.is_past(0.3):
            return None
        random, partition = Random(f"{budget.settings.seed}/{number}"), Partition(self.graph, self._clustered)
        lightest, heaviest = (each * float(service.peak_demand.sum()) / len(partition.members) for each in _HEAVY)
        heavy = lightest * (heaviest / lightest) ** ((number + 0.5) / self._starts)
        draft(
            partition,
            service.greatest_flow,
            heavy,
            self._kept_open,
            self.work * _DRAFT_SHARE / self._starts,
            random,
            budget,
        )
        boundary = Boundary(service.network, self.graph.zones(partition.label), self.constraints)
        try:
            boundary.check()
        except ConflictError:
            return None
        with Problem(self.judge, boundary, budget) as problem:
            fitter = Fitter(problem)
            with suppress(TimeUp):
                fitter.close_in_batches(
                    boundary.forced, [link for link in by_importance(problem) if not self._kept_open[link]], SILENT
                )
        score = problem.best_score
        merit = Merit(partition.total_miss(), score.excess_inlets, score.cost, score.term)
        plan = Plan(merit, list(partition.label), frozenset(boundary.meters(problem.best)), problem.best)
        return Chain(partition, plan, fitter.preview, self._kept_open, random, budget)

    def _ranked(self, chains: list[Chain], progress: Progress) -> list[Chain]:
        chains = sorted(chains, key=lambda chain: chain.records.best.merit)
        best = chains[0].records.best
        if not self.history or best.merit.cost != self.history[-1][1]:
            self.history.append((sum(branch.solves for branch in self._budgets), best.merit.cost))
            progress.say(f"Best so far: {len(best.meters)} meters and {len(best.closed)} valves.")
        return chains
