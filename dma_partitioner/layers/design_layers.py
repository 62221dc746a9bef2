"""Between a design's layers and its Scheme. The layers say what the design is, so that hand edits count."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsPointXY, QgsVectorLayer

from ..design.request import Request
from ..design.settings import Settings
from ..editing.scheme import Locks, Scheme
from ..errors import InputError
from ..inputs.inp.reader import read_model
from ..network.zones import Zones
from ..progress import Progress
from ..results.positions import midpoints
from ..results.tables.table import Column, Geometry, Table
from . import scratch
from .colours import coloured, colours_for, colours_in
from .compat import plain, tr
from .crs import crs_named
from .elements import ElementReader
from .given import GivenLayer, GivenNetwork, Mismatch, text_file_of
from .kinds import DECISIONS, NETWORK
from .network_layers import LayerReader, cell
from .runs import REQUEST, StoredRun
from .scratch import Row
from .styles import apply_style, colour_zones

DEVICES = ("valves", "meters", "prvs")
_SNAP_DISTANCE = 10.0
_LEAST_COLUMNS = (("link", str), ("tag", str), ("angle", float))


@dataclass(frozen=True)
class Basis:
    """What edits of the design leave as it is: its stored request on the network as its layers now have it."""

    request: Request
    crs: QgsCoordinateReferenceSystem


class Snapshot:
    """A design's layers at one moment. It is taken on the main thread, and read on another."""

    def __init__(self, run: StoredRun, basis: Basis | None) -> None:
        """With a basis, the network is not read again."""
        self._basis, self._facts, self._transforms = basis, run.facts, run.project.transformContext()
        self._request, self._model = run.stored(REQUEST), None if basis else run.model_path()
        self._crs = crs_named(self._facts.get("crs", ""))  # Here, or it might be lost with the reading thread.
        self._layers: dict[str, GivenLayer] = {}
        self.doubts: list[str] = []
        for kind in DECISIONS if basis else (*NETWORK, *DECISIONS):
            if (layer := run.layer(kind)) is None:
                continue
            if layer.subsetString() and kind in DECISIONS:
                raise InputError(tr("The layer {0} has a filter. Clear it to check the design.").format(layer.name()))
            self._layers[kind] = GivenLayer(scratch.copy_of(layer), f"'{layer.name()}'", text_file_of(layer))
        # A project that was saved without the plugin has its temporary layers empty.
        for pair in (NETWORK, DECISIONS):
            if pair[0] in self._layers and not self._layers[pair[0]].source.featureCount():
                self._layers = {kind: layer for kind, layer in self._layers.items() if kind not in pair}
        self.is_whole = {"zones", "valves"} <= self._layers.keys()

    def basis(self, progress: Progress) -> Basis:
        if self._basis is not None:
            return self._basis
        try:
            stored = Request.from_text(scratch.unpack(self._request).decode())
        except (ValueError, zlib.error):
            raise InputError(tr("The design's saved settings are damaged. Run 'Assess a design' on it.")) from None
        crs = self._crs
        if not self._layers.keys() >= set(NETWORK):
            return Basis(stored, crs)
        nodes, pipes = (self._layers[kind].network_rows(are_links=kind == "pipes") for kind in NETWORK)
        reader = LayerReader(nodes, pipes, crs, self._transforms, progress)
        given = GivenNetwork.of_layers(reader, pipes, read_model(self._model, progress) if self._model else None)
        # The stored zones and devices may not fit an edited network, and serve only where their layers are gone.
        unread: dict[str, Any] = {"zones": None, "closed": (), "metered": (), "regulated": (), "boundary": None}
        settings = replace(stored.settings, **unread) if self.is_whole else stored.settings
        return Basis(Request(replace(given.network, name=stored.network.name), settings), given.crs)

    def scheme(self, basis: Basis) -> Scheme:
        """What a layer that is gone held is taken from the stored request."""
        network, layers, warnings = basis.request.network, self._layers, list[str]()
        reach = self._facts.get("parameters", {}).get("SNAP_DISTANCE", _SNAP_DISTANCE)
        reader = ElementReader(
            GivenNetwork(network, basis.crs), self._transforms, reach, lambda *texts: warnings.extend(texts)
        )
        values: dict[str, Any] = {}
        if "zones" in layers:
            values["zones"] = reader.zones(layers["zones"]).by_node(network)
        if "valves" in layers:
            values["closed"] = reader.devices(layers["valves"])
        if "zones" in layers:
            values["regulated"] = reader.regulators(layers["prvs"]) if "prvs" in layers else ()
        self.doubts = [text for text in warnings if isinstance(text, Mismatch)]
        request = Request(network, Settings.of(**{**basis.request.settings.changed(), **values}))
        return Scheme.of(request, Locks.of(self._facts.get("locks", ())))


