"""The Processing provider 'dma'."""

from __future__ import annotations

from qgis import utils
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..icon_files import icon_path
from ..layers.compat import tr
from .base import Step
from .extras import dispensable
from .steps.assess import Assess
from .steps.build_network import BuildNetwork
from .steps.check_network import CheckNetwork
from .steps.cluster import Cluster
from .steps.design import DesignDmas
from .steps.divide import Divide
from .steps.field_sheets import FieldSheets
from .steps.import_model import ImportModel
from .steps.install_engine import InstallEngine
from .steps.regulate import Regulate
from .steps.sample_town import SampleTown
from .steps.screen import Screen
from .three_stages import OpenInModeler, ThreeStages

STEPS: list[type[Step]] = [
    InstallEngine,
    SampleTown,
    ImportModel,
    BuildNetwork,
    CheckNetwork,
    DesignDmas,
    Cluster,
    Screen,
    Divide,
    Assess,
    Regulate,
    FieldSheets,
]


class Provider(QgsProcessingProvider):
    def __init__(self) -> None:
        super().__init__()
        self._menu_entry = OpenInModeler()

    def id(self) -> str:
        return "dma"

    def name(self) -> str:
        return tr("DMA Partitioner")

    def svgIconPath(self) -> str:
        return str(icon_path("plugin.svg"))

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def load(self) -> bool:
        with dispensable(tr("The ready model")):
            QgsApplication.processingRegistry().providerAdded.connect(self._add_model)
        with dispensable(tr("The menu entry")):
            if utils.iface is not None:
                self._menu_entry.register()
        return bool(super().load())

    def unload(self) -> None:
        with dispensable(tr("The menu entry")):
            self._menu_entry.unregister()

    def loadAlgorithms(self) -> None:
        for step in STEPS:
            self.addAlgorithm(step())
        with dispensable(tr("The ready model")):
            if QgsApplication.processingRegistry().providerById(self.id()) is not None:
                self.addAlgorithm(ThreeStages())

    def _add_model(self) -> None:
        """The model looks its steps up in the registry, which knows them only once the provider has been added."""
        QgsApplication.processingRegistry().providerAdded.disconnect(self._add_model)
        self.refreshAlgorithms()
