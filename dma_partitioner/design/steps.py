"""From a Request to its result. The toolbox and the Python functions both come in here.

`earlier` is the Service of an earlier result. Its run of the undivided network is used again where it still fits.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..clustering.cluster import cluster
from ..clustering.shortfalls import size_shortfalls, too_steep
from ..errors import ConflictError
from ..hydraulics.demand import demand_profile
from ..hydraulics.service import Service
from ..network.zones import Zones
from ..progress import SILENT, Progress
from ..search.boundary import Boundary
from ..search.budget import Budget
from ..search.fixed import best
from ..search.fixed.fitting import Fitter
from ..search.fixed.genetic import evolve
from ..search.fixed.iterative import by_importance, iterate
from ..search.fixed.scoreboard import Scoreboard
from ..search.fixed.screening import Screened, close_each
from ..search.full_check import FullCheck
from ..search.joint.districts import coarse_and_fine
from ..search.joint.drafting import trunk_mains
from ..search.joint.tournament import Tournament, Winner
from ..search.objective import Objective
from ..search.settings import Boundaries, Effort, Method
from .assessment import assessed
from .conclusion import Contender, conclude
from .request import Request
from .value import Design

_SERVICE_END = 0.06
"""The share of the progress that the undivided network's run fills."""


def draw_zones(request: Request, progress: Progress = SILENT) -> tuple[Zones, np.ndarray]:
    """The paper's clustering, and the demand at the peak hour by which it went."""
    if request.constraints.finds_trunk:
        service, progress = _service(request, progress, None)
        return _around_trunk(
            request, service, _cluster(request, service.customer_demand, progress), progress
        ), service.customer_demand
    demand = demand_profile(request.network).peak_demand
    return _cluster(request, demand, progress), demand


def screen(request: Request, progress: Progress = SILENT) -> tuple[list[Screened], Service]:
    """Every boundary link, with whether it must be metered and why."""
    zones, (service, progress) = request.given_zones(), _service(request, progress, None)
    budget, boundary = Budget(request.settings, progress), _boundary(request, zones)
    with Scoreboard(*_checks(request, service, zones, progress), boundary, budget) as board:
        screened = close_each(board, progress)
    locked = boundary.forced.difference(boundary.inner_valves)
    return sorted(screened + [Screened(link, False, "Locked closed.") for link in locked]), service


def divide(request: Request, progress: Progress = SILENT, earlier: Service | None = None) -> Design:
    """Choose a meter or a valve for each boundary link of the request's zones."""
    zones, (service, progress) = request.given_zones(), _service(request, progress, earlier)
    connections = request.settings.connections(request.network, service.customer_demand)
    if steep := too_steep(request.network, zones, connections, request.constraints):
        raise ConflictError(f"The zones break the limit on elevation. {steep[0]} Cluster with that limit, or raise it.")
    return _divide(request, service, zones, Budget(request.settings, progress), progress)


def design(request: Request, progress: Progress = SILENT, earlier: Service | None = None) -> Design:
    """Find the zones and their devices. Clustering fixes the number of DMAs, unless the settings give it."""
    settings, (service, progress) = request.settings, _service(request, progress, earlier)
    budget, zones = Budget(settings, progress), _cluster(request, service.customer_demand, progress.part(0, 0.05))
    progress.say(f"DMAs from clustering: {int(zones.is_dma.sum())}.")
    moves_boundaries = settings.method is Method.BEST and settings.boundaries is Boundaries.TOGETHER
    if moves_boundaries and (contenders := _together(request, service, zones, budget, progress)):
        return conclude(request, contenders, progress.part(0.9, 1))
    if request.constraints.finds_trunk:
        zones = _around_trunk(request, service, zones, progress.part(0.05, 0.05))
    return _divide(request, service, zones, budget, progress.part(0.05, 1))


def assess(request: Request, progress: Progress = SILENT, earlier: Service | None = None) -> Design:
    """Judge the request's own valves. A design that fails is a result, not an error."""
    return assessed(request, *_service(request, progress, earlier))


