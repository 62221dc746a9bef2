"""Find the lines that lie near points, in a plane whose unit is the metre."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .tables.rows import Point

BATCH = 20_000
"""Points that are looked up at a time, which bounds the memory."""


class Hit(NamedTuple):
    """The place on a line that is nearest to a point."""

    point: int
    line: int
    distance: float
    segment: int
    """The position in the line of the vertex before the place."""
    fraction: float
    """How far along that segment the place lies, from 0 to 1."""
    share: float
    """How far along the whole line it lies, from 0 to 1."""


class LineIndex:
    """A spatial index of lines. `scale` holds the metres in one unit of x and of y.

    Long segments are indexed at several places, so that every place on a line is within `_slack` of an indexed one.
    """

    def __init__(self, paths: Sequence[Sequence[Point]], scale: Point) -> None:
        self._scale = np.array(scale)
        vertices = self._flat(list(chain.from_iterable(paths)))
        owner = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        first = np.flatnonzero(owner[:-1] == owner[1:])
        self._line = owner[first]
        self._start, self._step = vertices[first], vertices[first + 1] - vertices[first]
        self._length = np.hypot(*self._step.T)
        self._line_start = np.searchsorted(self._line, self._line)
        self._total = np.bincount(self._line, self._length)[self._line]
        before = np.cumsum(self._length) - self._length
        self._before = before - before[self._line_start]

        spacing = max(float(self._length.sum()) / max(2 * len(first), 1), 1e-3)
        counts = np.maximum(np.ceil(self._length / spacing), 1).astype(np.int64)
        self._segment = np.repeat(np.arange(len(first)), counts)
        rank = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        along = (rank + 0.5) / counts[self._segment]
        self._tree = cKDTree(self._start[self._segment] + along[:, None] * self._step[self._segment])
        self._slack = spacing / 2 * 1.001

    def within(self, points: Sequence[Point], radius: float) -> list[Hit]:
        """One hit for each point and each line within the radius of it; by point, and then nearest first."""
        flat = self._flat(points)
        return self._hits(flat, np.full(len(flat), radius))

    def nearest(self, points: Sequence[Point], radius: float) -> dict[int, Hit]:
        """The nearest line of each point that has one within the radius."""
        flat = self._flat(points)
        if not len(flat) or not self._tree.n:
            return {}
        bound = np.minimum(self._tree.query(flat)[0] + 1e-6, radius)
        return {hit.point: hit for hit in reversed(self._hits(flat, bound))}

    def crossings(self) -> list[tuple[Hit, Hit]]:
        """The places at which two lines cross or touch, as a hit on each. Lines that run together do not cross."""
        if not self._tree.n:
            return []
        pairs = self._segment[self._tree.query_pairs(2 * self._slack, output_type="ndarray")]
        pairs = np.sort(pairs[self._line[pairs[:, 0]] != self._line[pairs[:, 1]]], axis=1)
        one, other = np.divmod(np.unique(pairs[:, 0] * len(self._line) + pairs[:, 1]), len(self._line))
        offset, turn = self._start[other] - self._start[one], _cross(self._step[one], self._step[other])
        turn[np.abs(turn) <= 1e-6 * self._length[one] * self._length[other]] = np.nan
        fractions = np.array([_cross(offset, self._step[other]), _cross(offset, self._step[one])]) / turn
        meet = (np.abs(np.nan_to_num(fractions, nan=-1) - 0.5) <= 0.5 + 1e-6).all(axis=0)
        sides = []
        for segment, fraction in zip((one[meet], other[meet]), fractions[:, meet].clip(0, 1)):
            share = (self._before[segment] + fraction * self._length[segment]) / self._total[segment]
            columns = (self._line[segment], segment - self._line_start[segment], fraction, share)
            sides.append([Hit(0, line, 0.0, *rest) for line, *rest in zip(*(column.tolist() for column in columns))])
        return list(zip(sides[0], sides[1]))

    def _flat(self, points: Sequence[Point]) -> np.ndarray:
        return np.asarray(np.array(points, dtype=float).reshape(-1, 2) * self._scale)

    def _hits(self, points: np.ndarray, radii: np.ndarray) -> list[Hit]:
        hits: list[Hit] = []
        for first in range(0, len(points) if self._tree.n else 0, BATCH):
            batch = np.arange(first, min(first + BATCH, len(points)))
            found = self._tree.query_ball_point(points[batch], radii[batch] + self._slack)
            point = np.repeat(batch, [len(places) for places in found])
            segment = self._segment[np.fromiter(chain.from_iterable(found), np.int64, len(point))]
            hits += self._project(points, radii, point, segment)
        return hits

    def _project(self, points: np.ndarray, radii: np.ndarray, point: np.ndarray, segment: np.ndarray) -> list[Hit]:
        """Drop each point on its candidate segment, and keep the nearest place on each line."""
        offset, step, length = points[point] - self._start[segment], self._step[segment], self._length[segment]
        fraction = np.clip((offset * step).sum(axis=1) / np.maximum(length**2, 1e-18), 0, 1)
        distance = np.hypot(*(offset - fraction[:, None] * step).T)
        share = (self._before[segment] + fraction * length) / np.maximum(self._total[segment], 1e-9)
        line = self._line[segment]

        near = np.flatnonzero(distance <= radii[point])
        near = near[np.lexsort((segment[near], distance[near], point[near]))]
        _, firsts = np.unique(point[near] * (self._line[-1] + 1) + line[near], return_index=True)
        kept = near[np.sort(firsts)]
        columns = (point, line, distance, segment - self._line_start[segment], fraction, share)
        return [Hit(*values) for values in zip(*(column[kept].tolist() for column in columns))]


def _cross(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.asarray(one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0])


def close_pairs(points: Sequence[Point], scale: Point, radius: float, most: int = 8) -> list[tuple[float, int, int]]:
    """The distance and positions of points within the radius of each other, closest first.

    Only the `most` nearest neighbours of a point count, which keeps the work linear however large the radius is.
    """
    if len(points) < 2:
        return []
    flat = np.array(points, dtype=float) * scale
    distance, other = cKDTree(flat).query(flat, k=most + 1, distance_upper_bound=radius + 1e-6)
    one, rank = np.nonzero(np.isfinite(distance) & (other != np.arange(len(flat))[:, None]))
    low, high = np.sort([one, other[one, rank]], axis=0)
    return sorted(set(zip(distance[one, rank].tolist(), low.tolist(), high.tolist())))
