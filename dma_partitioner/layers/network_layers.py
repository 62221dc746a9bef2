"""Between the NODES and PIPES layers and their rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureSource,
    QgsGeometry,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ..errors import InputError, listing
from ..inputs.tables import cells
from ..inputs.tables.rows import LINK_FIELDS, NODE_FIELDS, VALVE_TYPES, Field, LinkRow, NodeRow, Point, Tables
from ..inputs.tables.sheets import plain_title
from ..network.model import Network, check_size
from ..progress import SILENT, Progress
from ..results.tables.table import Column, Geometry, Table, line_wkb, point_wkb
from .compat import plain, tr
from .crs import features_in, true_crs
from .ruler import ruler

_SYNONYMS = {"hw": "H-W", "dw": "D-W", "cm": "C-M", "true": "yes", "1": "yes", "false": "no", "0": "no"}
_FEATURES_BETWEEN_CHECKS = 5000


def network_tables(network: Network) -> dict[str, Table]:
    """A network's two layers, by kind."""
    from ..inputs.inp.tabulate import tables_of

    tables = tables_of(network)
    return {"nodes": node_table(tables), "pipes": pipe_table(tables)}


def node_table(tables: Tables) -> Table:
    points = (None if row.xy is None else point_wkb(row.xy) for row in tables.nodes)
    return _table(NODE_FIELDS, tables.nodes, Geometry.POINT, points)


def pipe_table(tables: Tables) -> Table:
    lines = (line_wkb(np.array(row.path)) if len(row.path) > 1 else None for row in tables.links)
    return _table(LINK_FIELDS, tables.links, Geometry.LINE, lines)


def _table(fields: Sequence[Field], rows: Sequence[object], kind: Geometry, shapes: Iterable[bytes | None]) -> Table:
    columns = [
        (Column(field.name, field.type, field.alias), [getattr(row, field.name) for row in rows]) for field in fields
    ]
    return Table.of(columns, kind, shapes)


def cell(value: Any) -> Any:
    """An attribute as a plain value. OGR takes an ID such as 2024-01-05 for a date."""
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate)
    return plain(value)


