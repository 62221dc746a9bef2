"""The plan of every street that could be built: main roads around neighbourhoods, and the streets within them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree, Voronoi
from shapely.geometry import LineString

from ...progress import Progress
from .land import Land
from .patterns import OLD_TOWN, Lattice, Pattern, choose_pattern

NEIGHBOURHOOD_WIDTH = 680.0
PARKS = 0.07
"""The share of the neighbourhoods that are left green."""
UNBUILT_ROADS = 0.1
"""The share of the borders between neighbourhoods that have no main road."""
SETBACK = 30.0
"""No junction of a neighbourhood is nearer than this to its border."""
RIVERSIDE = 85.0
SQUARE_ENOUGH = np.cos(np.radians(48))
"""A street joins a main road only if it comes to it about squarely."""
ROAD_JUNCTION_SPACING = 90.0
SHORTEST_PIECE = 22.0
ROAD_DENSITY = 0.5

Border = tuple[int, int]
"""The line between two neighbourhoods, by its corners, the lower number first."""


@dataclass(frozen=True)
class Streets:
    """Junctions, and the pieces of street between them."""

    xy: np.ndarray
    ends: np.ndarray
    middle: np.ndarray
    """The point that each piece passes halfway."""
    is_main_road: np.ndarray
    density: np.ndarray

    @property
    def length(self) -> np.ndarray:
        return np.linalg.norm(self.xy[self.ends] - self.middle[:, None], axis=2).sum(axis=1)


def plan_streets(rng: np.random.Generator, land: Land, radius: float, reach: float, progress: Progress) -> Streets:
    """Plan the land within `reach` of the centre of a town that will have about the given radius."""
    neighbourhoods = Voronoi(_neighbourhood_centres(rng, reach + 2 * NEIGHBOURHOOD_WIDTH))
    plan = _Plan(rng, land, neighbourhoods.vertices)
    crossroads = _merge_close(neighbourhoods.vertices)
    distances = np.linalg.norm(neighbourhoods.points, axis=1)
    outwards = np.argsort(distances)[: np.count_nonzero(distances <= reach)]
    for rank, place in enumerate(outwards):
        progress.reach(rank / len(outwards))
        region = neighbourhoods.regions[neighbourhoods.point_region[place]]
        corners = _anticlockwise(np.unique(crossroads[region]).tolist(), neighbourhoods.vertices)
        if rank == 0:
            plan.add_neighbourhood(corners, OLD_TOWN)
        elif rng.random() >= PARKS:
            plan.add_neighbourhood(corners, choose_pattern(rng, distances[place] / radius))
    return plan.finish()


def _neighbourhood_centres(rng: np.random.Generator, reach: float) -> np.ndarray:
    """A honeycomb, shaken."""
    count = int(reach / NEIGHBOURHOOD_WIDTH) + 2
    column, row = np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1)
    centres = np.column_stack([column + row % 2 / 2, row * 0.9])
    return NEIGHBOURHOOD_WIDTH * (centres + rng.uniform(-0.36, 0.36, centres.shape))


def _merge_close(corners: np.ndarray) -> np.ndarray:
    """The corner that stands for each one, so that no road is only a few metres long."""
    stand_in = np.arange(len(corners))
    for first, second in sorted(KDTree(corners).query_pairs(SHORTEST_PIECE)):
        stand_in[second] = stand_in[first]
    return stand_in


def _anticlockwise(corners: list[int], xy: np.ndarray) -> list[int]:
    x, y = (xy[corners] - xy[corners].mean(axis=0)).T
    return [corners[position] for position in np.argsort(np.arctan2(y, x))]


class _Outline:
    """A convex neighbourhood."""

    def __init__(self, corners: np.ndarray) -> None:
        sides = np.roll(corners, -1, axis=0) - corners
        lengths = np.linalg.norm(sides, axis=1)
        self.centre = corners.mean(axis=0)
        self.reach = np.linalg.norm(corners - self.centre, axis=1).max()
        self.angle = np.arctan2(*sides[lengths.argmax()][::-1])
        self._inwards = np.column_stack([-sides[:, 1], sides[:, 0]]) / lengths[:, None]
        self._offsets = (self._inwards * corners).sum(axis=1)

    def depth(self, xy: np.ndarray) -> np.ndarray:
        """How far inside each side each point lies."""
        return xy @ self._inwards.T - self._offsets

    def exits(self, xy: np.ndarray, leaving: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
        """Carry pieces straight on to the border: each one's start, and the side and the point that it comes to."""
        taken: list[LineString] = []
        for start, beyond in leaving:
            depth = self.depth(xy[start])
            nearing = (depth - self.depth(xy[beyond])) / depth
            side = int(nearing.argmax())
            point = xy[start] + (xy[beyond] - xy[start]) / nearing[side]
            way = LineString([xy[start], point])
            if depth[side] > SQUARE_ENOUGH * way.length and all(
                way.distance(other) > SHORTEST_PIECE for other in taken
            ):
                taken.append(way)
                yield start, side, point


