"""The water supply of the streets: demands, sources, a tank, and pipes sized as an engineer would by hand.

Each junction is taken to be fed along one route, which keeps to the main roads where it can. That gives each pipe a
design flow and each junction a loss of head. The loops make the real losses smaller, so no solver is needed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans, vq

from .growth import shortest_routes
from .plan import Streets

DAILY_PATTERN = (
    *(0.45, 0.35, 0.3, 0.3, 0.4, 0.7, 1.25, 1.7, 1.6, 1.3, 1.15, 1.1),
    *(1.15, 1.1, 1.0, 1.0, 1.1, 1.3, 1.5, 1.45, 1.25, 1.05, 0.85, 0.65),
)
PEAK_DEMAND_PER_CONNECTION = 0.035
JUNCTIONS_PER_SOURCE = 4000
DIAMETERS = np.array([80, 100, 150, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800, 900, 1000, 1200])
OLDEST_ROUGHNESS, NEWEST_ROUGHNESS = 105, 140
SIDE_STREET_COST = 4.0
DESIGN_LOSS = 20.0
"""The most head that the longest route may lose at the peak hour."""
DESIGN_SPEED = 1.3
DESIGN_PRESSURE = 25.0
TANK_HEIGHT = 8.0
TANK_FREEBOARD = 0.5
TANK_SHARE = 0.2
"""The share of one source's peak demand that the tank's main is sized for."""
TANK_HOURS = 10.0
"""The tank holds its design flow for so long."""


@dataclass(frozen=True)
class Tank:
    node: int
    bottom: float
    level: float
    height: float
    diameter: float


@dataclass(frozen=True)
class Supply:
    mean_demand: np.ndarray
    diameter: np.ndarray
    roughness: np.ndarray
    sources: list[int]
    head: float
    """The same at every source, so that none feeds another."""
    tank: Tank | None


def design_supply(rng: np.random.Generator, streets: Streets, elevation: np.ndarray, with_tank: bool) -> Supply:
    """The sources and the tank take the place of junctions at the ends of streets."""
    sources = _site_sources(rng, streets)
    routes = _Routes(streets, sources)
    towers = [_site_tank(streets, elevation, routes)] if with_tank else []
    peak_demand = PEAK_DEMAND_PER_CONNECTION * _connections(rng, streets, without=sources + towers)
    tank_flow = TANK_SHARE * peak_demand.sum() / len(sources)
    drawn = peak_demand.copy()
    drawn[towers] = tank_flow

    roughness = _roughness(streets)
    diameter = _diameters(streets, routes, routes.flows(drawn), roughness)
    loss = routes.sums(streets.length * _gradient(routes.flows(peak_demand), diameter, roughness))
    head = float(np.ceil((elevation + loss).max() + DESIGN_PRESSURE))
    tank = _tank(towers[0], head, loss[towers[0]], tank_flow) if towers else None
    return Supply(peak_demand / max(DAILY_PATTERN), diameter, roughness, sources, head, tank)


class _Routes:
    """The tree of routes from the sources to every junction."""

    def __init__(self, streets: Streets, sources: list[int]) -> None:
        cost, before = shortest_routes(
            streets, streets.length * np.where(streets.is_main_road, 1, SIDE_STREET_COST), sources
        )
        feed = np.full(len(before), -1)
        for upstream, downstream in (streets.ends.T, streets.ends.T[::-1]):
            pipes = np.flatnonzero(before[downstream] == upstream)
            feed[downstream[pipes]] = pipes
        fed = np.argsort(cost)[len(sources) :]
        self._outwards = list(zip(before[fed].tolist(), feed[fed].tolist(), fed.tolist()))
        self._streets = streets
        self.distance = self.sums(streets.length)

    def flows(self, demand: np.ndarray) -> np.ndarray:
        """The flow in each pipe; 0 in those that close a loop."""
        passing, flow = demand.copy(), np.zeros(len(self._streets.ends))
        for upstream, pipe, junction in reversed(self._outwards):
            flow[pipe] = passing[junction]
            passing[upstream] += passing[junction]
        return flow

    def sums(self, of_pipes: np.ndarray) -> np.ndarray:
        """For each junction, the sum over the pipes of its route."""
        total = np.zeros(len(self._streets.xy))
        for upstream, pipe, junction in self._outwards:
            total[junction] = total[upstream] + of_pipes[pipe]
        return total


def _connections(rng: np.random.Generator, streets: Streets, without: list[int]) -> np.ndarray:
    """Larger towns are modelled in finer detail: 14 connections a junction in the smallest, 3 in the largest."""
    count = len(streets.xy)
    frontage = np.bincount(streets.ends.ravel(), np.repeat(streets.length * streets.density, 2))
    frontage = frontage * rng.lognormal(0, 0.35, count)
    frontage[without] = 0
    return frontage / frontage.mean() * 3 * (100_000 / count) ** 0.22


def _street_ends(streets: Streets) -> tuple[np.ndarray, np.ndarray]:
    """The junctions with one pipe, and whether each is on a main road."""
    ends = np.flatnonzero(np.bincount(streets.ends.ravel()) == 1)
    return ends, np.isin(ends, streets.ends[streets.is_main_road])


def _site_sources(rng: np.random.Generator, streets: Streets) -> list[int]:
    """A small town is fed from where a main road leaves it. A larger one has a source in each quarter."""
    ends, on_main_road = _street_ends(streets)
    count = 1 + len(streets.xy) // JUNCTIONS_PER_SOURCE
    if count == 1:
        return [int(ends[np.lexsort((ends, on_main_road))[-1]])]
    sample = streets.xy[rng.choice(len(streets.xy), 100 * count, replace=False)]
    quarters, _ = kmeans(sample, sample[:count])
    return sorted(set(ends[vq(quarters, streets.xy[ends])[0]].tolist()))


def _site_tank(streets: Streets, elevation: np.ndarray, routes: _Routes) -> int:
    """High ground far from the sources, where the head swings enough to fill and draw a tank."""
    ends, _ = _street_ends(streets)
    remote = ends[routes.distance[ends] >= np.quantile(routes.distance[ends], 0.7)]
    return int(remote[elevation[remote].argmax()])


def _tank(node: int, source_head: float, peak_loss: float, flow: float) -> Tank:
    """A water tower that floats on the network. Its top is above the sources' head, so it is never shut as full."""
    volume = flow / 1000 * TANK_HOURS * 3600
    depth_at_midnight = min(0.4 * peak_loss, TANK_HEIGHT / 2)
    return Tank(
        node,
        bottom=source_head + TANK_FREEBOARD - TANK_HEIGHT,
        level=TANK_HEIGHT - TANK_FREEBOARD - depth_at_midnight,
        height=TANK_HEIGHT,
        diameter=float(np.sqrt(4 * volume / TANK_HEIGHT / np.pi)),
    )


