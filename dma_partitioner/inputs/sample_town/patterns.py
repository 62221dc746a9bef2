"""The street patterns of neighbourhoods.

Each is a lattice: its rows are the streets that houses stand on, and some of its columns are cross streets.
A pattern says which pieces of the lattice are built, and how the lattice lies on the ground.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .land import SmoothField, heading


class Lattice(NamedTuple):
    """Junctions, and the pieces of street between them, each with the point that it passes halfway."""

    xy: np.ndarray
    ends: np.ndarray
    middle: np.ndarray


@dataclass(frozen=True)
class Pattern:
    junction_spacing: float
    street_spacing: float
    block_length: int
    """The junctions along a street from one cross street to the next."""
    cross_streets: float
    """The share of the pieces of cross street that are built."""
    dead_ends: float
    """The share of the blocks in which the street stops halfway, leaving two culs-de-sac."""
    exits: float
    """The share of the streets that join the main road when they come to it."""
    density: float
    """Connections for each metre of street, against the other patterns."""
    winding: float = 0.0
    """How far the streets stray from their lines, in metres."""
    curved: bool = False
    """Whether the streets are arcs around one point."""

    def lay_out(self, rng: np.random.Generator, centre: np.ndarray, reach: float, angle: float) -> Lattice:
        """Cover the ground within `reach` of the centre, with streets that run at the given angle."""
        cells, ends = self._built_pieces(rng, 1.7 * reach if self.curved else reach)
        plan = (cells + rng.random(2)) * (self.junction_spacing, self.street_spacing)
        plan = np.vstack([plan, plan[ends].mean(axis=1)])
        if self.curved:
            plan = _around_a_point(plan, radius=rng.uniform(0.9, 1.2) * reach)
        if self.winding:
            plan += self.winding * np.column_stack([SmoothField(rng, 520)(plan) for _ in "xy"])
        xy = centre + plan @ np.array([heading(angle), heading(angle + np.pi / 2)])
        return Lattice(xy[: len(cells)], ends, xy[len(cells) :])

    def _built_pieces(self, rng: np.random.Generator, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """The column and row of each junction, and the two junctions of each piece that is built."""
        columns, rows = (int(reach / spacing) + 2 for spacing in (self.junction_spacing, self.street_spacing))
        column, row = np.mgrid[-columns : columns + 1, -rows : rows + 1]
        number = np.arange(column.size).reshape(column.shape)
        in_block = column % self.block_length
        along = (in_block != self.block_length // 2) | (rng.random(column.shape) >= self.dead_ends)
        across = (in_block == 0) & (rng.random(column.shape) < self.cross_streets)
        streets = np.column_stack([number[:-1][along[:-1]], number[1:][along[:-1]]])
        cross_streets = np.column_stack([number[:, :-1][across[:, :-1]], number[:, 1:][across[:, :-1]]])
        return np.column_stack([column.ravel(), row.ravel()]), np.vstack([streets, cross_streets])


OLD_TOWN = Pattern(66, 62, 1, cross_streets=0.62, dead_ends=0.08, exits=0.7, density=1.5, winding=13)
GRID = Pattern(66, 74, 2, cross_streets=0.88, dead_ends=0.04, exits=0.55, density=1.2)
CRESCENTS = Pattern(58, 76, 3, cross_streets=0.85, dead_ends=0.08, exits=0.5, density=0.9, curved=True)
ESTATE = Pattern(48, 84, 5, cross_streets=0.96, dead_ends=0.7, exits=0.4, density=0.8, winding=17)


def choose_pattern(rng: np.random.Generator, remoteness: float) -> Pattern:
    """Grids near the centre (remoteness 0), crescents and estates towards the edge of the town (1)."""
    if rng.random() > 0.25 + 0.7 * remoteness:
        return GRID
    return CRESCENTS if rng.random() < 0.4 else ESTATE


def _around_a_point(plan: np.ndarray, radius: float) -> np.ndarray:
    """Bend rows into arcs around a point at that distance. What would fall near or behind the point is void."""
    angle, distance = plan[:, 0] / radius, plan[:, 1] + radius
    bent = distance[:, None] * heading(np.pi / 2 - angle) - (0, radius)
    bent[(distance < 0.35 * radius) | (np.abs(angle) > np.pi / 2)] = np.nan
    return bent
