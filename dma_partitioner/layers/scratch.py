"""Temporary layers: making and refilling them, and keeping their features in the project's file."""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataProvider,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsMapLayer,
    QgsMemoryProviderUtils,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument, QDomElement

from ..results.tables.table import Table
from . import sinks
from .compat import tr
from .crs import restored
from .kinds import dress, kind_of, name_fields, title_of
from .network_layers import cell

Row = tuple[Mapping[str, Any], QgsGeometry]
"""A feature's cells by the names of their fields, and its shape."""
_TAG = "dma-partitioner-features"


def pack(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode("ascii")


def unpack(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text))


def is_scratch(layer: QgsMapLayer) -> bool:
    return bool(layer.providerType() == "memory")


def aliases_of(table: Table) -> dict[str, str]:
    return {column.name: tr(column.alias) for column in table.columns}


def new_layer(kind: str, table: Table, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    fields, shape, crs = sinks.fields_of(table), sinks.WKB_TYPES[table.geometry], restored(crs)
    layer = QgsMemoryProviderUtils.createMemoryLayer(title_of(kind), fields, shape, crs)
    layer.setCrs(crs)
    sinks.fill(layer.dataProvider(), table)
    layer.updateExtents()
    dress(layer, kind, aliases_of(table))
    return layer


def copy_of(layer: QgsVectorLayer) -> QgsVectorLayer:
    """The features as they are now, unsaved edits included. Another thread may read the copy."""
    copy = layer.materialize(QgsFeatureRequest())
    copy.setCrs(layer.crs())
    return copy


def detach(layer: QgsVectorLayer) -> None:
    """Make a layer a temporary one with the same features and style, so that changing it leaves its file alone."""
    if not is_scratch(layer):
        copy, crs = copy_of(layer), layer.crs()
        layer.setDataSource(copy.source(), layer.name(), "memory", QgsDataProvider.ProviderOptions())
        layer.setCrs(crs)
        add_rows(layer, rows_of(copy))


def rows_of(layer: QgsVectorLayer) -> list[Row]:
    names = layer.fields().names()
    return [(dict(zip(names, map(cell, each.attributes()))), each.geometry()) for each in layer.getFeatures()]


def add_rows(layer: QgsVectorLayer, rows: Iterable[Row]) -> None:
    fields, features = layer.dataProvider().fields(), []
    names = fields.names()
    for cells, shape in rows:
        features.append(QgsFeature(fields))
        features[-1].setAttributes([cells.get(name) for name in names])
        features[-1].setGeometry(shape)
    layer.dataProvider().addFeatures(features)
    layer.updateExtents()
    layer.triggerRepaint()


def refill(layer: QgsVectorLayer, table: Table) -> None:
    """Put a table in place of a layer's features. Fields that the user added keep their cells, by link or DMA."""
    detach(layer)
    if missing := [field for field in sinks.fields_of(table) if layer.fields().lookupField(field.name()) < 0]:
        layer.dataProvider().addAttributes(missing)
        layer.updateFields()
        name_fields(layer, aliases_of(table))
    key = next(name for name in ("link", "id", "dma") if name in table.names)
    has_own = set(layer.fields().names()) - {*table.names, "fid"}
    own = {cells[key]: {name: cells[name] for name in has_own} for cells, _ in rows_of(layer)} if has_own else {}
    layer.dataProvider().truncate()
    rows = zip(table.records(), (feature.geometry() for feature in sinks.features_of(table)))
    add_rows(layer, (({**own.get(cells[key], {}), **cells}, shape) for cells, shape in rows))
    layer.reload()


def clear(layer: QgsVectorLayer | None) -> None:
    if layer is not None and layer.featureCount() and not layer.isEditable():
        detach(layer)
        layer.dataProvider().truncate()
        layer.reload()
        layer.triggerRepaint()


def write_features(layer: QgsMapLayer, element: QDomElement, document: QDomDocument) -> None:
    """For the project's signal `writeMapLayer`. QGIS itself saves a temporary layer empty."""
    if kind_of(layer) and is_scratch(layer):
        rows = [(cells, bytes(shape.asWkb()).hex()) for cells, shape in rows_of(layer)]
        stored = element.appendChild(document.createElement(_TAG))
        stored.appendChild(document.createTextNode(pack(json.dumps(rows, default=str).encode())))


def read_features(layer: QgsMapLayer, element: QDomElement) -> None:
    """For the project's signal `readMapLayer`."""
    if (text := element.firstChildElement(_TAG).text()) and is_scratch(layer) and not layer.featureCount():
        add_rows(layer, ((cells, _shape(wkb)) for cells, wkb in json.loads(unpack(text))))


def _shape(wkb: str) -> QgsGeometry:
    shape = QgsGeometry()
    if wkb:
        shape.fromWkb(bytes.fromhex(wkb))
    return shape