@dataclass(frozen=True)
class DeviceRows:
    """Some devices of each kind by the ID of their link, and the locks that go with them."""

    locks: Locks
    rows: Mapping[str, Mapping[str, Row]] = field(default_factory=dict)


def device_changes(
    run: StoredRun, old: Scheme, new: Scheme, crs: QgsCoordinateReferenceSystem
) -> tuple[DeviceRows, DeviceRows]:
    """The devices that an edit takes away and those that it brings. The layers are first made to match `old`."""
    gone, come = {}, {}
    for kind in DEVICES:
        before, after = _devices(old, kind), _devices(new, kind)
        if (layer := run.layer(kind)) is None and not before and not after:
            continue
        layer = _writable(layer or _empty(run, kind, crs))
        rows = {str(cells["link"]): (cells, shape) for cells, shape in scratch.rows_of(layer)}
        if strays := rows.keys() - before.keys():
            _remove(layer, strays)
        missing = {link: _new_row(old, link, cells) for link, cells in before.items() if link not in rows}
        scratch.add_rows(layer, missing.values())
        rows.update(missing)
        gone[kind] = {link: rows[link] for link, cells in before.items() if after.get(link) != cells}
        come[kind] = {link: _new_row(new, link, cells) for link, cells in after.items() if before.get(link) != cells}
    return DeviceRows(old.locks, gone), DeviceRows(new.locks, come)


def exchange_devices(run: StoredRun, gone: DeviceRows, come: DeviceRows) -> None:
    """Devices on other links stay, so that undoing an edit keeps a later one made by hand."""
    for kind, rows in come.rows.items():
        if (layer := run.layer(kind)) is not None and (links := {*rows, *gone.rows[kind]}):
            _remove(_writable(layer), links)
            scratch.add_rows(layer, rows.values())
            layer.reload()
    run.update(locks=come.locks.as_lists())


def rezone(run: StoredRun, scheme: Scheme) -> None:
    """Change the nodes' DMAs in the edit buffer of the layer of zones."""
    layer = run.layer("zones")
    wanted, at = scheme.zones.by_node(scheme.network), layer.fields().lookupField
    colours = colours_for(run, scheme.zones, scheme.zones.label[scheme.network.ends[sorted(scheme.boundary)]])
    for fid, node, dma, colour in _zone_rows(layer):
        if (name := wanted.get(node)) is not None and (name, colours[name]) != (dma, colour):
            layer.changeAttributeValues(fid, {at("dma"): name, at("colour"): colours[name]})


def draw_dmas(
    run: StoredRun, zones: Zones, table: Table, neighbours: np.ndarray, crs: QgsCoordinateReferenceSystem
) -> None:
    """The polygons, and the nodes in the same colours. Only the polygons tell which DMAs touch without a pipe."""
    shown, colours = colours_in(run.layer("dmas")), colours_for(run, zones, neighbours)
    if (nodes := run.layer("zones")) is not None and hasattr(nodes.renderer(), "categories"):
        names = {each.value() for each in nodes.renderer().categories() if plain(each.value())}
        if names != colours.keys() or not shown.items() <= colours.items():
            colour_zones(nodes, colours)
    draw(run, "dmas", coloured(table, colours), crs)


