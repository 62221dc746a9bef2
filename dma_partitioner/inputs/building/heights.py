"""Elevations from the Z of the lines."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..checks.values import HIGH_GROUND, USUAL_ELEVATION
from ..drawing import Ground
from ..line_index import LineIndex
from ..tables.rows import Point
from .survey import Layer, Terrain


def has_heights(layer: Layer) -> bool:
    return any(z and math.isfinite(z) for feature in layer.features for part in feature.heights for z in part)


def true_heights(layer: Layer, metres: float) -> list[list[list[float]]]:
    """Each feature's Z in metres. It is NaN where it stands for 'unknown', as 0 does when all else is high or 0."""
    parts = [[[z * metres for z in part] for part in feature.heights] for feature in layer.features]
    lowest = min(
        (z for each in parts for part in each for z in part if z and USUAL_ELEVATION.holds(z)), default=math.inf
    )
    is_zero_true = lowest <= HIGH_GROUND
    return [
        [[z if USUAL_ELEVATION.holds(z) and (z or is_zero_true) else math.nan for z in part] for part in each]
        for each in parts
    ]


def terrain_of(layer: Layer, ground: Ground, metres: float, reach: float) -> Terrain:
    """The Z of the nearest line that has one there, for points within reach of it."""
    lines = [
        (path, heights)
        for feature, each in zip(layer.features, true_heights(layer, metres))
        for path, heights in zip(feature.parts, each)
        if len(path) > 1
    ]

    def terrain(points: Sequence[Point]) -> list[float | None]:
        found: list[float | None] = [None] * len(points)
        for hit in LineIndex([path for path, _ in lines], ground.scale).within(points, reach) if lines else ():
            start, end = lines[hit.line][1][hit.segment : hit.segment + 2]
            z = (
                start
                if hit.fraction < 1e-6
                else end
                if hit.fraction > 1 - 1e-6
                else start + (end - start) * hit.fraction
            )
            if found[hit.point] is None and not math.isnan(z):
                found[hit.point] = z
        return found

    return terrain
