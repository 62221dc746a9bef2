"""Coordinate systems and the transforms between them. Every transform is made here.

QGIS 3.22 and 3.40 lose the definition of a CRS when the thread that first asked for it ends, as those of tasks do after
half a minute. The CRS still calls itself valid, but its transforms move nothing, and files are written without it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsFeature,
    QgsFeatureSource,
)

from ..errors import InputError
from .compat import tr

DEGREES = "EPSG:4326"
TOWN_CRS = "EPSG:3857"
"""The sample town lies by this system's origin, on the equator, where its metres are true and no real town is."""


def crs_named(text: str) -> QgsCoordinateReferenceSystem:
    """From an ID such as EPSG:3857, or from WKT. Empty text gives no CRS."""
    if _is_lost(QgsCoordinateReferenceSystem(text)):
        QgsCoordinateReferenceSystem.invalidateCache()
    return QgsCoordinateReferenceSystem(text)


def restored(crs: QgsCoordinateReferenceSystem) -> QgsCoordinateReferenceSystem:
    """The same CRS, read anew if QGIS has lost its definition."""
    if not _is_lost(crs):
        return crs
    fresh = crs_named(crs.authid() or f"PROJ:{crs.toProj()}")
    if not fresh.isValid():
        text = tr("QGIS has lost the definition of the CRS '{name}'. Restart QGIS, and set the layer's CRS again.")
        raise InputError(text.format(name=crs.description()))
    return fresh


def true_crs(crs: QgsCoordinateReferenceSystem, points: np.ndarray) -> QgsCoordinateReferenceSystem:
    """No CRS in place of a geographic one that the points cannot be in. GeoJSON claims one for every layer."""
    if crs.isGeographic() and (np.abs(points) > (360, 90)).any():
        return QgsCoordinateReferenceSystem()
    return restored(crs)


def transform_between(
    source: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
    transforms: QgsCoordinateTransformContext,
) -> QgsCoordinateTransform:
    """It moves nothing if either CRS is unknown, or a local grid."""
    transform = QgsCoordinateTransform(restored(source), restored(target), transforms)
    has_failed = source.isValid() and target.isValid() and not transform.isValid()
    if has_failed or _is_lost(transform.sourceCrs()) or _is_lost(transform.destinationCrs()):
        # QGIS keeps transforms too, and this one may date from before the loss.
        QgsCoordinateTransform.invalidateCache()
        transform = QgsCoordinateTransform(restored(source), restored(target), transforms)
    return transform


def features_in(
    crs: QgsCoordinateReferenceSystem, source: QgsFeatureSource, transforms: QgsCoordinateTransformContext
) -> Iterator[QgsFeature]:
    """A layer's features in this CRS, if both it and the layer's own are known."""
    box = source.sourceExtent()
    corners = np.array([[box.xMinimum(), box.yMinimum()], [box.xMaximum(), box.yMaximum()]])
    return moved(source.getFeatures(), transform_between(true_crs(source.sourceCrs(), corners), crs, transforms))


def moved(features: Iterable[QgsFeature], transform: QgsCoordinateTransform) -> Iterator[QgsFeature]:
    """A feature that has no place in the other CRS loses its shape."""
    for feature in features:
        if feature.hasGeometry() and not transform.isShortCircuited():
            shape = feature.geometry()
            try:
                shape.transform(transform)
                feature.setGeometry(shape)
            except QgsCsException:
                feature.clearGeometry()
        yield feature


def _is_lost(crs: QgsCoordinateReferenceSystem) -> bool:
    return bool(crs.isValid()) and not crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
