"""The panel's map tools. Each turns a click or a stroke of the mouse into an edit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.core import QgsCsException, QgsGeometry, QgsPointXY, QgsProject
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtGui import QColor, QKeyEvent

from ..editing import edits, picking
from ..editing.scheme import Scheme
from ..errors import InputError
from ..layers.compat import LINES, POLYGONS, tr
from ..layers.crs import transform_between
from ..results.palette import INK
from .live import LiveDesign

REACH = 12
"""Pixels: how near a click must be to a pipe, and the radius of the brush."""
START, NEW = range(2)
"""Where painted nodes go, unless a DMA is named: to that in which the stroke starts, or to a new one."""


class Stroke(NamedTuple):
    """In the network's coordinates."""

    points: np.ndarray
    reach: float
    is_click: bool


@dataclass
class ToolOptions:
    into: int | str = START
    setting: float = 30.0


class StrokeTool(QgsMapTool):
    """Follows the left button from press to release. Escape or the right button drops the stroke."""

    def __init__(self, canvas: QgsMapCanvas, live: Callable[[], LiveDesign | None], options: ToolOptions) -> None:
        super().__init__(canvas)
        self._live, self.options = live, options
        self._pixels: list[QPoint] = []
        self._band: QgsRubberBand | None = None
        self.setCursor(Qt.CursorShape.CrossCursor)

    def title(self) -> str:
        raise NotImplementedError

    def hint(self) -> str:
        raise NotImplementedError

    def apply(self, scheme: Scheme, stroke: Stroke) -> Scheme:
        raise NotImplementedError

    def trace(self, points: list[QgsPointXY]) -> tuple[QgsGeometry, int] | None:
        """What to show of a stroke under way, and its width in pixels."""
        return None

    def finish(self, live: LiveDesign, stroke: Callable[[], Stroke]) -> None:
        live.edit(self.title(), lambda scheme: self.apply(scheme, stroke()))

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        self.drop()
        self._pixels = [event.pixelPoint()] if event.button() == Qt.MouseButton.LeftButton else []

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if self._pixels:
            self._pixels.append(event.pixelPoint())
            if (traced := self.trace(self._places())) is not None:
                self.show(*traced)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if not self._pixels or (live := self._live()) is None:
            return
        self._pixels.append(event.pixelPoint())
        is_click = all((pixel - self._pixels[0]).manhattanLength() < REACH / 2 for pixel in self._pixels)
        places = [*self._places(), self.toMapCoordinates(self._pixels[-1] + QPoint(0, REACH))]
        crs = self.canvas().mapSettings().destinationCrs()
        self.drop()

        def stroke() -> Stroke:
            transform = transform_between(
                crs, live.basis.crs if live.basis else crs, QgsProject.instance().transformContext()
            )
            try:
                xy = np.array([(point.x(), point.y()) for point in map(transform.transform, places)])
            except QgsCsException:
                raise InputError(tr("That place is far from the network. Zoom to its layers.")) from None
            return Stroke(xy[:-1], float(np.hypot(*(xy[-1] - xy[-2]))), is_click)

        self.finish(live, stroke)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.reset()

    def deactivate(self) -> None:
        self.reset()
        super().deactivate()

    def reset(self) -> None:
        self.drop()

    def show(self, shape: QgsGeometry, width: int) -> None:
        if self._band is None:
            self._band = QgsRubberBand(self.canvas(), POLYGONS if shape.type() == POLYGONS else LINES)
        colour = QColor(INK)
        colour.setAlpha(70)
        self._band.setFillColor(colour)
        self._band.setStrokeColor(colour if width > REACH else QColor(INK))
        self._band.setWidth(width)
        self._band.setToGeometry(shape, None)

    def drop(self) -> None:
        self._pixels = []
        if self._band is not None:
            self.canvas().scene().removeItem(self._band)
        self._band = None

    def _places(self) -> list[QgsPointXY]:
        return [self.toMapCoordinates(pixel) for pixel in self._pixels]


def _device(scheme: Scheme, stroke: Stroke) -> int:
    if (link := picking.link_at(scheme.network, scheme.devices, stroke.points[-1], stroke.reach)) is None:
        raise InputError(tr("No boundary pipe is there. Click a meter, a closed valve or the pipe under one."))
    return link


class SwitchTool(StrokeTool):
    def title(self) -> str:
        return tr("Switch")

    def hint(self) -> str:
        return tr("Click a boundary pipe to switch between a meter and a closed valve.")

    def apply(self, scheme: Scheme, stroke: Stroke) -> Scheme:
        return edits.switch(scheme, _device(scheme, stroke))


