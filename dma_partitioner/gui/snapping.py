"""Keeps a valve's place and its field `link` together while the user edits either with QGIS's own tools."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsFeature, QgsGeometry, QgsTolerance, QgsVectorLayer
from qgis.gui import QgsMapCanvas
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, QTimer

from ..layers.compat import PIXELS, plain, tr
from ..layers.crs import moved, transform_between
from ..layers.runs import StoredRun

_REACH = 20
"""Pixels."""


class Snapper(QObject):
    """A point that is added or moved jumps onto the nearest pipe, and one that is given another link moves there.

    A layer cannot be changed while it signals a change. So the user's command is undone afterwards and made anew,
    which leaves one step to undo.
    """

    def __init__(self, layer: QgsVectorLayer, run: StoredRun, canvas: QgsMapCanvas, parent: QObject) -> None:
        super().__init__(parent)
        self._layer, self._run, self._canvas = layer, run, canvas
        self._before: dict[int, QgsFeature] | None = None
        self._is_mine = False
        layer.editCommandStarted.connect(self._begin)
        layer.editCommandEnded.connect(self._end)

    def _features(self) -> dict[int, QgsFeature]:
        return {feature.id(): feature for feature in self._layer.getFeatures()}

    def _begin(self) -> None:
        if not self._is_mine:
            self._before = self._features()

    def _end(self) -> None:
        if not self._is_mine:
            QTimer.singleShot(0, self._snap)

    def _snap(self) -> None:
        layer, pipes, before, self._before = self._layer, self._run.layer("pipes"), self._before, None
        if before is None or pipes is None or sip.isdeleted(layer):
            return
        if not layer.isEditable() or layer.fields().lookupField("link") < 0:
            return
        after = self._features()
        changed = {fid: feature for fid, feature in after.items() if feature != before.get(fid)}
        fitted = [self._fit(feature, before.get(fid), pipes) for fid, feature in changed.items()]
        if not any(fitted):
            return
        self._is_mine, stack = True, layer.undoStack()
        title = stack.undoText() or tr("Place a valve")
        stack.undo()
        layer.beginEditCommand(title)
        layer.deleteFeatures(list(before.keys() - after.keys()))
        for fid, feature in changed.items():
            (layer.updateFeature if fid in before else layer.addFeature)(feature)
        layer.endEditCommand()
        layer.triggerRepaint()
        self._is_mine = False

    def _meter_under(self, point: QgsGeometry, reach: float) -> str | None:
        """Its symbol hides the pipes that meet there, and its own is meant."""
        meters = self._run.layer("meters")
        away = {each["link"]: each.geometry().distance(point) for each in meters.getFeatures()} if meters else {}
        return min((link for link in away if 0 <= away[link] <= reach), key=away.__getitem__, default=None)

    def _fit(self, feature: QgsFeature, old: QgsFeature | None, pipes: QgsVectorLayer) -> bool:
        """Change the feature, and say whether it was changed."""
        layer, point, link = self._layer, feature.geometry(), plain(feature["link"])
        transform = transform_between(pipes.crs(), layer.crs(), self._run.project.transformContext())
        if point.isEmpty():
            return False
        if old is None or not old.geometry().equals(point):
            reach = QgsTolerance.toleranceInMapUnits(_REACH, layer, self._canvas.mapSettings(), PIXELS)
            back = transform_between(layer.crs(), pipes.crs(), self._run.project.transformContext())
            near = moved(pipes.getFeatures(back.transformBoundingBox(point.boundingBox().buffered(reach))), transform)
            metered = self._meter_under(point, reach / 2)
            pipe = min(near, key=lambda each: (each["id"] != metered, each.geometry().distance(point)), default=None)
            along = pipe and pipe.geometry().lineLocatePoint(point)
        elif link != plain(old["link"]):
            pipe = next((each for each in moved(pipes.getFeatures(), transform) if str(each["id"]) == link), None)
            along = pipe and pipe.geometry().length() / 2
        else:
            return False
        if pipe is None:
            return False
        line, cells = pipe.geometry(), dict[str, Any]()
        if old is None or str(pipe["id"]) != plain(old["link"]):  # What was known of the other pipe's valve is void.
            cells = dict.fromkeys(("asset", "node", "tag") if old else ())
        cells.update(link=str(pipe["id"]), angle=math.degrees(line.interpolateAngle(along)))
        for name in cells.keys() & set(layer.fields().names()):
            feature[name] = cells[name]
        feature.setGeometry(QgsGeometry.fromPointXY(line.interpolate(along).asPoint()))
        return True
