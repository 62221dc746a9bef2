"""A whole design in one GeoPackage: its layers with their styles, its network, model and settings."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsProviderRegistry, QgsVectorLayer
from qgis.PyQt.QtXml import QDomDocument

from ..errors import InputError
from ..progress import Progress
from ..results.tables.table import Column, Table
from . import scratch, sinks
from .compat import tr
from .crs import crs_named
from .kinds import BOTTOM_TO_TOP, KIND_PROPERTY, NETWORK, title_of
from .places import GEOPACKAGE, Place, check_outputs, file_place, layer_place
from .runs import FORMAT, MODEL, REQUEST, StoredRun
from .staging import Staging

RECORD = "dma_design"
"""The table that holds all that is no layer, as JSON in its one cell."""
_STYLE_COLUMNS = [
    *(Column(name, str, name) for name in ("f_table_catalog", "f_table_schema", "f_table_name", "f_geometry_column")),
    *(Column(name, str, name) for name in ("styleName", "styleQML", "styleSLD", "description", "owner", "ui")),
    Column("useAsDefault", bool, "useAsDefault"),
    Column("update_time", str, "update_time"),
]


def destination(path: str, project: QgsProject) -> Place:
    """Raises where the file cannot be written, or a layer of the project is read from it."""
    place = file_place(path if path.lower().endswith(GEOPACKAGE) else path + GEOPACKAGE)
    used = [(layer.name(), found) for layer in project.mapLayers().values() if (found := layer_place(layer))]
    check_outputs({tr("GeoPackage"): place}, used)
    return place


def styles_of(run: StoredRun, tables: Mapping[str, Table], crs: QgsCoordinateReferenceSystem) -> dict[str, str]:
    """The style of each of the run's layers as QML, or ours where it has no such layer."""
    styles = {}
    for kind, table in tables.items():
        layer, document = run.layer(kind) or scratch.new_layer(kind, table, crs), QDomDocument()
        layer.exportNamedStyle(document)
        styles[kind] = document.toString()
    return styles


def record_of(run: StoredRun) -> dict[str, Any]:
    facts = {name: value for name, value in run.facts.items() if name not in ("key", "layers", "number")}
    return {"title": run.title, "facts": facts, "request": run.stored(REQUEST), "model": run.stored(MODEL)}


def write_package(
    place: Place,
    tables: Mapping[str, Table],
    styles: Mapping[str, str],
    record: Mapping[str, Any],
    crs: QgsCoordinateReferenceSystem,
    progress: Progress,
) -> None:
    """The whole file is replaced, or stays as it was. Any thread may call this."""
    rows = [("", "", kind, "geom", kind, style, "", "", "", "", True, None) for kind, style in styles.items()]
    more = {
        "layer_styles": Table(_STYLE_COLUMNS, rows),
        RECORD: Table([Column("record", str, "record")], [(json.dumps(record),)]),
    }
    try:
        with Staging() as staging:
            for name, table in {**tables, **more}.items():
                sinks.write_file(table, crs, staging.draft(place), name, progress)
            progress.check()
            staging.commit()
    except OSError as error:
        text = tr("{file} cannot be written: {cause}. Close programs that use it, or choose another file.")
        raise InputError(text.format(file=place.path.name, cause=error)) from error


def is_package(path: Path) -> bool:
    return path.suffix.lower() == GEOPACKAGE and RECORD in _names(path)


def _names(path: Path) -> list[str]:
    return [each.name() for each in QgsProviderRegistry.instance().providerMetadata("ogr").querySublayers(str(path))]


def open_package(path: Path, project: QgsProject) -> StoredRun:
    """Bring a saved design into the project, as temporary layers. The file is only read."""
    try:
        record = json.loads(next(_layer(path, RECORD).getFeatures())["record"])
        facts, title = dict(record["facts"]), str(record["title"])
        if facts["format"] > FORMAT:
            raise InputError(tr("{0} was saved by a later version of DMA Partitioner. Upgrade it.").format(path.name))
        crs = crs_named(facts["crs"])
    except (StopIteration, ValueError, LookupError, TypeError):
        raise InputError(tr("{0} holds no design. Choose a file that the panel has saved.").format(path.name)) from None
    network = StoredRun.create(project, facts["network"], role="network", network=facts["network"], edited=True)
    run = StoredRun.create(project, title, **{**facts, "figures": None})
    run.store(REQUEST, record["request"])
    network.update(model=facts.get("model", {}))
    for each in (network, run):
        each.store(MODEL, record["model"])
    for kind in _names(path):
        if kind in BOTTOM_TO_TOP and (layer := _layer(path, kind)).isValid():
            scratch.detach(layer)
            layer.setCrs(crs)
            layer.setCustomProperty(KIND_PROPERTY, kind)
            (network if kind in NETWORK else run).add(layer)
    run.update(layers={**run.facts["layers"], **network.facts["layers"]})
    run.show_alone()
    return run


def copy_run(run: StoredRun) -> StoredRun:
    """Another design like this one, on the same network."""
    record, project = record_of(run), run.project
    layers = {kind: layer for kind in BOTTOM_TO_TOP if (layer := run.layer(kind)) is not None}
    shared = {kind: layer.id() for kind, layer in layers.items() if kind in NETWORK}
    copy = StoredRun.create(project, tr("{0}, copy").format(run.title), **record["facts"], layers=shared)
    copy.store(REQUEST, record["request"])
    copy.store(MODEL, record["model"])
    for kind in layers.keys() - shared.keys():
        layer, style = scratch.copy_of(layers[kind]), QDomDocument()
        layers[kind].exportNamedStyle(style)
        layer.importNamedStyle(style)
        copy.add(layer)
    copy.show_alone()
    return copy


def _layer(path: Path, name: str) -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions()
    options.skipCrsValidation = True
    return QgsVectorLayer(f"{path}|layername={name}", title_of(name), "ogr", options)
