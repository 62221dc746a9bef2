"""What QGIS loads and unloads: one Processing provider, and a notice for as long as the engine is missing."""

from __future__ import annotations

from qgis.core import Qgis, QgsApplication
from qgis.gui import QgisInterface, QgsMessageBarItem
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QPushButton

from ..epanet import installer
from ..layers.compat import tr
from ..toolbox.extras import dispensable
from ..toolbox.provider import Provider
from ..toolbox.steps.install_engine import engine_home

_UNTIL_CLOSED = 0


class Plugin:
    def __init__(self, iface: QgisInterface | None) -> None:
        """`iface` is None in qgis_process, which has no windows and calls `initProcessing` alone."""
        self._iface = iface
        self._provider: Provider | None = None
        self._notice: QgsMessageBarItem | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            with dispensable(tr("Finding the installed engine")):
                installer.activate(engine_home())
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        with dispensable(tr("The notice about the engine")):
            if self._iface is not None and installer.absent_packages():
                self._notice = self._engine_notice()
                self._iface.messageBar().pushItem(self._notice)

    def unload(self) -> None:
        with dispensable(tr("The notice about the engine")):
            self._close_notice()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
            installer.deactivate(engine_home())

    def _engine_notice(self) -> QgsMessageBarItem:
        """A new profile shows no toolbox, so without this a new user would see nothing of the plugin."""
        text = tr("Install its engine once. Its steps are in Processing > Toolbox.")
        notice = QgsMessageBarItem(tr("DMA Partitioner"), text, Qgis.MessageLevel.Info, _UNTIL_CLOSED)
        button = QPushButton(tr("Install the engine"))
        button.clicked.connect(self._open_installer)
        notice.layout().addWidget(button)
        return notice

    def _open_installer(self) -> None:
        import processing

        processing.execAlgorithmDialog("dma:install_engine")
        if not installer.missing_packages():
            self._close_notice()

    def _close_notice(self) -> None:
        if self._iface is not None and self._notice is not None and not sip.isdeleted(self._notice):
            self._iface.messageBar().popWidget(self._notice)
        self._notice = None