def draw(run: StoredRun, kind: str, table: Table, crs: QgsCoordinateReferenceSystem) -> None:
    """Refill one of the design's layers, unless it is the user's to edit just now."""
    layer = run.layer(kind)
    if layer is None:
        if len(table) or kind == "valves":
            run.add(scratch.new_layer(kind, table, crs))
    elif not layer.isEditable() and not (kind in DECISIONS and _is_in_file(layer)):
        legend = _legend(layer, kind)
        scratch.refill(layer, table)
        if kind == "faults" or _legend(layer, kind) != legend:
            apply_style(layer, kind)


def _is_in_file(layer: QgsVectorLayer) -> bool:
    return not scratch.is_scratch(layer)


def _writable(layer: QgsVectorLayer) -> QgsVectorLayer:
    """Hand edits to a temporary layer are saved. Those to a file are the user's to save."""
    if layer.isEditable():
        if _is_in_file(layer) and layer.isModified():
            raise InputError(tr("The layer {0} has unsaved edits. Save or discard them first.").format(layer.name()))
        layer.commitChanges()
    scratch.detach(layer)
    return layer


def zones_for_editing(run: StoredRun) -> QgsVectorLayer:
    if (layer := run.layer("zones")) is None or not layer.featureCount():
        raise InputError(tr("The design's layers are still being drawn. Try again in a moment."))
    if min(map(layer.fields().lookupField, ("id", "dma", "colour"))) < 0:
        raise InputError(
            tr("The layer {0} lacks 'id', 'dma' or 'colour'. Remove it to have it made anew.").format(layer.name())
        )
    if _is_in_file(layer):
        _writable(layer)
    if not layer.isEditable() and not layer.startEditing():
        raise InputError(tr("The layer {0} is read-only. Lift that in the project's properties.").format(layer.name()))
    return layer


def _devices(scheme: Scheme, kind: str) -> dict[str, dict[str, Any]]:
    if kind == "prvs":
        return {prv.link: prv._asdict() for prv in scheme.prvs.values()}
    return {link: {"link": link} for link in scheme.ids(scheme.closed if kind == "valves" else scheme.meters)}


def _new_row(scheme: Scheme, name: str, cells: dict[str, Any]) -> Row:
    """Where the user put it, or halfway along its pipe until the check has found its site."""
    link = scheme.network.link_index[name]
    (xy,), (angle,) = midpoints(scheme.network, np.array([link]))
    valve = scheme.valve(link)
    if link in scheme.closed and valve.x is not None:
        cells, xy = {**cells, "asset": valve.asset}, (valve.x, valve.y)
    return {**cells, "angle": float(angle)}, QgsGeometry.fromPointXY(QgsPointXY(*map(float, xy)))


def _empty(run: StoredRun, kind: str, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    more = {"prvs": (("node", str), ("setting", float)), "meters": (("reverses", int),)}.get(kind, ())
    columns = [Column(name, value_type, name) for name, value_type in (*_LEAST_COLUMNS, *more)]
    run.add(layer := scratch.new_layer(kind, Table(columns, [], Geometry.POINT), crs))
    return layer


def _remove(layer: QgsVectorLayer, links: set[str]) -> None:
    layer.dataProvider().deleteFeatures([each.id() for each in layer.getFeatures() if str(cell(each["link"])) in links])


def _zone_rows(layer: QgsVectorLayer) -> list[tuple[int, str, Any, Any]]:
    """Each feature's ID, node, DMA and colour."""
    node, dma, colour = (layer.fields().lookupField(name) for name in ("id", "dma", "colour"))
    rows = ((each.id(), [*each.attributes(), None]) for each in layer.getFeatures())
    return [(fid, str(cells[node]), plain(cells[dma]), plain(cells[colour])) for fid, cells in rows]


def _legend(layer: QgsVectorLayer, kind: str) -> object:
    """What a layer's style goes by. It is styled anew only when that changes, so that the user's own style lasts."""
    rows = scratch.rows_of(layer) if kind in ("dmas", "zones") else []
    return layer.fields().names(), {(cells.get("dma"), cells.get("colour"), cells.get("measured")) for cells, _ in rows}
