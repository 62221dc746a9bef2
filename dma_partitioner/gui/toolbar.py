"""The panel's buttons for the map tools, with their options, and for undo and redo."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import QgsApplication
from qgis.gui import QgisInterface
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QGridLayout,
    QSizePolicy,
    QToolButton,
    QWidget,
)

from ..layers.compat import Action, tr
from ..layers.kinds import DECISIONS
from .live import LiveDesign
from .map_tools import NEW, START, TOOLS, PaintTool, RegulateTool, StrokeTool, ToolOptions
from .views import plain_label

_COLUMNS = 4


class ToolButtons(QWidget):
    def __init__(self, iface: QgisInterface, live: Callable[[], LiveDesign | None]) -> None:
        super().__init__()
        self._iface, self._live, self._canvas, self._options = iface, live, iface.mapCanvas(), ToolOptions()
        self.tools = [kind(self._canvas, live, self._options) for kind in TOOLS]
        self.buttons: dict[str, QToolButton] = {}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(3)
        for place, tool in enumerate(self.tools):
            action = Action(tool.title(), self)
            action.setCheckable(True)
            action.setToolTip(tool.hint())
            action.triggered.connect(lambda is_on, tool=tool: self._choose(tool if is_on else None))
            tool.setAction(action)
            self.buttons[tool.title()] = button = QToolButton()
            button.setDefaultAction(action)
            button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            grid.addWidget(button, *divmod(place + (place >= 3), _COLUMNS))
        self.undo, self.redo = self._step_button("Undo", tr("Undo")), self._step_button("Redo", tr("Redo"))
        steps = QGridLayout()
        steps.addWidget(self.undo, 0, 0)
        steps.addWidget(self.redo, 0, 1)
        grid.addLayout(steps, 0, _COLUMNS - 1)

        self.into, self.setting, self._hint = QComboBox(), QDoubleSpinBox(), plain_label()
        self.into.activated.connect(lambda _: setattr(self._options, "into", self.into.currentData()))
        self.setting.setRange(0, 300)
        self.setting.setDecimals(1)
        self.setting.setSuffix(" m")
        self.setting.setValue(self._options.setting)
        self.setting.valueChanged.connect(lambda value: setattr(self._options, "setting", value))
        self._form = QFormLayout()
        self._form.addRow(self._hint)
        self._form.addRow(tr("Into"), self.into)
        self._form.addRow(tr("Outlet pressure"), self.setting)
        grid.addLayout(self._form, 2, 0, 1, _COLUMNS)
        self._canvas.mapToolSet.connect(self.refresh)
        iface.currentLayerChanged.connect(self.refresh)

    def put_down(self) -> None:
        self._choose(None)

    def refresh(self, *_: object) -> None:
        live, tool, stack = self._live(), self._canvas.mapTool(), self._stack()
        self._hint.setText(tool.hint() if tool in self.tools else "")
        self._hint.setVisible(tool in self.tools)
        for field, kind in ((self.into, PaintTool), (self.setting, RegulateTool)):
            field.setVisible(isinstance(tool, kind))
            self._form.labelForField(field).setVisible(isinstance(tool, kind))
        self.undo.setEnabled(stack is not None and stack.canUndo())
        self.redo.setEnabled(stack is not None and stack.canRedo())
        if live is not None and live.scheme is not None:
            choices = [(tr("The DMA where you start"), START), (tr("A new DMA"), NEW)]
            self.into.clear()
            for text, value in (*choices, *((name, name) for name in live.scheme.zones.names)):
                self.into.addItem(text, value)
            self.into.setCurrentIndex(max(self.into.findData(self._options.into), 0))
            self._options.into = self.into.currentData()

    def _choose(self, tool: StrokeTool | None) -> None:
        if tool is not None:
            self._canvas.setMapTool(tool)
        elif self._canvas.mapTool() in self.tools:
            self._canvas.unsetMapTool(self._canvas.mapTool())
        self.refresh()

    def _stack(self) -> Any:
        """That of the active layer, as for Edit > Undo, if the design is being edited there. Else that of its zones."""
        if (live := self._live()) is None:
            return None
        active, layers = self._iface.activeLayer(), [live.run.layer(kind) for kind in DECISIONS]
        layer = active if active is not None and active in layers and active.isEditable() else layers[0]
        return layer.undoStack() if layer is not None and layer.isEditable() else None

    def _step_button(self, name: str, tip: str) -> QToolButton:
        def step() -> None:
            if (stack := self._stack()) is not None:
                getattr(stack, name.lower())()
                self._canvas.refreshAllLayers()

        button = QToolButton()
        button.setIcon(QgsApplication.getThemeIcon(f"/mAction{name}.svg"))
        button.setToolTip(tip)
        button.clicked.connect(step)
        return button
