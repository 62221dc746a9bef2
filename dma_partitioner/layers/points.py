"""Reading a layer of points, such as valves or hydrants, in the network's CRS."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureSource,
    QgsGeometry,
    QgsUnitTypes,
)

from ..inputs.drawing import PLANE, Ground
from ..inputs.tables import cells
from ..inputs.tables.locating import Mark
from ..inputs.tables.rows import Point
from .crs import features_in
from .network_layers import cell


def marks_of(
    source: QgsFeatureSource,
    id_field: str,
    value_field: str,
    crs: QgsCoordinateReferenceSystem,
    transforms: QgsCoordinateTransformContext,
) -> list[Mark]:
    """A mark for each point, with the cells of two fields where the layer has them. Other shapes give their middle."""
    id_position, value_position = (source.fields().lookupField(name) for name in (id_field, value_field))
    return [
        Mark(xy, _text(feature, id_position), _text(feature, value_position), feature.id())
        for feature in features_in(crs, source, transforms)
        for xy in _points(feature.geometry())
    ]


def rough_ground(crs: QgsCoordinateReferenceSystem, points: np.ndarray) -> Ground:
    """The metres in the map's unit around these points, well enough to tell what is near."""
    if not crs.isValid():
        return PLANE
    metres = QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters)
    narrowing = math.cos(math.radians(np.median(points[:, 1]))) if crs.isGeographic() else 1.0
    return Ground((metres * narrowing, metres))


def _text(feature: QgsFeature, position: int) -> str | None:
    return None if position < 0 else cells.text(cell(feature.attribute(position)))


def _points(geometry: QgsGeometry) -> Sequence[Point | None]:
    parts = [] if geometry.isEmpty() else [QgsGeometry(part.clone()) for part in geometry.constParts()]
    middles = (part.interpolate(part.length() / 2) if part.constGet().dimension() == 1 else part for part in parts)
    points = [middle.centroid().asPoint() for middle in middles]
    return [(point.x(), point.y()) for point in points] or [None]
