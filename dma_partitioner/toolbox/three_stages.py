"""The ready model that chains the three stages, as an entry of the toolbox."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from qgis.PyQt.QtGui import QIcon

from ..layers.compat import tr
from .base import Group

MODEL_FILE = Path(__file__).with_suffix(".model3")


class ThreeStages(QgsProcessingModelAlgorithm):
    """A plain model would take its title for its ID. This one has an ID for scripts, and stands among the steps."""

    def __init__(self) -> None:
        super().__init__()
        self.fromFile(str(MODEL_FILE))

    def name(self) -> str:
        return "three_stages"

    def displayName(self) -> str:
        return tr("Stages 1 to 3 as a model")

    def group(self) -> str:
        return Group.DESIGN.title

    def groupId(self) -> str:
        return Group.DESIGN.value

    def createInstance(self) -> ThreeStages:
        return ThreeStages()


class OpenInModeler:
    """An entry of the toolbox's context menu. Processing offers its own only for the user's models."""

    is_separator = False

    def __init__(self) -> None:
        self.name = tr("Open a copy in the modeler…")
        self._applies = False
        self._entries: list[object] = []

    def register(self) -> None:
        from processing.gui.ProviderActions import ProviderContextMenuActions

        self._entries = ProviderContextMenuActions.actions
        self._entries.append(self)

    def unregister(self) -> None:
        if self in self._entries:
            self._entries.remove(self)

    def setData(self, item: object, toolbox: object) -> None:
        self._applies = isinstance(item, ThreeStages)

    def isEnabled(self) -> bool:
        return self._applies

    def icon(self) -> QIcon:
        return QIcon()

    def execute(self) -> None:
        from processing.modeler.ModelerDialog import ModelerDialog

        copy = QgsProcessingModelAlgorithm()
        copy.fromFile(str(MODEL_FILE))
        # QGIS 3.22 crashes when the modeler runs a model that has no provider.
        copy.setProvider(QgsApplication.processingRegistry().providerById("model"))
        ModelerDialog.create(copy).show()
