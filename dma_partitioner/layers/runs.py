"""The runs in a project. Each is a group of layers that carries what the step was given, and one is current.

All is stored in the group's custom properties, so it is saved, moved and removed with the group. Main thread only.
"""

from __future__ import annotations

import hashlib
import json
import uuid
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsLayerTreeGroup, QgsLayerTreeNode, QgsProcessingUtils, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from .kinds import GROUP_PROPERTY, NETWORK, NETWORK_PROPERTY, kind_of, place
from .scratch import pack, unpack

FORMAT = 1
FACTS, REQUEST, MODEL = ("dma_partitioner/run", "dma_partitioner/request", "dma_partitioner/model")
"""JSON, and the packed `Request.to_text` and .inp file."""
_CURRENT = "dma_partitioner", "current"


class RunEvents(QObject):
    changed = pyqtSignal()
    """A run has come, or has become the current one."""
    concluded = pyqtSignal(object)
    """A step has its `Conclusion`. It may be sent from any thread."""


EVENTS = RunEvents()


class ModelFile(NamedTuple):
    path: Path
    content: bytes

    @property
    def facts(self) -> dict[str, str]:
        return {"path": str(self.path), "name": self.path.name, "digest": _digest(self.content)}


@dataclass(frozen=True)
class StoredRun:
    """It finds its group anew each time, because QGIS replaces a group that is dragged.

    Its facts are `role` (network, zones, check or design), `network` (the name), `layers` (IDs by kind), `parameters`
    (for the dialogs) and `model`. A design adds `locks`, `figures` (None when out of date) and `drawn`, which is
    False while the polygons and meters lag behind an edit. A network adds `edited`.
    """

    project: QgsProject
    key: str

    @classmethod
    def create(cls, project: QgsProject, title: str, **facts: Any) -> StoredRun:
        titles, run = {group.name() for group in _groups(project.layerTreeRoot())}, cls(project, uuid.uuid4().hex)
        names = (title if number == 1 else f"{title} ({number})" for number in range(1, len(titles) + 2))
        group = project.layerTreeRoot().insertGroup(0, next(name for name in names if name not in titles))
        group.setCustomProperty(FACTS, json.dumps({"layers": {}, **facts, "format": FORMAT, "key": run.key}))
        return run

    @property
    def group(self) -> Any:
        """None once the user has removed it."""
        groups = _groups(self.project.layerTreeRoot())
        return next((group for group in groups if _facts(group).get("key") == self.key), None)

    @property
    def title(self) -> str:
        return str(self.group.name())

    @property
    def facts(self) -> dict[str, Any]:
        return {} if (group := self.group) is None else _facts(group)

    @property
    def is_design(self) -> bool:
        return self.facts.get("role") == "design"

    def update(self, **facts: Any) -> None:
        if (old := self.facts) and {**old, **facts} != old:
            self.store(FACTS, json.dumps({**old, **facts}))

    def stored(self, part: str) -> str:
        return str(self.group.customProperty(part) or "")

    def store(self, part: str, text: str) -> None:
        self.group.setCustomProperty(part, text)
        self.project.setDirty()

    def layer(self, kind: str) -> Any:
        """Its own layer of a kind, or the one that the step was given. None if that is gone."""
        if (group := self.group) is None:
            return None
        named = self.project.mapLayer(_facts(group)["layers"].get(kind) or "")
        own = [node.layer() for node in group.findLayers() if kind_of(node.layer()) == kind]
        layer = own[0] if own and named not in own else named
        return layer if layer is not None and layer.isValid() else None

    def add(self, layer: QgsVectorLayer) -> None:
        """Take a dressed layer into the group."""
        if self.project.mapLayer(layer.id()) is None:
            self.project.addMapLayer(layer, False)
        place(layer, self.group, self.project.layerTreeRoot())
        layer.setCustomProperty(NETWORK_PROPERTY, self.facts["network"])
        layer.setCustomProperty(GROUP_PROPERTY, self.title)
        layer.setCustomProperty("skipMemoryLayersCheck", 1)  # The project keeps their features, so QGIS need not warn.
        self.update(layers={**self.facts["layers"], kind_of(layer): layer.id()})

    def store_model(self, model: ModelFile | None) -> None:
        if model is not None:
            self.store(MODEL, pack(model.content))
            self.update(model=model.facts)

    def model_path(self) -> Path | None:
        """The user's .inp file if it is still there and the same, or else the stored copy written out."""
        if not (model := self.facts.get("model")):
            return None
        name = Path(model["name"]).name
        copy = Path(QgsProcessingUtils.tempFolder(), f"stored-{Path(model['digest']).name[:12]}", name)
        for path in (Path(self.project.homePath(), name).absolute(), Path(model["path"]), copy):
            with suppress(OSError):
                if path.is_file() and _digest(path.read_bytes()) == model["digest"]:
                    return path
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(unpack(self.stored(MODEL)))
        return copy

    def make_current(self) -> None:
        if self.project.readEntry(*_CURRENT)[0] != self.key:
            self.project.writeEntry(*_CURRENT, self.key)
            EVENTS.changed.emit()

    def show_alone(self) -> None:
        """Make it current, and hide the other runs but those whose layers it uses."""
        used = [layer for kind in self.facts["layers"] if (layer := self.layer(kind)) is not None]
        self.project.writeEntry(*_CURRENT, self.key)
        for run in stored_runs(self.project):
            group = run.group
            is_shown = run == self or any(group.findLayer(layer.id()) is not None for layer in used)
            group.setItemVisibilityChecked(is_shown)
            _unfold(group, run == self)
        for node in self.group.findLayers():
            _unfold(node, kind_of(node.layer()) != "zones")
        for layer in loose_layers(self.project):
            if kind_of(layer) not in NETWORK and layer not in used:
                self.project.layerTreeRoot().findLayer(layer.id()).setItemVisibilityChecked(False)
        EVENTS.changed.emit()


