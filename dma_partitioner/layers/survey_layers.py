"""Read a utility's own vector layers into plain values, in the CRS of its pipes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsFeatureSource,
    QgsGeometry,
    QgsPointXY,
    QgsUnitTypes,
    QgsWkbTypes,
)

from ..errors import InputError
from ..inputs.building.survey import Feature, Layer, Role
from ..inputs.drawing import PLANE, Ground
from ..inputs.tables.rows import Point
from ..progress import SILENT, Progress
from .compat import tr
from .crs import true_crs
from .network_layers import cell
from .ruler import ruler

FARTHEST = 1e10
"""No map has larger coordinates. Some programs write such a number for 'nowhere'."""
LARGEST_BUILDING = 50.0
"""Metres across. A smaller polygon of customers counts at its centre."""

_POLYGON = QgsWkbTypes.geometryType(QgsWkbTypes.Type.Polygon)
_POINT = QgsWkbTypes.geometryType(QgsWkbTypes.Type.Point)
_LINE = QgsWkbTypes.geometryType(QgsWkbTypes.Type.LineString)
_FEATURES_BETWEEN_CHECKS = 5000


def read_layer(
    source: QgsFeatureSource, role: Role, chosen: Mapping[str, str], progress: Progress = SILENT
) -> tuple[Layer, QgsCoordinateReferenceSystem]:
    """A layer in its own coordinates, and the CRS that they are in, if any."""
    features = []
    metres = QgsUnitTypes.fromUnitToUnitFactor(source.sourceCrs().mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters)
    for count, feature in enumerate(source.getFeatures()):
        if count % _FEATURES_BETWEEN_CHECKS == 0:
            progress.reach(count / max(source.featureCount(), 1))
        cells = [cell(value) for value in feature.attributes()]
        geometry = feature.geometry()
        parts = _parts(geometry, role)
        flat = [[(x, y) for x, y, _ in part] for part in parts]
        heights = [[z for *_, z in part] for part in parts] if QgsWkbTypes.hasZ(geometry.wkbType()) else ()
        outlines = _outlines(geometry, LARGEST_BUILDING / metres) if role is Role.CUSTOMER else ()
        # Features that are not saved yet have negative numbers.
        features.append(Feature(abs(feature.id()), cells, flat, heights, outlines))
    if len({feature.number for feature in features}) < len(features):  # GeoJSON takes any field 'id' for the number.
        features = [feature._replace(number=number) for number, feature in enumerate(features, 1)]
    layer = Layer(role, source.sourceName() or f"{role.value}s", source.fields().names(), features, chosen)
    points = _first_points(layer)
    if features and not len(points):
        text = tr("The layer '{name}' has no {shapes}. Choose a layer that shows on the map.")
        raise InputError(text.format(name=layer.name, shapes=tr("lines") if role is Role.PIPE else tr("points")))
    return layer, true_crs(source.sourceCrs(), points)


def reproject(layer: Layer, transform: QgsCoordinateTransform) -> Layer:
    """The layer in another CRS. It stays as it is if either CRS is unknown."""
    if not transform.isValid() or transform.isShortCircuited():
        return layer
    features = []
    for feature in layer.features:
        parts = [[move(xy, transform) for xy in part] for part in feature.parts]
        if any(None in part for part in parts):
            text = tr("Feature {number} of '{name}' cannot be brought into the CRS of the pipes. Check both CRSs.")
            raise InputError(text.format(number=feature.number, name=layer.name))
        outlines = [
            [[at for xy in ring if (at := move(xy, transform))] for ring in rings] for rings in feature.outlines
        ]
        outlines = [rings for rings in outlines if all(len(ring) > 3 for ring in rings)]
        features.append(feature._replace(parts=[[xy for xy in part if xy] for part in parts], outlines=outlines))
    return replace(layer, features=features)


def move(xy: Point, transform: QgsCoordinateTransform) -> Point | None:
    """A point in the other CRS, or None if it has no place there."""
    try:
        point = transform.transform(QgsPointXY(*xy))
    except QgsCsException:
        return None
    return (point.x(), point.y()) if math.isfinite(point.x() + point.y()) else None


def ground_under(pipes: Layer, crs: QgsCoordinateReferenceSystem, transforms: QgsCoordinateTransformContext) -> Ground:
    """True lengths, and the map's scale at the middle of the pipes. A map with no CRS is a plane in metres."""
    points = _first_points(pipes)
    if not crs.isValid() or not len(points):
        return PLANE
    measure, (x, y) = ruler(crs, transforms), np.median(points, axis=0).tolist()
    step = 1e-4 if crs.isGeographic() else 10.0
    scale = measure([(x, y), (x + step, y)]) / step, measure([(x, y), (x, y + step)]) / step
    if not (scale[0] > 0 and scale[1] > 0):
        text = tr("The lines of '{name}' lie outside what their CRS, {crs}, can show. Give the layer its true CRS.")
        raise InputError(text.format(name=pipes.name, crs=crs.authid() or crs.description()))
    return Ground(scale, measure, crs.isGeographic())


def _parts(geometry: QgsGeometry, role: Role) -> list[list[tuple[float, float, float]]]:
    """The lines of a link, with Z or NaN. Anything else is taken as points: a polygon or a line as its centre."""
    if geometry.isEmpty():
        return []
    is_line = geometry.type() == _LINE and role in (Role.PIPE, Role.PUMP, Role.VALVE)
    if role is Role.PIPE and not is_line:
        return []
    if is_line and QgsWkbTypes.isCurvedType(geometry.wkbType()):
        geometry = QgsGeometry(geometry.constGet().segmentize())
    elif not is_line and geometry.type() != _POINT:
        geometry = geometry.centroid()
    parts = [[(vertex.x(), vertex.y(), vertex.z()) for vertex in part.vertices()] for part in geometry.constParts()]
    return [part for part in parts if part and all(abs(x) + abs(y) < FARTHEST for x, y, _ in part)]


def _outlines(geometry: QgsGeometry, least_width: float) -> list[list[list[Point]]]:
    if geometry.type() != _POLYGON or max((box := geometry.boundingBox()).width(), box.height()) < least_width:
        return []
    straight = QgsGeometry(geometry.constGet().segmentize())
    straight.convertToMultiType()
    polygons = [[[(xy.x(), xy.y()) for xy in ring] for ring in rings] for rings in straight.asMultiPolygon()]
    return [rings for rings in polygons if rings and all(len(ring) > 3 for ring in rings)]


def _first_points(layer: Layer) -> np.ndarray:
    return np.array([feature.parts[0][0] for feature in layer.features if feature.parts]).reshape(-1, 2)
