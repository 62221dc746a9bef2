"""What QGIS loads and unloads: the plugin adds one Processing provider, and nothing else."""

from __future__ import annotations

from qgis.core import QgsApplication

from ..epanet import installer
from .install_engine import engine_home
from .provider import Provider


class Plugin:
    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        """Called alone by qgis_process, which has no windows."""
        if self._provider is None:
            installer.activate(engine_home())
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
            installer.deactivate(engine_home())