class LayerReader:
    """Reads both layers, in the CRS of the nodes. A cell that cannot be read is noted in the tables, not raised."""

    def __init__(
        self,
        nodes: QgsFeatureSource,
        pipes: QgsFeatureSource,
        fallback_crs: QgsCoordinateReferenceSystem,
        transforms: QgsCoordinateTransformContext,
        progress: Progress = SILENT,
    ) -> None:
        check_size(pipes.featureCount(), pipes.sourceName())
        _check_shape(nodes, QgsWkbTypes.Type.Point, tr("NODES ({name}) is no point layer. Choose the node layer."))
        _check_shape(pipes, QgsWkbTypes.Type.LineString, tr("PIPES ({name}) is no line layer. Choose the pipe layer."))
        self._transforms = transforms
        self._progress = progress
        self._faults: list[str] = []
        self._warnings: list[str] = []
        self.node_feature_ids, node_rows, absent_node_fields = self._nodes(nodes)
        points = np.array([row.xy for row in node_rows if row.xy is not None]).reshape(-1, 2)
        stated = true_crs(nodes.sourceCrs(), points)
        self.crs = stated if stated.isValid() else true_crs(fallback_crs, points)
        self.link_feature_ids, link_rows, absent_link_fields = self._links(pipes, reproject=stated.isValid())
        self.tables = Tables(
            node_rows,
            link_rows,
            pipes.sourceName() or "network",
            self.crs.isGeographic(),
            absent_node_fields,
            absent_link_fields,
            tuple(self._warnings),
            tuple(self._faults),
        )

    def _nodes(self, source: QgsFeatureSource) -> tuple[list[int], list[NodeRow], frozenset[str]]:
        features = list(self._features(source.getFeatures()))
        records, absent = self._records(source, features, NODE_FIELDS, "NODES")
        rows = [NodeRow(**record) for record in records]
        for row, feature in zip(rows, features):
            points = _points(feature.geometry())
            if len(points) > 1:
                self._faults.append(tr("NODES, {id}: a node must be one point. Redraw it.").format(id=row.id))
            row.xy = points[0] if points else None
        return [feature.id() for feature in features], rows, absent

    def _links(self, source: QgsFeatureSource, reproject: bool) -> tuple[list[int], list[LinkRow], frozenset[str]]:
        found = features_in(self.crs, source, self._transforms) if reproject else source.getFeatures()
        features = list(self._features(found))
        records, absent = self._records(source, features, LINK_FIELDS, "PIPES")
        rows = [LinkRow(**record) for record in records]
        for row, feature in zip(rows, features):
            geometry = feature.geometry()
            if geometry.isMultipart() and geometry.constGet().partCount() > 1:
                geometry = geometry.mergeLines()
            row.path = _points(geometry)
        self._measure([row for row in rows if row.kind in (None, "pipe") and row.length is None and row.path], absent)
        return [feature.id() for feature in features], rows, absent

    def _measure(self, pipes: Sequence[LinkRow], absent: frozenset[str]) -> None:
        measure = ruler(self.crs, self._transforms)
        for pipe in pipes:
            pipe.length = measure(pipe.path)
        if pipes and "length" not in absent:
            text = tr("These pipes have no length, and got that of their line: {pipes}.")
            self._warnings.append(text.format(pipes=listing(pipe.id or "(no ID)" for pipe in pipes)))

    def _features(self, features: Iterable[QgsFeature]) -> Iterator[QgsFeature]:
        for count, feature in enumerate(features):
            if count % _FEATURES_BETWEEN_CHECKS == 0:
                self._progress.check()
            if feature.hasGeometry() or any(cells.text(cell(value)) for value in feature.attributes()):
                yield feature

    def _records(
        self, source: QgsFeatureSource, features: Sequence[QgsFeature], fields: Sequence[Field], layer: str
    ) -> tuple[list[dict[str, Any]], frozenset[str]]:
        """Each feature's values by field, and the fields that the layer lacks."""
        titles = {plain_title(name): position for position, name in enumerate(source.fields().names())}
        positions = {field.name: titles[title] for field in fields if (title := plain_title(field.name)) in titles}
        if not features:
            text = tr("{layer} ({name}) has no features. Check its filter, and the selection if only that is used.")
            raise InputError(text.format(layer=layer, name=source.sourceName()))
        if "id" not in positions or "kind" not in positions:
            text = tr(
                "{layer} ({name}) lacks the field 'id' or 'kind'. Make the layers with dma:import_model from an .inp "
                "file, or with dma:build_network from your own layers or those of another water program."
            )
            raise InputError(text.format(layer=layer, name=source.sourceName()))
        attributes = [feature.attributes() for feature in features]
        ids = [cells.text(cell(values[positions["id"]])) or "" for values in attributes]
        columns: dict[str, Sequence[Any]] = {"id": ids}
        for field in fields:
            if field.name in positions and field.name != "id":
                raw = [cell(values[positions[field.name]]) for values in attributes]
                columns[field.name] = self._column(field, raw, ids, layer)
        records = [dict(zip(columns, values)) for values in zip(*columns.values())]
        return records, frozenset(field.name for field in fields if field.name not in columns)

    def _column(self, field: Field, values: Sequence[Any], ids: Sequence[str], layer: str) -> list[Any]:
        decimal_comma = field.type is float and any(map(cells.shows_decimal_comma, values))
        column: list[Any] = []
        for value, name in zip(values, ids):
            try:
                column.append(cells.number(value, decimal_comma) if field.type is float else _word(value, field))
            except ValueError as error:
                text = tr("{layer}, {id}: the {field} {cause}. Correct it.")
                self._faults.append(text.format(layer=layer, id=name or "(no ID)", field=field.name, cause=error))
                column.append(math.nan if field.type is float else None)
        return column


def _check_shape(source: QgsFeatureSource, wanted: QgsWkbTypes.Type, complaint: str) -> None:
    """A table without geometry will do: the model has the places, or a schematic stands in."""
    allowed = (wanted, QgsWkbTypes.Type.Unknown, QgsWkbTypes.Type.NoGeometry)
    if QgsWkbTypes.geometryType(source.wkbType()) not in map(QgsWkbTypes.geometryType, allowed):
        raise InputError(complaint.format(name=source.sourceName()))


def _word(value: Any, field: Field) -> str | None:
    text = cells.text(value)
    if text is None or not field.choices or text in field.choices:
        return text
    spelling = _SYNONYMS.get(text.lower(), text).lower()
    for choice in field.choices:
        if choice.lower() == spelling:
            return choice
    hint = " (the kind of a valve is 'valve', with its type in valve_type)" if text.upper() in VALVE_TYPES else ""
    raise ValueError(f"'{text[:40]}' is none of {listing(field.choices)}{hint}")


def _points(geometry: QgsGeometry) -> list[Point]:
    points = [(vertex.x(), vertex.y()) for vertex in geometry.vertices()]
    return points if all(math.isfinite(x + y) for x, y in points) else []