class _Plan:
    """Streets while they are being planned. The corners of the neighbourhoods are the first junctions."""

    def __init__(self, rng: np.random.Generator, land: Land, corners: np.ndarray) -> None:
        self._rng = rng
        self._land = land
        self._xy = list(corners)
        self._pieces: list[tuple[int, int, np.ndarray, bool, float]] = []
        self._exits: dict[Border, list[tuple[np.ndarray, int, float]]] = defaultdict(list)
        self._has_road: dict[Border, bool] = {}

    def add_neighbourhood(self, corners: list[int], pattern: Pattern) -> None:
        borders = [(min(pair), max(pair)) for pair in zip(corners, corners[1:] + corners[:1])]
        for border in borders:
            self._has_road.setdefault(border, pattern is OLD_TOWN or self._rng.random() >= UNBUILT_ROADS)
        outline = _Outline(np.array([self._xy[corner] for corner in corners]))
        lattice = pattern.lay_out(self._rng, outline.centre, outline.reach, outline.angle)
        inside = outline.depth(lattice.xy).min(axis=1) > SETBACK
        built = inside & (self._land.river_distance(lattice.xy) > RIVERSIDE)
        junction = len(self._xy) + np.cumsum(built) - 1
        self._xy.extend(lattice.xy[built])
        whole = built[lattice.ends].all(axis=1)
        for (start, end), middle in zip(junction[lattice.ends[whole]].tolist(), lattice.middle[whole]):
            self._pieces.append((start, end, middle, False, pattern.density))
        for start, side, point in outline.exits(lattice.xy, self._leaving(lattice, built, inside, pattern)):
            self._exits[borders[side]].append((point, junction[start], pattern.density))

    def finish(self) -> Streets:
        for border, has_road in self._has_road.items():
            if has_road:
                self._add_main_road(border)
        start, end, middle, is_main_road, density = map(np.array, zip(*self._pieces))
        return Streets(np.array(self._xy), np.column_stack([start, end]), middle, is_main_road, density)

    def _leaving(self, lattice: Lattice, built: np.ndarray, inside: np.ndarray, pattern: Pattern) -> np.ndarray:
        """The pieces that go on to the main road, as (last junction, next junction). No junction has two."""
        pieces = np.vstack([lattice.ends, lattice.ends[:, ::-1]])
        outside = ~inside & np.isfinite(lattice.xy[:, 0])
        pieces = pieces[built[pieces[:, 0]] & outside[pieces[:, 1]]]
        pieces = pieces[np.unique(pieces[:, 0], return_index=True)[1]]
        return pieces[self._rng.random(len(pieces)) < pattern.exits]

    def _add_main_road(self, border: Border) -> None:
        """Lay the road from corner to corner. Exits that come out close together share a junction."""
        last, end = border
        origin = self._xy[last]
        for point, street, density in sorted(self._exits[border], key=lambda way: np.linalg.norm(way[0] - origin)):
            if np.linalg.norm(point - self._xy[end]) < SHORTEST_PIECE:
                self._add_straight(street, end, False, density)
                continue
            if np.linalg.norm(point - self._xy[last]) >= SHORTEST_PIECE:
                last = self._extend_road(last, self._add_junction(point))
            self._add_straight(street, last, False, density)
        self._extend_road(last, end)

    def _extend_road(self, start: int, end: int) -> int:
        pieces = max(1, round(float(np.linalg.norm(self._xy[end] - self._xy[start])) / ROAD_JUNCTION_SPACING))
        between = np.linspace(self._xy[start], self._xy[end], pieces + 1)[1:-1]
        junctions = [start, *map(self._add_junction, between), end]
        for pair in zip(junctions, junctions[1:]):
            self._add_straight(*pair, True, ROAD_DENSITY)
        return end

    def _add_junction(self, point: np.ndarray) -> int:
        self._xy.append(point)
        return len(self._xy) - 1

    def _add_straight(self, start: int, end: int, is_main_road: bool, density: float) -> None:
        self._pieces.append((start, end, (self._xy[start] + self._xy[end]) / 2, is_main_road, density))