class RegulateTool(StrokeTool):
    def title(self) -> str:
        return tr("Regulate")

    def hint(self) -> str:
        return tr("Click an inlet to give it a pressure-reducing valve. Click again to remove it.")

    def apply(self, scheme: Scheme, stroke: Stroke) -> Scheme:
        link, live = _device(scheme, stroke), self._live()
        if live is None or live.service is None:
            raise InputError(tr("The flows are not known yet. Wait for the verdict."))
        is_known = live.results is not None and link in live.results.design.layout.meters
        flow = live.results.design.after.peak_flow if live.results and is_known else live.service.before.peak_flow
        given = scheme.prvs[link].node if link in scheme.prvs else None
        node = scheme.network.node_index[given] if given else int(scheme.network.ends[link, int(flow[link] >= 0)])
        return edits.regulate(scheme, link, node, self.options.setting)


class PaintTool(StrokeTool):
    def title(self) -> str:
        return tr("Paint")

    def hint(self) -> str:
        return tr("Drag from a DMA over the nodes that are to join it.")

    def trace(self, points: list[QgsPointXY]) -> tuple[QgsGeometry, int]:
        return QgsGeometry.fromPolylineXY(points), 2 * REACH

    def nodes(self, scheme: Scheme, stroke: Stroke) -> np.ndarray:
        return picking.nodes_along(scheme.network, stroke.points, stroke.reach)

    def apply(self, scheme: Scheme, stroke: Stroke) -> Scheme:
        into, names = self.options.into, scheme.zones.names
        zone = names.index(str(into)) if into in names else picking.zone_at(scheme, stroke.points[0])
        return edits.paint(scheme, self.nodes(scheme, stroke), None if into == NEW else zone)


class LassoTool(PaintTool):
    def title(self) -> str:
        return tr("Lasso")

    def hint(self) -> str:
        return tr("Start in a DMA, and draw round the nodes that are to join it.")

    def trace(self, points: list[QgsPointXY]) -> tuple[QgsGeometry, int]:
        return QgsGeometry.fromPolygonXY([points]), 2

    def nodes(self, scheme: Scheme, stroke: Stroke) -> np.ndarray:
        return picking.nodes_within(scheme.network, stroke.points)


class MergeTool(StrokeTool):
    _first: Any = None

    def title(self) -> str:
        return tr("Merge")

    def hint(self) -> str:
        return tr("Click a DMA and then the neighbour that is to join it, or drag from one to the other.")

    def trace(self, points: list[QgsPointXY]) -> tuple[QgsGeometry, int]:
        return QgsGeometry.fromPolylineXY([points[0], points[-1]]), 2

    def finish(self, live: LiveDesign, stroke: Callable[[], Stroke]) -> None:
        def merge(scheme: Scheme) -> Scheme:
            drawn, first, self._first = stroke(), self._first, None
            zone, other = (picking.zone_at(scheme, xy) for xy in (drawn.points[0], drawn.points[-1]))
            if not drawn.is_click:
                return edits.merge(scheme, zone, other)
            if first is not None and first[0] is live:
                return edits.merge(scheme, picking.zone_at(scheme, first[1]), other)
            self._first = live, drawn.points[0]
            live.told.emit(
                tr("Now click the neighbour that is to join DMA {0}.").format(scheme.zones.names[zone]), False
            )
            return scheme

        live.edit(self.title(), merge)

    def reset(self) -> None:
        self._first = None
        super().reset()


class SplitTool(StrokeTool):
    def title(self) -> str:
        return tr("Split")

    def hint(self) -> str:
        return tr("Drag a line across a DMA. The smaller side becomes a new one.")

    def trace(self, points: list[QgsPointXY]) -> tuple[QgsGeometry, int]:
        return QgsGeometry.fromPolylineXY([points[0], points[-1]]), 2

    def apply(self, scheme: Scheme, stroke: Stroke) -> Scheme:
        if stroke.is_click:
            raise InputError(self.hint())
        start, end = stroke.points[[0, -1]]
        zone = picking.zone_at(scheme, (start + end) / 2)
        side, near = (nodes(scheme.network, start, end) for nodes in (picking.nodes_left_of, picking.nodes_astride))
        return edits.split(scheme, zone, side, near)


class LockTool(StrokeTool):
    def title(self) -> str:
        return tr("Lock")

    def hint(self) -> str:
        return tr("Click a device or a DMA to lock or unlock it. Edits, Mend and Improve leave it as it is.")

    def apply(self, scheme: Scheme, stroke: Stroke) -> Scheme:
        if (link := picking.link_at(scheme.network, scheme.devices, stroke.points[-1], stroke.reach)) is not None:
            return edits.lock_device(scheme, link)
        return edits.lock_dma(scheme, picking.zone_at(scheme, stroke.points[-1]))


TOOLS = (SwitchTool, RegulateTool, LockTool, PaintTool, LassoTool, MergeTool, SplitTool)
