"""The true length of a line."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDistanceArea,
    QgsPointXY,
    QgsUnitTypes,
)

from ..inputs.tables.rows import Point


def ruler(
    crs: QgsCoordinateReferenceSystem, transforms: QgsCoordinateTransformContext
) -> Callable[[Sequence[Point]], float]:
    """Metres on the CRS's ellipsoid, or NaN outside the CRS. A local grid is a plane, and no CRS a plane in metres."""
    area = QgsDistanceArea()
    area.setSourceCrs(crs, transforms)
    is_curved = bool(crs.ellipsoidAcronym()) and area.setEllipsoid(crs.ellipsoidAcronym())
    metres = QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters)

    def measure(path: Sequence[Point]) -> float:
        try:
            return float(area.measureLine([QgsPointXY(*point) for point in path])) * (1 if is_curved else metres)
        except QgsCsException:
            return math.nan

    return measure
