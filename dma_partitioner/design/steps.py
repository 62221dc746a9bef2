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
from ..search.joint.annealing import Annealer
from ..search.joint.tournament import Tournament
from ..search.objective import Objective
from ..search.settings import Boundaries, Method
from .assessment import assessed
from .conclusion import conclude
from .request import Request
from .value import Design

_SERVICE_END = 0.06
"""The share of the progress that the undivided network's run fills."""
_POLISH_SHARE = 0.1
"""The work for the devices of the winning zones, as a share of that of the tournament."""


def draw_zones(request: Request, progress: Progress = SILENT) -> tuple[Zones, np.ndarray]:
    """The paper's clustering, and the demand at the peak hour by which it went."""
    network, limits, demand = request.network, request.settings, demand_profile(request.network).peak_demand
    return cluster(network, limits.connections(network, demand), limits, request.constraints, progress), demand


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
    network, settings, (service, progress) = request.network, request.settings, _service(request, progress, earlier)
    budget, connections = Budget(settings, progress), settings.connections(network, service.customer_demand)
    zones = cluster(network, connections, settings, request.constraints, progress.part(0, 0.03))
    progress.say(f"DMAs from clustering: {int(zones.is_dma.sum())}.")
    if settings.method is Method.BEST and settings.boundaries is Boundaries.TOGETHER:
        tournament = Tournament(*_checks(request, service, zones, progress), zones, settings, budget)
        if winner := tournament.run(progress.part(0.03, 0.88)):
            zones = tournament.graph.zones(winner.best.label)
            zones = replace(zones, warnings=size_shortfalls(network, zones, connections, settings, request.constraints))
            return _polish(request, zones, tournament, winner, progress.part(0.88, 1))
    return _divide(request, service, zones, budget, progress.part(0.03, 1))


def assess(request: Request, progress: Progress = SILENT, earlier: Service | None = None) -> Design:
    """Judge the request's own valves. A design that fails is a result, not an error."""
    return assessed(request, *_service(request, progress, earlier))


def _polish(request: Request, zones: Zones, tournament: Tournament, winner: Annealer, progress: Progress) -> Design:
    """Fix the winner's zones, and look for better devices on them."""
    layout = winner.best.layout

    def search(board: Scoreboard, progress: Progress) -> None:
        board.score_unhurried(layout)
        fitter = Fitter(board, replace(winner.quick, full=board.full))
        # The full check may watch more hydrants by now.
        if board.best != layout:
            fitter.close_in_batches([link for link in by_importance(board) if link in layout.valves], SILENT)
        best.Exchanger(fitter, _POLISH_SHARE * tournament.work, progress).run()

    checks, boundary = (tournament.objective, tournament.full), _boundary(request, zones)
    return conclude(request, search, *checks, boundary, tournament.budget, progress, tournament.history)


def _divide(request: Request, service: Service, zones: Zones, budget: Budget, progress: Progress) -> Design:
    settings = request.settings

    def search(board: Scoreboard, progress: Progress) -> None:
        if settings.method is Method.BEST:
            best.search(board, settings, progress)
        elif settings.method is Method.ITERATIVE:
            iterate(board, progress)
        else:
            evolve(board, settings, progress, settings.method is Method.IMPROVED_GA, request.must_meter is not None)

    boundary = _boundary(request, zones)
    return conclude(request, search, *_checks(request, service, zones, progress), boundary, budget, progress)


def _service(request: Request, progress: Progress, earlier: Service | None) -> tuple[Service, Progress]:
    """The undivided network's service, and the share of the progress that is left after it."""
    service = Service(request.network, request.rule, progress.part(0, _SERVICE_END), earlier)
    return service, progress.part(_SERVICE_END, 1)


def _checks(request: Request, service: Service, zones: Zones, progress: Progress) -> tuple[Objective, FullCheck]:
    objective = Objective(service, request.constraints, request.settings.objective)
    return objective, FullCheck(service, zones, request.constraints, service.simulation(progress=progress))


def _boundary(request: Request, zones: Zones) -> Boundary:
    boundary = Boundary(request.network, zones, request.constraints, request.must_meter or ())
    boundary.check()
    return boundary