def _roughness(streets: Streets) -> np.ndarray:
    """Hazen-Williams coefficients in steps of 5, by the age of the street."""
    newness = streets.ends.max(axis=1) / len(streets.xy)
    return 5 * np.round((OLDEST_ROUGHNESS + (NEWEST_ROUGHNESS - OLDEST_ROUGHNESS) * newness) / 5)


def _diameters(streets: Streets, routes: _Routes, flow: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """The smallest pipe that carries its flow slowly enough, and no smaller than is usual in its street."""
    too_steep = _gradient(flow[:, None], DIAMETERS, roughness[:, None]) > DESIGN_LOSS / routes.distance.max()
    too_fast = flow[:, None] / 1000 > DESIGN_SPEED * np.pi / 4 * (DIAMETERS / 1000) ** 2
    diameter = DIAMETERS[np.minimum((too_steep | too_fast).sum(axis=1), len(DIAMETERS) - 1)]
    ends, _ = _street_ends(streets)
    least = np.where(streets.is_main_road, 150, np.where(np.isin(streets.ends, ends).any(axis=1), 80, 100))
    return np.maximum(diameter, least)


def _gradient(flow: np.ndarray, diameter: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """Hazen-Williams: the metres of head lost in a metre of pipe."""
    return 10.667 * (flow / 1000 / roughness) ** 1.852 / (diameter / 1000) ** 4.871
