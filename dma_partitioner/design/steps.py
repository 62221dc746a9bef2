"""The two ways to a sound design: for zones that are given, and from the network alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..clustering.cluster import cluster
from ..clustering.shortfalls import size_shortfalls, too_steep
from ..dividing.best import improve, search
from ..dividing.boundary import Boundary
from ..dividing.budget import Budget
from ..dividing.fitting import Fitter
from ..dividing.genetic import evolve
from ..dividing.iterative import by_importance, iterate
from ..dividing.judge import Judge
from ..dividing.problem import Problem
from ..dividing.settings import Boundaries, Method, SearchSettings
from ..errors import ConflictError
from ..hydraulics.service import Service
from ..network.constraints import UNCONSTRAINED, Constraints
from ..network.limits import SizeLimits
from ..network.zones import Zones
from ..progress import SILENT, Progress
from .annealing import Chain
from .conclusion import conclude
from .together import Tournament
from .value import Design

_SETTINGS, _LIMITS = SearchSettings(), SizeLimits()


def divide(
    service: Service,
    zones: Zones,
    settings: SearchSettings = _SETTINGS,
    constraints: Constraints = UNCONSTRAINED,
    limits: SizeLimits = _LIMITS,
    must_meter: Sequence[int] | None = None,
    progress: Progress = SILENT,
) -> Design:
    """Choose a meter or a valve for each boundary link. `must_meter` is the result of screening, if it was run."""
    constraints.check(service.network)
    if steep := too_steep(
        service.network, zones, limits.connections(service.network, service.customer_demand), constraints
    ):
        raise ConflictError(f"The zones break the limit on elevation. {steep[0]} Cluster with that limit, or raise it.")
    return _divide(service, zones, constraints, limits, must_meter, Budget(settings, progress), progress)


def design(
    service: Service,
    limits: SizeLimits = _LIMITS,
    settings: SearchSettings = _SETTINGS,
    constraints: Constraints = UNCONSTRAINED,
    progress: Progress = SILENT,
) -> Design:
    """Find the zones and their devices. Clustering fixes the number of DMAs, unless the limits give it."""
    network, budget = service.network, Budget(settings, progress)
    connections = limits.connections(network, service.customer_demand)
    zones = cluster(network, connections, limits, constraints, progress.part(0, 0.03))
    progress.say(f"DMAs from clustering: {int(zones.is_dma.sum())}.")
    if settings.method is Method.BEST and settings.boundaries is Boundaries.TOGETHER:
        judge = Judge(service, zones, constraints, settings.objective, service.simulation(progress=progress))
        tournament = Tournament(judge, zones, limits, constraints, budget)
        if winner := tournament.run(progress.part(0.03, 0.88)):
            return _finish(tournament, winner, progress.part(0.88, 1))
    return _divide(service, zones, constraints, limits, None, budget, progress.part(0.03, 1))


def _finish(tournament: Tournament, winner: Chain, progress: Progress) -> Design:
    """Fix the winner's zones, and let the divider look for better devices on them."""
    service, constraints, limits = tournament.service, tournament.constraints, tournament.graph.limits
    plan, connections = winner.records.best, limits.connections(service.network, service.customer_demand)
    zones = tournament.graph.zones(plan.label)
    zones = replace(zones, warnings=size_shortfalls(service.network, zones, connections, limits, constraints))

    def polish(problem: Problem, progress: Progress) -> None:
        problem.score_unhurried(plan.closed)
        fitter = Fitter(problem, replace(winner.preview, judge=problem.judge))
        # The judge may watch more hydrants by now.
        if problem.best != plan.closed:
            links = [link for link in by_importance(problem) if link in plan.closed]
            fitter.close_in_batches(problem.boundary.forced, links, SILENT)
        improve(fitter, 0.1 * tournament.work, progress)

    boundary = _boundary(service, zones, constraints, None)
    return conclude(polish, tournament.judge, boundary, limits, tournament.budget, progress, tournament.history)


def _divide(
    service: Service,
    zones: Zones,
    constraints: Constraints,
    limits: SizeLimits,
    must_meter: Sequence[int] | None,
    budget: Budget,
    progress: Progress,
) -> Design:
    settings = budget.settings

    def run_method(problem: Problem, progress: Progress) -> None:
        if settings.method is Method.BEST:
            search(problem, settings, progress)
        elif settings.method is Method.ITERATIVE:
            iterate(problem, progress)
        else:
            evolve(problem, settings, progress, settings.method is Method.IMPROVED_GA, must_meter is not None)

    boundary = _boundary(service, zones, constraints, must_meter)
    judge = Judge(service, zones, constraints, settings.objective, service.simulation(progress=progress))
    return conclude(run_method, judge, boundary, limits, budget, progress)


def _boundary(service: Service, zones: Zones, constraints: Constraints, must_meter: Sequence[int] | None) -> Boundary:
    boundary = Boundary(service.network, zones, constraints, () if must_meter is None else must_meter)
    boundary.check()
    return boundary