def _cluster(request: Request, demand: np.ndarray, progress: Progress) -> Zones:
    connections = request.settings.connections(request.network, demand)
    return cluster(request.network, connections, request.settings, request.constraints, progress)


def _around_trunk(request: Request, service: Service, zones: Zones, progress: Progress) -> Zones:
    """For the paper's methods: find the trunk mains by a draft, and cluster what they leave."""
    network, objective = request.network, _checks(request, service, zones, progress, measures=True)[0]
    blocks, _ = coarse_and_fine(objective, request.settings, request.constraints.closable(network), zones)
    if not (trunk := trunk_mains(blocks, progress)):
        return zones
    with_trunk = request.changed(trunk_expression=[network.link_ids[link] for link in trunk])
    return _cluster(with_trunk, service.customer_demand, progress)


def _together(request: Request, service: Service, zones: Zones, budget: Budget, progress: Progress) -> list[Contender]:
    """One for each stage of the search that moves the boundaries."""
    if not zones.boundary(request.network).any():
        return []
    objective, full = _checks(request, service, zones, progress, measures=True)
    closable = request.constraints.closable(request.network) & ~full.needed_for_fire()
    tournament = Tournament(*coarse_and_fine(objective, request.settings, closable, zones), full, budget)
    return [_polished(request, winner, budget, share) for winner, share in tournament.stages(progress.part(0.05, 0.9))]


def _polished(request: Request, winner: Winner, budget: Budget, progress: Progress) -> Contender:
    """Fix the winner's zones, and look for better devices on them."""
    annealer, quick, work = winner.annealer, winner.annealer.quick, winner.work
    (score, _, night, slip), layout = annealer.best, annealer.best.districts.layout
    connections = request.settings.connections(request.network, annealer.service.customer_demand)
    warnings = size_shortfalls(request.network, winner.zones, connections, request.settings, request.constraints)

    def search(board: Scoreboard, progress: Progress) -> None:
        fitter = Fitter(board, replace(quick, full=board.full))
        if board.full is quick.full:
            board.enter(layout, score, night, slip)
        else:  # It watches more hydrants than the winner has passed.
            fitter.close_in_batches([link for link in by_importance(board) if link in layout.valves], SILENT)
        best.improve(fitter, work, Effort.NORMAL, progress)

    boundary = _boundary(request, replace(winner.zones, warnings=warnings))
    polished = Contender.after(
        search, Scoreboard(annealer.objective, quick.full, boundary, budget), progress, score.size_miss
    )
    progress.say(f"Best so far: {len(polished.board.best.meters)} meters and {len(polished.board.best.valves)} valves.")
    return polished


def _divide(request: Request, service: Service, zones: Zones, budget: Budget, progress: Progress) -> Design:
    settings = request.settings

    def search(board: Scoreboard, progress: Progress) -> None:
        if settings.method is Method.BEST:
            best.search(board, settings, progress)
        elif settings.method is Method.ITERATIVE:
            iterate(board, progress)
        else:
            evolve(board, settings, progress, settings.method is Method.IMPROVED_GA, request.must_meter is not None)

    board = Scoreboard(*_checks(request, service, zones, progress), _boundary(request, zones), budget)
    return conclude(request, [Contender.after(search, board, progress.part(0, 0.85))], progress.part(0.85, 1))


def _service(request: Request, progress: Progress, earlier: Service | None) -> tuple[Service, Progress]:
    """The undivided network's service, and the share of the progress that is left after it."""
    service = Service(request.network, request.rule, progress.part(0, _SERVICE_END), earlier)
    return service, progress.part(_SERVICE_END, 1)


def _checks(
    request: Request, service: Service, zones: Zones, progress: Progress, measures: bool = False
) -> tuple[Objective, FullCheck]:
    settings = request.settings
    objective = Objective(
        service, request.constraints, settings.objective, settings if measures else None, int(zones.is_dma.sum())
    )
    return objective, FullCheck(
        service, zones, request.constraints, service.simulation(progress=progress), bool(objective.unmeasured_price)
    )


def _boundary(request: Request, zones: Zones) -> Boundary:
    boundary = Boundary(request.network, zones, request.constraints, request.must_meter or ())
    boundary.check()
    return boundary
