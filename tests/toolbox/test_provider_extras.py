"""The provider loads its steps whatever becomes of its extras. Each test starts the plugin anew in real QGIS."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pytest
from desktop import Desktop
from qgis import gui, utils
from qgis.core import QgsApplication

import dma_partitioner
from dma_partitioner import icon_files
from dma_partitioner.epanet import installer
from dma_partitioner.toolbox import three_stages
from dma_partitioner.toolbox.provider import STEPS

STEP_NAMES = {step.step_id for step in STEPS}
Start = Callable[[], tuple[set[str], str]]


@pytest.fixture
def old_menu(qgis_app: Any) -> Any:
    from processing.gui.ProviderActions import ProviderContextMenuActions

    return ProviderContextMenuActions


@pytest.fixture
def plugin(qgis_plugin: Any, monkeypatch: pytest.MonkeyPatch) -> Iterator[Any]:
    """A plugin for a desktop, in place of the one that the other tests use."""
    qgis_plugin.unload()
    monkeypatch.setattr(utils, "iface", SimpleNamespace())
    plugin = dma_partitioner.classFactory(window := Desktop(None))
    yield plugin
    plugin.unload()
    window.close()
    monkeypatch.undo()
    qgis_plugin.initProcessing()


@pytest.fixture
def start(plugin: Any) -> Start:
    """Starts the plugin, and gives the names in the toolbox and what was logged."""

    def run() -> tuple[set[str], str]:
        lines: list[str] = []
        signal = QgsApplication.messageLog().messageReceived
        connection = signal.connect(lambda text, *_: lines.append(text))
        plugin.initGui()
        signal.disconnect(connection)
        provider = QgsApplication.processingRegistry().providerById("dma")
        return {step.name() for step in provider.algorithms()}, "\n".join(lines)

    return run


def test_the_menu_entry_comes_and_goes_with_the_plugin(start: Start, plugin: Any, old_menu: Any) -> None:
    before = list(old_menu.actions)
    assert start() == (STEP_NAMES | {"three_stages"}, "")
    assert [entry.name for entry in old_menu.actions[len(before) :]] == ["Open a copy in the modeler…"]
    plugin.unload()
    assert old_menu.actions == before


def test_all_steps_load_without_the_old_menu(start: Start, old_menu: Any, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.delattr(old_menu, "actions")
    names, log = start()
    assert names == STEP_NAMES | {"three_stages"}
    assert "The menu entry failed" in log


def test_the_menu_of_qgis_4_4_is_used(start: Start, plugin: Any, monkeypatch: pytest.MonkeyPatch) -> None:
    """Debian has no QGIS 4, so its class and its registry's two methods are stood in for."""
    from processing.modeler.ModelerDialog import ModelerDialog

    class ContextAction:
        def __init__(self, name: str) -> None:
            self.actionName = lambda: name

    entries: dict[str, Any] = {}
    registry = SimpleNamespace(
        registerProviderToolboxContextAction=entries.__setitem__, deregisterProviderToolboxContextActions=entries.pop
    )
    monkeypatch.setitem(sys.modules, "processing.gui.ProviderActions", None)
    monkeypatch.setattr(gui, "QgsProcessingToolboxContextAction", ContextAction, raising=False)
    monkeypatch.setattr(gui, "QgsGui", SimpleNamespace(processingGuiRegistry=lambda: registry))
    names, log = start()
    assert (names, log) == (STEP_NAMES | {"three_stages"}, "")
    entry = entries["dma"]
    assert entry.actionName() == "Open a copy in the modeler…"
    assert [name for name in names if entry.isCompatibleWithAlgorithm("dma", name)] == ["three_stages"]

    monkeypatch.setattr(utils, "iface", None)
    entry.trigger(None)
    dialog = ModelerDialog.dlgs[-1]
    assert dialog.isVisible()
    assert len(dialog.model().childAlgorithms()) >= 3
    dialog.hide()
    plugin.unload()
    assert entries == {}


def test_all_steps_load_without_the_model_the_notice_the_panel_and_the_icons(
    start: Start, plugin: Any, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(three_stages, "MODEL_FILE", tmp_path / "gone.model3")
    monkeypatch.setattr(icon_files, "_PACKAGE", tmp_path / "gone")
    monkeypatch.setattr(installer, "absent_packages", lambda: ["wntr"])
    monkeypatch.setattr(plugin, "_iface", SimpleNamespace())
    names, log = start()
    assert names == STEP_NAMES
    assert "The ready model failed" in log
    assert "The notice about the engine failed" in log
    assert "The panel failed" in log
    assert QgsApplication.processingRegistry().algorithmById("dma:design").icon().pixmap(16).isNull()
