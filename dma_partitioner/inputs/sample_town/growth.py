"""The town grows outwards over its plan, fastest along the main roads, until it has its number of junctions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from ...progress import Progress
from .land import Land
from .plan import NEIGHBOURHOOD_WIDTH, Streets, plan_streets

AREA_PER_JUNCTION = 5200.0
MAIN_ROAD_COST = 0.68


def town_radius(junctions: int) -> float:
    """The radius that the town would have if it were round."""
    return float(np.sqrt(junctions * AREA_PER_JUNCTION / np.pi))


def grow_streets(rng: np.random.Generator, land: Land, junctions: int, progress: Progress) -> Streets:
    """Connected streets with exactly so many junctions, numbered from the oldest to the newest."""
    radius = town_radius(junctions)
    reach = 1.5 * radius + NEIGHBOURHOOD_WIDTH
    while True:
        plan = plan_streets(rng, land, radius, reach, progress)
        cost = plan.length * land.building_cost(plan.middle) * np.where(plan.is_main_road, MAIN_ROAD_COST, 1)
        age, _ = shortest_routes(plan, cost, [_market_place(plan)])
        if np.count_nonzero(np.isfinite(age)) >= junctions:
            return _part(plan, np.argsort(age, kind="stable")[:junctions])
        reach += NEIGHBOURHOOD_WIDTH


def bend_streets(streets: Streets, land: Land) -> Streets:
    return replace(streets, xy=land.bent(streets.xy), middle=land.bent(streets.middle))


def shortest_routes(streets: Streets, cost: np.ndarray, origins: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """For each junction, the cost from the nearest origin, and the junction before it on the way (negative: none)."""
    graph = _graph(streets, cost)
    return dijkstra(graph, directed=False, indices=origins, min_only=True, return_predecessors=True)[:2]


def _graph(streets: Streets, cost: np.ndarray) -> csr_matrix:
    return csr_matrix((cost, tuple(streets.ends.T.astype(np.int32))), shape=(len(streets.xy),) * 2)


def _market_place(plan: Streets) -> int:
    """The junction nearest to the centre, of those in the largest connected part of the plan."""
    _, part = connected_components(_graph(plan, plan.length), directed=False)
    candidates = np.flatnonzero(part == np.bincount(part).argmax())
    return int(candidates[np.linalg.norm(plan.xy[candidates], axis=1).argmin()])


def _part(plan: Streets, junctions: np.ndarray) -> Streets:
    number = np.full(len(plan.xy), -1)
    number[junctions] = np.arange(len(junctions))
    ends = np.sort(number[plan.ends], axis=1)
    pieces = np.flatnonzero(ends[:, 0] >= 0)
    pieces = pieces[np.lexsort(ends[pieces].T)]
    return Streets(
        plan.xy[junctions], ends[pieces], plan.middle[pieces], plan.is_main_road[pieces], plan.density[pieces]
    )
