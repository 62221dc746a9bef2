"""The kinds of layer that we make: their marks, their order on the map, and how each is dressed."""

from __future__ import annotations

from collections.abc import Mapping

from qgis.core import QgsLayerTree, QgsLayerTreeGroup, QgsMapLayer, QgsVectorLayer
from qgis.PyQt.QtGui import QFont, QFontMetrics, QPainter

from .compat import NO_FORM, tr

BOTTOM_TO_TOP = (
    *("dmas", "pipes", "mains", "flush", "boundary", "nodes", "zones", "repairs", "gaps"),
    *("valves", "meters", "prvs", "problems", "faults"),
)
NETWORK = ("nodes", "pipes")
DECISIONS = ("zones", "valves", "prvs")
"""The layers that say what a design is. Its others follow from these."""
KIND_PROPERTY, NETWORK_PROPERTY, GROUP_PROPERTY = (f"dma_partitioner/{name}" for name in ("kind", "network", "group"))
"""A layer's kind, and the names of its network and its run, which a step may read off the main thread."""
_COLUMN_MARGIN, _LEAST_COLUMN = 36, 80
"""Pixels."""


def title_of(kind: str) -> str:
    titles = {"dmas": tr("DMAs"), "valves": tr("Closed valves"), "prvs": tr("Pressure-reducing valves")}
    return titles.get(kind) or {"flush": tr("Pipes to flush"), "mains": tr("Trunk mains")}.get(kind, tr(kind.title()))


def kind_of(layer: QgsMapLayer | None) -> str:
    """Empty for a layer that is not ours."""
    return "" if layer is None else str(layer.customProperty(KIND_PROPERTY) or "")


def dress(layer: QgsVectorLayer, kind: str, aliases: Mapping[str, str]) -> None:
    from .styles import apply_style

    name_fields(layer, aliases)
    apply_style(layer, kind)
    layer.setCustomProperty(KIND_PROPERTY, kind)
    if kind == "dmas":  # The network's group lies below, and must show through.
        layer.setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply)
    if kind == "valves":
        form = layer.editFormConfig()
        form.setSuppress(NO_FORM)
        layer.setEditFormConfig(form)


def name_fields(layer: QgsVectorLayer, aliases: Mapping[str, str]) -> None:
    """Give fields their aliases, and the attribute table columns that are wide enough for them."""
    for name, alias in aliases.items():
        if (position := layer.fields().lookupField(name)) >= 0:
            layer.setFieldAlias(position, alias)
    table, metrics = layer.attributeTableConfig(), QFontMetrics(QFont())
    table.update(layer.fields())
    for position, column in enumerate(table.columns()):
        if column.name in aliases and column.width < 0:
            width = metrics.horizontalAdvance(aliases[column.name]) + _COLUMN_MARGIN
            table.setColumnWidth(position, max(width, _LEAST_COLUMN))
    layer.setAttributeTableConfig(table)


def place(layer: QgsMapLayer, group: QgsLayerTreeGroup, root: QgsLayerTreeGroup) -> None:
    """Move a layer of the project into a group, below those that it would hide."""

    def height(each: QgsMapLayer | None) -> int:
        return BOTTOM_TO_TOP.index(kind_of(each)) if kind_of(each) in BOTTOM_TO_TOP else len(BOTTOM_TO_TOP)

    old = root.findLayer(layer.id())
    nodes = enumerate(group.children(), 1)
    above = (at for at, node in nodes if QgsLayerTree.isLayer(node) and height(node.layer()) > height(layer))
    group.insertLayer(max(above, default=0), layer)
    if old is not None:
        old.parent().removeChildNode(old)
