"""What QGIS loads and unloads: one Processing provider, the panel's button, and the notices."""

from __future__ import annotations

import time
from contextlib import ExitStack
from functools import partial
from inspect import Parameter, signature
from typing import TYPE_CHECKING, Any

from qgis.core import Qgis, QgsApplication, QgsProject
from qgis.gui import QgisInterface
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QDockWidget

from ..epanet import installer
from ..icon_files import icon_path
from ..layers import scratch
from ..layers.compat import Action, tr
from ..layers.runs import EVENTS
from ..toolbox.extras import dispensable
from ..toolbox.provider import Provider
from ..toolbox.steps.install_engine import engine_home
from .notices import Notice, VerdictNotice
from .watch import ProjectWatch

if TYPE_CHECKING:
    from .panel import Panel

_PROCESSING_DOCKS = ("ProcessingToolbox", "ResultsViewer")


class Plugin:
    def __init__(self, iface: QgisInterface | None) -> None:
        """`iface` is None in qgis_process, which has no windows and calls `initProcessing` alone."""
        self._iface: Any = iface
        self._provider: Provider | None = None
        self._notice: Notice | None = None
        self._watch: ProjectWatch | None = None
        self._cleanup = ExitStack()
        self.panel: Panel | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            with dispensable(tr("Finding the installed engine")):
                installer.activate(engine_home())
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            with dispensable(tr("Keeping temporary layers in the project")):
                self._connect(QgsProject.instance().writeMapLayer, scratch.write_features)
                self._connect(QgsProject.instance().readMapLayer, scratch.read_features)

    def initGui(self) -> None:
        self.initProcessing()
        if self._iface is None:
            return
        with dispensable(tr("The notice about the engine")):
            if installer.absent_packages():
                self._ask_for_engine()
        with dispensable(tr("The panel")):
            self._add_panel_button()
        with dispensable(tr("Reports in a batch")):
            self._mend_batch_reports()

    def unload(self) -> None:
        with dispensable(tr("Removing the panel")):
            self._cleanup.close()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
            installer.deactivate(engine_home())

    def open_panel(self) -> None:
        if installer.missing_packages():
            self._ask_for_engine()
            return
        if self.panel is None and self._watch is not None:
            from .panel import Panel

            self.panel = Panel(self._iface, self._watch)
            window, side = self._iface.mainWindow(), Qt.DockWidgetArea.RightDockWidgetArea
            docks = [window.findChild(QDockWidget, name) for name in _PROCESSING_DOCKS]
            self._iface.addDockWidget(side, self.panel)
            for dock in docks:  # As tabs, or the Results Viewer would squeeze the panel after each step.
                if dock is not None and window.dockWidgetArea(dock) == side and not dock.isFloating():
                    window.tabifyDockWidget(self.panel, dock)
            self._cleanup.callback(self._remove_panel, self.panel)
        if self.panel is not None:
            self.panel.setUserVisible(True)
            self.panel.follow_project()

    def _add_panel_button(self) -> None:
        iface, later = self._iface, self._cleanup.callback
        self._watch = watch = ProjectWatch(QgsProject.instance(), iface.mapCanvas())
        later(sip.delete, watch)
        verdict = VerdictNotice(iface.messageBar(), self.open_panel)
        later(verdict.close)
        self._connect(EVENTS.concluded, verdict.tell)
        self._connect(QgsProject.instance().cleared, verdict.close)
        for signal in (watch.edited, watch.chosen):
            signal.connect(verdict.close)
        action = Action(QIcon(str(icon_path("plugin.svg"))), tr("Edit DMAs"), iface.mainWindow())
        action.setObjectName("DmaEditAction")
        action.triggered.connect(lambda: self.open_panel())
        later(sip.delete, action)
        iface.addToolBarIcon(action)
        later(iface.removeToolBarIcon, action)
        iface.addPluginToMenu(tr("DMA Partitioner"), action)
        later(iface.removePluginMenu, tr("DMA Partitioner"), action)

    def _remove_panel(self, panel: Panel) -> None:
        self.panel = None
        panel.release()
        self._iface.removeDockWidget(panel)
        sip.delete(panel)

    def _mend_batch_reports(self) -> None:
        """The batch dialog of QGIS 3.22 and 3.40 lists a report without its time and raises. 3.22 then cannot quit."""
        from processing.core.ProcessingResults import resultsList

        time_parameter = signature(resultsList.addResult).parameters.get("timestamp")
        if time_parameter is not None and time_parameter.default is Parameter.empty:

            def add(original: Any, icon: QIcon, name: str, timestamp: object = None, result: object = None) -> None:
                original(icon, name, timestamp or time.localtime(), result)

            resultsList.addResult = partial(add, resultsList.addResult)
            self._cleanup.callback(vars(resultsList).pop, "addResult", None)

    def _connect(self, signal: Any, slot: Any) -> None:
        signal.connect(slot)
        self._cleanup.callback(signal.disconnect, slot)

    def _ask_for_engine(self) -> None:
        """A new profile shows no toolbox, so without this a new user would see nothing of the steps."""
        if self._notice is None:
            self._notice = Notice(self._iface.messageBar())
            self._cleanup.callback(self._notice.close)
        text = tr("Install its engine once. Its steps are in Processing > Toolbox.")
        self._notice.show(
            tr("DMA Partitioner"), text, Qgis.MessageLevel.Info, {tr("Install the engine"): self._install}
        )

    def _install(self) -> None:
        import processing

        processing.execAlgorithmDialog("dma:install_engine")
        if self._notice is not None and not installer.missing_packages():
            self._notice.close()
