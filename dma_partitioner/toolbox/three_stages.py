"""The ready model that chains the three stages, as an entry of the toolbox."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from qgis import gui, utils
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from qgis.PyQt.QtGui import QIcon

from ..errors import InputError
from ..layers.compat import tr
from .base import Group
from .extras import dispensable
from .manual import manual_url
from .suggestions import suggestions

MODEL_FILE = Path(__file__).with_suffix(".model3")
PROVIDER_ID, MODEL_ID = "dma", "three_stages"


class ThreeStages(QgsProcessingModelAlgorithm):
    """A plain model would take its title for its ID. This one has an ID for scripts, and stands among the steps."""

    def __init__(self) -> None:
        super().__init__()
        if not self.fromFile(str(MODEL_FILE)):
            raise InputError(tr("{file} cannot be read. Install the plugin again.").format(file=MODEL_FILE))
        for name, value in suggestions().items():
            if (parameter := self.parameterDefinition(name)) is not None:
                parameter.setGuiDefaultValueOverride(value)

    def helpUrl(self) -> str:
        return manual_url("steps", "the-ready-model")

    def name(self) -> str:
        return MODEL_ID

    def displayName(self) -> str:
        return tr("Stages 1 to 3 as a model")

    def group(self) -> str:
        return Group.DESIGN.title

    def groupId(self) -> str:
        return Group.DESIGN.value

    def createInstance(self) -> ThreeStages:
        return ThreeStages()


class OpenInModeler:
    """An entry of the toolbox's context menu. Processing offers its own only for the user's models.

    Before QGIS 4.4 this object is itself the entry. From then on QGIS takes only entries of its own class.
    """

    is_separator = False

    def __init__(self) -> None:
        self.name = tr("Open a copy in the modeler…")
        self._applies = False
        self._remove: Callable[[], object] | None = None

    def register(self) -> None:
        if hasattr(gui, "QgsProcessingToolboxContextAction"):
            registry = gui.QgsGui.processingGuiRegistry()
            registry.registerProviderToolboxContextAction(PROVIDER_ID, _context_action(self))
            self._remove = lambda: registry.deregisterProviderToolboxContextActions(PROVIDER_ID)
        else:
            from processing.gui.ProviderActions import ProviderContextMenuActions

            ProviderContextMenuActions.registerProviderContextMenuActions([self])
            self._remove = lambda: ProviderContextMenuActions.deregisterProviderContextMenuActions([self])

    def unregister(self) -> None:
        remove, self._remove = self._remove, None
        if remove is not None:
            remove()

    def setData(self, item: object, toolbox: object) -> None:
        self._applies = isinstance(item, ThreeStages)

    def isEnabled(self) -> bool:
        return self._applies

    def icon(self) -> QIcon:
        return QIcon()

    def execute(self) -> None:
        with dispensable(tr("Opening the modeler")):
            copy = QgsProcessingModelAlgorithm()
            copy.fromFile(str(MODEL_FILE))
            # QGIS 3.22 crashes when the modeler runs a model that has no provider.
            copy.setProvider(QgsApplication.processingRegistry().providerById("model"))
            _show_in_modeler(copy)


def _context_action(entry: OpenInModeler) -> object:
    class Action(gui.QgsProcessingToolboxContextAction):
        def isCompatibleWithAlgorithm(self, provider_id: str, name: str) -> bool:
            return (provider_id, name) == (PROVIDER_ID, MODEL_ID)

        def trigger(self, context: object) -> None:
            entry.execute()

    return Action(entry.name)


def _show_in_modeler(model: QgsProcessingModelAlgorithm) -> None:
    try:
        from processing.modeler.ModelerDialog import ModelerDialog
    except ImportError:  # QGIS is moving the modeler from Python into its own classes.
        dialog = gui.QgsModelDesignerDialog(utils.iface.mainWindow())
        dialog.setModel(model)
    else:
        dialog = ModelerDialog.create(model)
    dialog.show()
