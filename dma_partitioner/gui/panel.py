"""The dock in which the current design is edited and compared with the others."""

from __future__ import annotations

from pathlib import Path
from typing import Callable

import numpy as np
from qgis.gui import QgisInterface, QgsDockWidget
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLayout,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QTabWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..errors import DmaError
from ..layers import package
from ..layers.compat import tr
from ..layers.kinds import DECISIONS, kind_of
from ..layers.places import layer_place
from ..layers.runs import StoredRun, current_run, loose_layers, stored_runs
from ..network.model import HOUR
from ..results.palette import ALARM
from ..toolbox.manual import manual_url
from ..toolbox.suggestions import loose_suggestions
from .commands import Commands, file_name
from .live import LiveDesign
from .marks import LockMarks, zoom_to
from .notices import browse
from .toolbar import ToolButtons
from .views import MESSAGE, POINTS_AT, DesignTable, FaultList, VerdictView, plain_label
from .watch import ProjectWatch

_PROGRESS_INTERVAL = 200
"""Milliseconds."""


class Panel(QgsDockWidget):
    """It works only while it is open."""

    def __init__(self, iface: QgisInterface, watch: ProjectWatch) -> None:
        super().__init__(tr("DMA design"), iface.mainWindow())
        self.setObjectName("DmaDesignPanel")
        self._iface, self._watch, self._project = iface, watch, watch.project
        self.live: LiveDesign | None = None
        self.commands: Commands | None = None
        self._stopped: list[tuple[LiveDesign, Commands]] = []
        self.buttons: dict[str, QPushButton] = {}
        self.chooser, self.verdict, self.faults, self.table = QComboBox(), VerdictView(), FaultList(), DesignTable()
        self.basis, self.note, self.bar = plain_label(), plain_label(), QProgressBar()
        self.tools, self.locks = ToolButtons(iface, lambda: self.live), LockMarks(iface.mapCanvas())
        self.note.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._lay_out()
        self._ticker = QTimer(self)
        self._ticker.timeout.connect(lambda: self.commands and self.bar.setValue(self.commands.worker.percent))
        self.chooser.activated.connect(self._choose)
        self.table.cellClicked.connect(lambda _, column: self._choose(column))
        self.table.horizontalHeader().sectionClicked.connect(self._choose)
        self.faults.itemClicked.connect(self._zoom)
        self.toggleViewAction().toggled.connect(self.follow_project)
        watch.runs_changed.connect(self.follow_project)
        watch.edited.connect(self._list_designs)
        iface.mapCanvas().destinationCrsChanged.connect(self.refresh)

    def _lay_out(self) -> None:
        def row(*items: QWidget | tuple[str, str, Callable[[], object]]) -> QHBoxLayout:
            layout = QHBoxLayout()
            for item in items:
                layout.addWidget(self._button(*item) if isinstance(item, tuple) else item)
            return layout

        def command(method: Callable[[Commands], None]) -> Callable[[], None]:
            return lambda: None if self.commands is None else method(self.commands)

        def page(*items: QWidget | QLayout) -> QWidget:
            layout = QVBoxLayout(widget := QWidget())
            for item in items:
                (layout.addLayout if isinstance(item, QLayout) else layout.addWidget)(item)
            return widget

        self.chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        edit = page(
            self.chooser,
            row(("take_up", tr("Take up the loose layers…"), self._take_up)),
            self.verdict,
            self.basis,
            row(("mend", tr("Mend"), command(Commands.mend)), ("improve", tr("Improve"), command(Commands.improve))),
            self.tools,
            self.note,
            row(self.bar, ("cancel", tr("Cancel"), command(Commands.cancel))),
            self.faults,
            row(
                ("report", tr("Report"), command(Commands.report)),
                ("save", tr("Save to GeoPackage…"), self._save),
            ),
        )
        self.buttons["mend"].setToolTip(tr("Choose meters and valves for the edited boundaries."))
        self.buttons["improve"].setToolTip(tr("Search for a better design round what is locked."))
        scroller = QScrollArea()
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QScrollArea.Shape.NoFrame)
        scroller.setWidget(edit)
        scroller.setMinimumWidth(edit.minimumSizeHint().width() + 20)
        compare = page(
            self.table,
            row(
                ("copy", tr("Copy"), self._copy),
                ("open", tr("Open GeoPackage…"), self._open),
                ("help", tr("Help"), self._help),
            ),
        )
        self.tabs = QTabWidget()
        self.tabs.addTab(scroller, tr("Edit"))
        self.tabs.addTab(compare, tr("Compare"))
        self.setWidget(self.tabs)

    def _button(self, name: str, text: str, action: Callable[[], object]) -> QPushButton:
        self.buttons[name] = button = QPushButton(text)
        button.clicked.connect(lambda: action())
        return button

    def follow_project(self, *_: object) -> None:
        """Take up the current design, if that is another."""
        run = current_run(self._project) if self.toggleViewAction().isChecked() else None
        run = run if run is not None and run.is_design else None
        if run != (self.live.run if self.live else None):
            self._drop()
            if run is not None:
                self.live = live = LiveDesign(run, self._watch)
                self.commands = Commands(live)
                for signal in (live.changed, live.checker.changed, self.commands.worker.changed):
                    signal.connect(self.refresh)
                live.told.connect(self._say)
                live.written.connect(self._make_undoable)
                self._leave_other_designs(run)
                self.raise_()
        self.refresh()

    def release(self) -> None:
        """Before the plugin is unloaded."""
        self._drop()
        self.tools.put_down()
        for live, commands in self._stopped:
            live.checker.close()
            commands.worker.close()
            sip.delete(live)
        for tool in self.tools.tools:
            sip.delete(tool)

    def refresh(self, *_: object) -> None:
        live = self.live if self.live and self.live.run.group is not None else None
        is_working = self.commands is not None and self.commands.worker.is_busy
        is_ready = live is not None and live.scheme is not None and not live.error
        if live is None:
            self.verdict.show_figures(None, None, tr("No design is chosen"))
            self.basis.setText(tr("Choose one above, or run 'Design DMAs' or 'Assess a design'."))
            self.tools.put_down()
        else:
            instead = tr("The design cannot be checked") if live.error else tr("Checking…")
            self.verdict.show_figures(live.figures, live.earlier_figures, instead)
            self.basis.setText(live.error or " ".join(live.doubts) or _basis(live) or self.basis.text())
        self.basis.setStyleSheet(f"color: {ALARM}" if live and (live.error or live.doubts) else "")
        self.faults.show_faults(live.faults if live else None)
        self.locks.show(live)
        self.tools.setEnabled(live is not None)
        self.tools.refresh()
        for name in ("mend", "improve", "report", "save", "copy"):
            self.buttons[name].setEnabled(is_ready and not is_working)
        self.bar.setVisible(is_working)
        self.buttons["cancel"].setVisible(is_working)
        if self.commands is not None and is_working:
            self.bar.setFormat(f"{self.commands.title}: %p%")
            self.bar.setValue(self.commands.worker.percent)
            self._ticker.start(_PROGRESS_INTERVAL)
        else:
            self._ticker.stop()
        self._list_designs()

    def _list_designs(self, *_: object) -> None:
        runs = [run for run in reversed(stored_runs(self._project)) if run.is_design]
        current, titles = self.live.run if self.live else None, [run.title for run in runs]
        if titles != [self.chooser.itemText(row) for row in range(self.chooser.count())]:
            self.chooser.clear()
            self.chooser.addItems(titles)
        self.chooser.setCurrentIndex(runs.index(current) if current in runs else -1)
        self.table.show_designs(runs, current)
        loose = {kind_of(layer) for layer in loose_layers(self._project) if self._is_shown(layer.id())}
        self.buttons["take_up"].setVisible(bool(loose & {"zones", "dmas", "valves"}))

    def _is_shown(self, layer_id: str) -> bool:
        return bool(self._project.layerTreeRoot().findLayer(layer_id).isVisible())

    def _drop(self) -> None:
        """Its threads end by themselves, and are waited for only when the plugin is unloaded."""
        if self.live is not None and self.commands is not None:
            live, commands, self.live, self.commands = self.live, self.commands, None, None
            live.stop()
            commands.worker.cancel()
            self._stopped.append((live, commands))
        self.locks.show(None)
        self.basis.clear()
        self._say("", False)

    def _choose(self, position: int) -> None:
        self.table.runs[position].show_alone()
        self._watch.chosen.emit()

    def _copy(self) -> None:
        if self.live is not None:
            package.copy_run(self.live.run)
            self._watch.chosen.emit()

    def _help(self) -> None:
        if failure := browse(QUrl(manual_url("panel"))):
            self._say(failure, True)
            self.tabs.setCurrentIndex(0)

    def _say(self, text: str, is_refusal: bool) -> None:
        self.note.setText(text)
        self.note.setVisible(bool(text))
        self.note.setStyleSheet(f"color: {ALARM}" if is_refusal else "")

    def _make_undoable(self) -> None:
        """QGIS's Undo goes by the active layer."""
        if self.live is not None:
            self._iface.setActiveLayer(self.live.run.layer("zones"))

    def _leave_other_designs(self, run: StoredRun) -> None:
        """While a layer of the last design is active, QGIS's Undo would change that design."""
        active = self._iface.activeLayer()
        is_foreign = active is not None and kind_of(active) in DECISIONS and active is not run.layer(kind_of(active))
        if is_foreign and run.layer("zones") is not None:
            self._make_undoable()

    def _zoom(self, item: QTreeWidgetItem) -> None:
        if self.live is not None and self.live.basis is not None:
            self._say(item.data(0, MESSAGE), False)
            width = float(np.ptp(self.live.basis.request.network.xy, axis=0).max())
            zoom_to(self._iface.mapCanvas(), item.data(0, POINTS_AT), self.live.basis.crs, width)

    def _save(self) -> None:
        if self.live is not None and self.commands is not None:
            start = str(Path(self._project.homePath() or Path.home(), f"{file_name(self.live.run.title)}.gpkg"))
            dialog = QFileDialog(self, tr("Save the design"), start, tr("GeoPackage (*.gpkg)"))
            dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
            dialog.setDefaultSuffix("gpkg")
            if dialog.exec():
                self.commands.save(dialog.selectedFiles()[0])

    def _open(self) -> None:
        path, _ = QFileDialog.getOpenFileName(
            self, tr("Open a design"), self._project.homePath(), tr("GeoPackage (*.gpkg)")
        )
        if path:
            self.open_package(Path(path))

    def open_package(self, path: Path) -> None:
        try:
            package.open_package(path, self._project)
            self._watch.chosen.emit()
        except DmaError as error:
            self._say(str(error), True)
        self.tabs.setCurrentIndex(0)

    def _take_up(self) -> None:
        """Version 1.0.0 stored neither the model nor the settings, so the user gives them once more."""
        import processing

        layers = loose_suggestions(self._project)
        places = (layer_place(self._project.mapLayer(layers[name])) for name in layers.keys() & {"ZONES", "CLOSED"})
        if saved := [place.path for place in places if place and package.is_package(place.path)]:
            self.open_package(saved[0])
            return
        if "NODES" in layers and "PIPES" in layers:
            layers["MODEL"] = ""
        processing.execAlgorithmDialog("dma:assess", {"CLOSED": None, "REGULATED": None, **layers})


def _basis(live: LiveDesign) -> str:
    """What the verdict goes by."""
    if live.service is None or live.scheme is None:
        return ""
    settings, hours = live.scheme.base.settings, live.service.period / HOUR
    when = tr("over {0:g} hours").format(hours) if hours else tr("at the peak hour")
    fire = tr(", with a fire flow of {0:g} L/s").format(settings.fire_flow) if settings.fire_flow else ""
    return tr("Checked for {0:g} m {1}{2}.").format(settings.min_pressure, when, fire)
