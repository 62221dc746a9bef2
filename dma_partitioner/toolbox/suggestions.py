"""What the dialogs open with: the current run's layers, model and settings. Scripts never see these values."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject
from qgis.PyQt.QtCore import QCoreApplication, QThread

from ..layers.compat import tr
from ..layers.crs import crs_named
from ..layers.kinds import kind_of
from ..layers.runs import current_run, loose_layers
from .extras import dispensable

LAYER_KINDS = {
    "NODES": "nodes",
    "PIPES": "pipes",
    "ZONES": "zones",
    "BOUNDARY": "boundary",
    "CLOSED": "valves",
    "REGULATED": "prvs",
}
"""The parameters that take one of our layers."""


def suggestions() -> dict[str, Any]:
    """Values by parameter. None off the main thread, which alone may look at the project."""
    with dispensable(tr("Filling in the dialog")):
        if QThread.currentThread() == QCoreApplication.instance().thread():
            return _of_project(QgsProject.instance())
    return {}


def loose_suggestions(project: QgsProject) -> dict[str, str]:
    """The topmost of our layers that belong to no run."""
    found = {kind_of(layer): layer.id() for layer in reversed(loose_layers(project))}
    if "zones" not in found and "dmas" in found:
        found["zones"] = found["dmas"]
    return {name: found[kind] for name, kind in LAYER_KINDS.items() if kind in found and name != "BOUNDARY"}


def _of_project(project: QgsProject) -> dict[str, Any]:
    if (run := current_run(project)) is None:
        return dict(loose_suggestions(project))
    facts = run.facts
    values = {name: _value(stored, project) for name, stored in facts.get("parameters", {}).items()}
    values.update((name, layer.id()) for name, kind in LAYER_KINDS.items() if (layer := run.layer(kind)) is not None)
    if (model := run.model_path()) is not None:
        values["MODEL"] = str(model)
        if "NODES" not in values or "PIPES" not in values:
            values.update(NODES=None, PIPES=None, CRS=crs_named(facts.get("crs", "")))
    return {name: value for name, value in values.items() if value is not None}


def _value(stored: Any, project: QgsProject) -> Any:
    """A layer that has left the project is still named, so that the step does not go on without it in silence."""
    if not isinstance(stored, dict):
        return stored
    if project.mapLayer(stored["id"]) is None:
        return stored["source"]
    return QgsProcessingFeatureSourceDefinition(stored["id"], True) if stored["selected"] else stored["id"]
