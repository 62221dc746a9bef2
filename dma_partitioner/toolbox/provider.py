"""The Processing provider 'dma'."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..layers.compat import tr
from ..layers.icons import icon_path
from .assess import Assess
from .base import Step
from .cluster import Cluster
from .design import DesignDmas
from .divide import Divide
from .import_model import ImportModel
from .install_engine import InstallEngine
from .sample_town import SampleTown
from .screen import Screen

STEPS: list[type[Step]] = [
    InstallEngine,
    SampleTown,
    ImportModel,
    DesignDmas,
    Cluster,
    Screen,
    Divide,
    Assess,
]


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "dma"

    def name(self) -> str:
        return tr("DMA Partitioner")

    def svgIconPath(self) -> str:
        return str(icon_path("plugin.svg"))

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def loadAlgorithms(self) -> None:
        for step in STEPS:
            self.addAlgorithm(step())
