"""Follows the user's own doings in the project, whether the panel is open or not."""

from __future__ import annotations

from qgis.core import QgsLayerTreeNode, QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal, pyqtSlot

from ..layers.kinds import DECISIONS, NETWORK, kind_of
from ..layers.runs import EVENTS, current_run, stored_runs
from .snapping import Snapper


class ProjectWatch(QObject):
    """An edit puts a design's verdict out of date, and makes that design the current one. So does ticking its group."""

    edited = pyqtSignal(object, str)
    """A run, and the kind of its layer that has changed, which is empty if one was removed."""
    saved = pyqtSignal(object)
    """A layer that is no longer being edited."""
    runs_changed = pyqtSignal()
    chosen = pyqtSignal()
    """The user has turned to another design, or removed the current one."""

    def __init__(self, project: QgsProject, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self.project, self._canvas = project, canvas
        self._snappers: dict[str, Snapper] = {}
        # Later, when QGIS has finished moving nodes about.
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._follow_runs)
        self._current = current_run(project)
        root = project.layerTreeRoot()
        for signal in (EVENTS.changed, project.readProject, project.cleared, root.removedChildren, root.addedChildren):
            signal.connect(self._note_change)
        EVENTS.changed.connect(self._bring_into_view)
        root.nameChanged.connect(self._note_change)
        root.visibilityChanged.connect(self._follow_tick)
        project.layerWasAdded.connect(self._watch)
        project.layerWillBeRemoved[str].connect(self._note_removal)
        for layer in project.mapLayers().values():
            self._watch(layer)

    @pyqtSlot()
    def _note_change(self) -> None:
        self._timer.start(0)

    @pyqtSlot()
    def _follow_runs(self) -> None:
        last, self._current = self._current, current_run(self.project)
        if last is not None and last.group is None:
            self.chosen.emit()
        self.runs_changed.emit()

    @pyqtSlot()
    def _bring_into_view(self) -> None:
        """The last network is hidden by now, so a map that lay far from the new one would be blank."""
        run = current_run(self.project)
        if run is not None and (pipes := run.layer("pipes")) is not None:
            extent = self._canvas.mapSettings().layerExtentToOutputExtent(pipes, pipes.extent())
            if not extent.isEmpty() and not extent.intersects(self._canvas.extent()):
                self._canvas.zoomToFeatureExtent(extent)

    def _watch(self, layer: QgsMapLayer) -> None:
        if isinstance(layer, QgsVectorLayer):
            layer.layerModified.connect(self._note_modification)
            layer.subsetStringChanged.connect(self._note_edit)
            layer.crsChanged.connect(self._note_edit)
            layer.editingStarted.connect(self._start_snapping)
            layer.editingStopped.connect(self._note_saving)

    def _follow_tick(self, node: QgsLayerTreeNode) -> None:
        for run in stored_runs(self.project) if node.itemVisibilityChecked() else ():
            if run.group == node and run.is_design and run != current_run(self.project):
                run.make_current()
                self.chosen.emit()

    @pyqtSlot()
    def _note_modification(self) -> None:
        """QGIS also calls it one when a field gets an alias, as happens while the panel draws."""
        if self.sender().isEditable():
            self._note_edit()

    @pyqtSlot()
    def _note_edit(self) -> None:
        layer = self.sender()
        for run in stored_runs(self.project):
            kind = next((kind for kind in (*DECISIONS, *NETWORK) if run.layer(kind) is layer), None)
            if kind is not None and run.is_design:
                run.update(figures=None, drawn=False)
                if kind in DECISIONS and run.group.itemVisibilityChecked():
                    run.make_current()
                elif kind in DECISIONS:  # Or the panel would judge one design while the map shows another.
                    run.show_alone()
                self.edited.emit(run, kind)
            elif kind in NETWORK and run.facts["role"] == "network":
                run.update(edited=True)

    @pyqtSlot(str)
    def _note_removal(self, layer_id: str) -> None:
        for run in stored_runs(self.project):
            if run.is_design and layer_id in map(run.facts["layers"].get, DECISIONS):
                run.update(figures=None, drawn=False)
                self.edited.emit(run, "")
        if (snapper := self._snappers.pop(layer_id, None)) is not None:
            snapper.deleteLater()

    @pyqtSlot()
    def _start_snapping(self) -> None:
        layer = self.sender()
        if kind_of(layer) in ("valves", "prvs") and layer.id() not in self._snappers:
            owner = next((run for run in stored_runs(self.project) if run.layer(kind_of(layer)) is layer), None)
            if (run := owner or current_run(self.project)) is not None:
                self._snappers[layer.id()] = Snapper(layer, run, self._canvas, self)

    @pyqtSlot()
    def _note_saving(self) -> None:
        self.saved.emit(self.sender())
