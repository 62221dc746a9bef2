"""What the panel draws over the map: the locks, and the way to a fault."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsProject, QgsRectangle
from qgis.gui import QgsMapCanvas, QgsRubberBand
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from ..layers.compat import POINTS, POLYGONS
from ..layers.crs import transform_between
from ..layers.design_layers import DEVICES
from ..results.palette import INK
from .live import LiveDesign

_LEAST_VIEW = 0.08
"""The share of the network's width that the map shows round one fault."""


class LockMarks:
    """A frame round each locked device, and hatching on each locked DMA."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        self._canvas = canvas
        self.bands: list[QgsRubberBand] = []

    def show(self, live: LiveDesign | None) -> None:
        while self.bands:
            self._canvas.scene().removeItem(self.bands.pop())
        if live is None or live.scheme is None:
            return
        locks = live.scheme.locks
        for kind, field, names in (("dmas", "dma", locks.dmas), *((kind, "link", locks.links) for kind in DEVICES)):
            layer = live.run.layer(kind)
            for feature in layer.getFeatures() if names and layer is not None else ():
                if feature[field] in names and feature.hasGeometry():
                    band = QgsRubberBand(self._canvas, POLYGONS if kind == "dmas" else POINTS)
                    band.setToGeometry(feature.geometry(), layer)
                    band.setColor(QColor(INK))
                    band.setWidth(2)
                    band.setBrushStyle(Qt.BrushStyle.BDiagPattern)
                    band.setIcon(QgsRubberBand.IconType.ICON_BOX)
                    band.setIconSize(24)
                    self.bands.append(band)


def zoom_to(canvas: QgsMapCanvas, shapes: Sequence[bytes], crs: QgsCoordinateReferenceSystem, width: float) -> None:
    """Show these points, given as WKB, and flash them. `width` is the network's."""
    points = [QgsGeometry() for _ in shapes]
    for point, wkb in zip(points, shapes):
        point.fromWkb(wkb)
    if points:
        box = QgsGeometry.collectGeometry(points).boundingBox()
        size = max(1.3 * box.width(), 1.3 * box.height(), _LEAST_VIEW * width)
        transform = transform_between(
            crs, canvas.mapSettings().destinationCrs(), QgsProject.instance().transformContext()
        )
        canvas.setExtent(transform.transformBoundingBox(QgsRectangle.fromCenterAndSize(box.center(), size, size)))
        canvas.refresh()
        canvas.flashGeometries(points[:200], crs)
