"""The true length of a line."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsPointXY,
    QgsUnitTypes,
)

from ..inputs.tables.rows import Point
from .crs import DEGREES, crs_named, restored, transform_between

_EQUATOR_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014
"""Of WGS 84."""


def ruler(
    crs: QgsCoordinateReferenceSystem, transforms: QgsCoordinateTransformContext
) -> Callable[[Sequence[Point]], float]:
    """Metres on the globe, or NaN outside the CRS. A local grid is a plane, and no CRS a plane in metres."""
    # Not QgsDistanceArea: in QGIS 3.22 it measures nothing once the thread that first used an ellipsoid has ended.
    to_degrees = transform_between(crs, crs_named(DEGREES), transforms)
    is_curved = bool(restored(crs).ellipsoidAcronym())
    metres = QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters)

    def measure(path: Sequence[Point]) -> float:
        if not is_curved:
            return float(sum(map(math.dist, path, path[1:])) * metres)
        try:
            places = [to_degrees.transform(QgsPointXY(*point)) for point in path]
        except QgsCsException:
            return math.nan
        return sum(map(_between, places, places[1:]))

    return measure


def _between(one: QgsPointXY, other: QgsPointXY) -> float:
    """By the ellipsoid's two curvatures half way. Over 10 km that is good to a centimetre."""
    if not (max(abs(one.y()), abs(other.y())) <= 90 and math.isfinite(one.x() + other.x())):
        return math.nan
    latitude = math.radians((one.y() + other.y()) / 2)
    east, north = math.radians((other.x() - one.x() + 180) % 360 - 180), math.radians(other.y() - one.y())
    squeeze = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    across = _EQUATOR_RADIUS / math.sqrt(squeeze)
    return across * math.hypot(east * math.cos(latitude), north * (1 - _ECCENTRICITY_SQUARED) / squeeze)