def stored_runs(project: QgsProject) -> list[StoredRun]:
    """From the top down. A group that the user has pasted becomes a run of its own."""
    keys: list[str] = []
    for group in _groups(project.layerTreeRoot()):
        if (facts := _facts(group)) and facts["key"] in keys:
            ours = {node.layerId() for node in group.findLayers()}
            if ours & set(facts["layers"].values()):  # It is being dragged, and stands in both places.
                continue
            facts["key"] = uuid.uuid4().hex
            group.setCustomProperty(FACTS, json.dumps(facts))
        keys += [facts["key"]] if facts else []
    return [StoredRun(project, key) for key in keys]


def current_run(project: QgsProject) -> StoredRun | None:
    """The one that was last made, chosen or edited, or if that is gone a design on the map, or the topmost."""
    runs, key = stored_runs(project), project.readEntry(*_CURRENT)[0]
    shown = (run for run in runs if run.is_design and run.group.isVisible())
    return next(chain((run for run in runs if run.key == key), shown, runs), None)


def loose_layers(project: QgsProject) -> list[QgsVectorLayer]:
    """Our layers that belong to no run, from the top down: those of version 1.0.0, or of a saved GeoPackage."""
    runs = stored_runs(project)
    taken = {node.layerId() for run in runs for node in run.group.findLayers()}
    taken.update(layer for run in runs if run.is_design for layer in run.facts["layers"].values())
    nodes = project.layerTreeRoot().findLayers()
    return [node.layer() for node in nodes if kind_of(node.layer()) and node.layerId() not in taken]


def _unfold(node: QgsLayerTreeNode, is_open: bool) -> None:
    """The Layers panel follows only a change, and may differ from a new node."""
    node.setExpanded(not is_open)
    node.setExpanded(is_open)


def _groups(parent: QgsLayerTreeGroup) -> list[QgsLayerTreeGroup]:
    return [each for group in parent.findGroups() for each in (group, *_groups(group))]


def _facts(group: QgsLayerTreeGroup) -> dict[str, Any]:
    """Empty for a group that is not ours, is damaged, or is of a later version."""
    with suppress(ValueError, TypeError, KeyError):
        facts = json.loads(group.customProperty(FACTS) or "")
        if facts["format"] <= FORMAT and facts["key"] and isinstance(facts["layers"], dict):
            return dict(facts)
    return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
