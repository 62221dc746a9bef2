"""What happens to an output when QGIS loads it: its name, aliases, style and place among the layers."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby

from qgis.core import (
    QgsLayerTree,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
)
from qgis.PyQt.QtCore import QCoreApplication, QThread

BOTTOM_TO_TOP = (
    "dmas",
    "pipes",
    "mains",
    "flush",
    "boundary",
    "nodes",
    "zones",
    "repairs",
    "valves",
    "meters",
    "problems",
    "faults",
)
_KIND_PROPERTY = "dma_partitioner/kind"
_waiting: set[Dresser] = set()
"""QGIS keeps no Python reference to a post-processor, and without one it would never run."""


class Dresser(QgsProcessingLayerPostProcessorInterface):
    """Dresses one output. QGIS calls it on the main thread, once the layer is in the project."""

    def __init__(self, kind: str, aliases: Mapping[str, str]) -> None:
        super().__init__()
        self._kind = kind
        self._aliases = aliases

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        from .styles import apply_style

        _waiting.discard(self)
        for position, name in enumerate(layer.fields().names()):
            layer.setFieldAlias(position, self._aliases.get(name, ""))
        apply_style(layer, self._kind)
        layer.setCustomProperty(_KIND_PROPERTY, self._kind)
        if context.project() is not None:
            _put_in_order(layer, context.project())


def dress_on_load(details: QgsProcessingContext.LayerDetails, kind: str, aliases: Mapping[str, str]) -> None:
    """Have a layer that is about to load keep its readable name and get the style of its kind."""
    dresser = Dresser(kind, aliases)
    _waiting.add(dresser)
    details.setPostProcessor(dresser)
    details.forceName = True


def topmost_layer(kind: str) -> QgsMapLayer | None:
    """The highest of our layers of a kind in the open project. None off the main thread, which alone may look."""
    if QThread.currentThread() != QCoreApplication.instance().thread():
        return None
    layers = (node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())
    return next((layer for layer in layers if layer is not None and layer.customProperty(_KIND_PROPERTY) == kind), None)


def _put_in_order(layer: QgsMapLayer, project: QgsProject) -> None:
    """Sort the unbroken run of our layers that this one is in, so that none hides another.

    QGIS 3.22 loads outputs in any order, and 3.40 reverses their order when a layer is selected.
    """
    node = project.layerTreeRoot().findLayer(layer.id())
    if node is None:
        return
    group = node.parent()
    runs = (list(run) for _, run in groupby(group.children(), key=lambda sibling: _height(sibling) >= 0))
    run = next(run for run in runs if node in run)
    ordered = sorted(run, key=_height, reverse=True)
    if ordered != run:
        group.insertChildNodes(group.children().index(run[0]), [sibling.clone() for sibling in ordered])
        for sibling in run:
            group.removeChildNode(sibling)


def _height(node: QgsLayerTreeNode) -> int:
    layer = node.layer() if QgsLayerTree.isLayer(node) else None
    kind = None if layer is None else layer.customProperty(_KIND_PROPERTY)
    return BOTTOM_TO_TOP.index(kind) if kind in BOTTOM_TO_TOP else -1
