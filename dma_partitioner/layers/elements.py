"""From the user's layers and tables to the nodes and links that they mean, by ID."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import Callable

from qgis.core import QgsCoordinateTransformContext, QgsWkbTypes

from ..design.settings import Asset, Regulator
from ..errors import InputError, listing
from ..inputs.tables import cells
from ..inputs.tables.assignments import like_names, links_from_table, zones_from_outlines, zones_from_table
from ..inputs.tables.locating import Locator, Mark
from ..inputs.tables.prices import DIAMETER_TITLES, read_prices
from ..inputs.tables.sheets import Sheet
from ..network.zones import Zones
from .compat import tr
from .given import GivenLayer, GivenNetwork, Mismatch
from .points import marks_of, rough_ground
from .zone_layers import has_polygons, polygon_of_each_node

NODE_TITLES = ("id", "node", "node_id", "junction", "name")
DMA_TITLES = ("dma", "dma_id", "dma_name", "zone", "sector")
LINK_TITLES = ("link", "link_id", "pipe", "pipe_id", "id")
ASSET_TITLES = ("asset", "asset_id", "assetid", "facilityid", "facility_id", "valve_id", "meter_id")
SETTING_TITLES = ("setting", "pressure")
BRANCHING = 3
"""The number of links from which a point on their junction leaves open which of them is meant."""
_LINE = QgsWkbTypes.geometryType(QgsWkbTypes.Type.LineString)
_YES, _NO = ("1", "true", "yes", "y", "x"), ("0", "false", "no", "n", "")


class ElementReader:
    """Reads layers against one network. A point belongs to a pipe within `reach` metres."""

    def __init__(
        self, given: GivenNetwork, transforms: QgsCoordinateTransformContext, reach: float, warn: Callable[..., None]
    ) -> None:
        self._network, self._crs, self._transforms, self._warn = given.network, given.crs, transforms, warn
        self._locator = Locator(given.network, rough_ground(given.crs, given.network.xy), reach)

    def zones(self, layer: GivenLayer, field: str = "") -> Zones:
        """From a table or polygons. `field` holds the DMA's name, where that is none of the usual fields."""
        source, network = layer.source, self._network
        if not has_polygons(source):
            sheet = self._sheet(layer, NODE_TITLES)
            rows = sheet.columns(NODE_TITLES, [field] if field else DMA_TITLES)
            zones = zones_from_table(network, rows, sheet.name)
            return replace(zones, warnings=(*sheet.warnings, *zones.warnings))
        if field and source.fields().lookupField(field) < 0:
            raise InputError(tr("{layer} has no field '{field}'.").format(layer=source.sourceName(), field=field))
        titles = [field] if field else [*DMA_TITLES, "name"]
        dmas, warnings = polygon_of_each_node(source, titles, network, self._crs, self._transforms)
        zones = zones_from_outlines(network, dmas, source.sourceName())
        return replace(zones, warnings=(*warnings, *zones.warnings))

    def listed_links(self, layer: GivenLayer, flag: str | None = None) -> list[str] | None:
        """The links that a table names, or those for which its field `flag` says yes. None if that is not filled."""
        sheet = self._sheet(layer, LINK_TITLES)
        if sheet.is_empty and not layer.source.fields().count():
            return None if flag else []
        links = links_from_table(self._network, (link for (link,) in sheet.columns(LINK_TITLES)), sheet.name)
        if flag is not None:
            rows = sheet.columns(LINK_TITLES, [flag]) if sheet.has([flag]) else []
            for link, answer in rows:
                if (answer or "").lower() not in _YES + _NO:
                    text = tr("{table}, link {link}: {field} is '{value}'. Write 1 or 0.")
                    raise InputError(text.format(table=sheet.name, link=link, field=flag, value=answer))
            if not any(answer for _, answer in rows):
                return None
            links = links_from_table(self._network, (link for link, answer in rows if (answer or "").lower() in _YES))
        return [self._network.link_ids[link] for link in links]

    def devices(self, layer: GivenLayer, field: str = "", existing: bool = False) -> Sequence[str | Asset] | None:
        """The valves or meters that a table names or points show. `field` holds their IDs, if no usual one does.

        A point far from all pipes is an error. Among `existing` ones, which are only on offer, it is left out.
        """
        if not layer.has_shapes:
            return self._listed_devices(layer, field)
        fields, ids = layer.source.fields(), self._network.link_ids
        titles = [field, *ASSET_TITLES, *(() if fields.lookupField("link") >= 0 else ("id", "name"))]
        title = next((title for title in titles if title and fields.lookupField(title) >= 0), "")
        is_points = QgsWkbTypes.geometryType(layer.source.wkbType()) != _LINE
        marks = self._marks(layer, "link", title if is_points else "")
        if marks and all(mark.id for mark in marks):
            self.listed_links(layer)  # It names the unknown links.
        if existing and marks and is_points and (not title or field not in ("", title)):
            text = tr("{parameter} has no field of asset IDs that we know. Set ASSET_FIELD to one of {fields}.")
            self._warn(text.format(parameter=layer.label, fields=listing(fields.names(), 20) or tr("its own")))
        found = self._links_of(layer, marks, existing) if is_points else self._locator.links(marks)
        strays = [mark._replace(xy=None) if mark.id else mark for mark, links in zip(marks, found) if not links]
        self._report_strays(
            layer, [mark._replace(id=mark.id or mark.value) for mark in strays], existing and any(found)
        )
        if guesses := [ids[links[0]] for links in found if len(links) >= BRANCHING]:
            text = tr("Points of {parameter} lie on a junction, and were taken to be on its narrowest pipe: {pipes}.")
            self._warn(text.format(parameter=layer.label, pipes=listing(guesses)))
        devices = []
        for mark, links in zip(marks, found):
            if links:
                has_place = is_points and (not mark.id or self._locator.is_near(mark, links[0]))
                devices.append(Asset(ids[links[0]], mark.value, *(mark.xy if has_place and mark.xy else ())))
        return devices

    def _links_of(self, layer: GivenLayer, marks: Sequence[Mark], existing: bool = False) -> list[list[int]]:
        """A point that was dragged to another pipe counts there. A surveyed place may be off, so its name counts."""
        found, ids, moved, kept = self._locator.links(marks), self._network.link_ids, [], []
        for position, (mark, links) in enumerate(zip(marks, found)):
            if not (mark.id and links) or (others := self._locator.elsewhere(mark, links[0])) is None:
                continue
            story = tr("one names {0} and lies on {1}").format(mark.id, ids[others[0]] if others else tr("no pipe"))
            if not others or existing or (mark.value and self._locator.is_near(mark, links[0])):
                kept.append(story)
            else:
                moved.append(story)
                found[position] = others
        text = tr("Points of {0} are off the pipe in their field 'link': {1}. {2} Move them, or correct that field.")
        for stories, ruling in ((moved, tr("Their place counts.")), (kept, tr("The field counts."))):
            if stories:
                self._warn(Mismatch(text.format(layer.label, listing(stories, 5), ruling)))
        return found

    def _listed_devices(self, layer: GivenLayer, field: str) -> Sequence[str | Asset] | None:
        links, sheet = self.listed_links(layer), layer.sheet(LINK_TITLES)
        titles = [field] if field and sheet.has([field]) else ASSET_TITLES
        if not links or not sheet.has(titles):
            return links
        return [Asset(link, asset) for link, asset in sheet.columns(LINK_TITLES, titles) if link]

    def regulators(self, layer: GivenLayer) -> list[Regulator]:
        """Pressure-reducing valves with a 'setting' in metres, by 'link' and 'node' or as points on the pipes."""
        rows: Sequence[Sequence[str | None]]
        if layer.has_shapes:
            node_field = "node" if layer.source.fields().lookupField("node") >= 0 else ""
            marks, nodes = (self._marks(layer, "link", field) for field in ("setting", node_field))
            found = self._links_of(layer, [mark._replace(value=None) for mark in marks])
            strays = [mark._replace(xy=None) if mark.id else mark for mark, links in zip(marks, found) if not links]
            self._report_strays(layer, strays)
            ids = self._network.link_ids
            rows = [
                (ids[links[0]], mark.value, node.value if links == named else None)
                for links, named, mark, node in zip(found, self._locator.links(marks), marks, nodes)
            ]
        elif (sheet := self._sheet(layer, LINK_TITLES)).is_empty:
            return []
        else:
            rows = sheet.columns(LINK_TITLES, SETTING_TITLES, *([["node"]] if sheet.has(["node"]) else []))
        decimal_comma, valves = any(cells.shows_decimal_comma(row[1]) for row in rows), []
        for link, text, *node in rows:
            try:
                setting = cells.number(text, decimal_comma)
            except ValueError as error:
                raise InputError(f"{layer.label}, link {link}: {error}.") from None
            if link is None or setting is None:
                text = tr("{parameter} has a row without its link or its setting ({row}). Fill in both.")
                raise InputError(text.format(parameter=layer.label, row=link or setting or node[0]))
            valves.append(Regulator(link, node[0] if node else None, setting))
        return valves

    def nodes(self, layer: GivenLayer) -> list[str]:
        """The nodes that a table names or points lie at."""
        if not (marks := self._node_marks(layer)):
            raise InputError(tr("{parameter} is empty. Fill it, or leave it out.").format(parameter=layer.label))
        return self._nodes(layer, marks)

    def node_values(self, layer: GivenLayer, field: str) -> dict[str, float]:
        """A field's numbers by node. Of two, the greater counts."""
        marks = [mark for mark in self._node_marks(layer, field) if mark.value is not None]
        decimal_comma = any(cells.shows_decimal_comma(mark.value) for mark in marks)
        values: dict[str, float] = {}
        for mark, node in zip(marks, self._nodes(layer, marks)):
            try:
                value = cells.number(mark.value, decimal_comma)
            except ValueError as error:
                raise InputError(f"{layer.label}, {mark}: {error}.") from None
            if value is not None:
                values[node] = max(value, values.get(node, value))
        return values

    def some_zones(self, layer: GivenLayer) -> dict[str, str]:
        """The DMA of each node, from polygons or a zone table that cover a part of the network."""
        if has_polygons(layer.source):
            titles = [*DMA_TITLES, "name"]
            names, warnings = polygon_of_each_node(layer.source, titles, self._network, self._crs, self._transforms)
            self._warn(*warnings)
            dma_of = {node: dma for node, dma in zip(self._network.node_ids, names) if dma is not None}
        else:
            rows, dma_of = self._sheet(layer, NODE_TITLES).columns(NODE_TITLES, DMA_TITLES), {}
            marks = [Mark(None, node_id, dma) for node_id, dma in rows if dma is not None]
            for mark, node in zip(marks, self._nodes(layer, marks)):
                if dma_of.setdefault(node, str(mark.value)) != mark.value:
                    text = tr("{parameter} puts node {node} in two DMAs. Keep one row for each node.")
                    raise InputError(text.format(parameter=layer.label, node=mark.id))
        if not dma_of:
            text = tr("{parameter} holds no node of the network. Check its rows and its CRS.")
            raise InputError(text.format(parameter=layer.label))
        self._warn(*like_names(dma_of.values()))
        return dma_of

    def prices(self, layer: GivenLayer) -> list[tuple[float, ...]]:
        return [astuple(price) for price in read_prices(layer.sheet(DIAMETER_TITLES))]

    def _sheet(self, layer: GivenLayer, titles: Sequence[str]) -> Sheet:
        sheet = layer.sheet(titles)
        self._warn(*sheet.warnings)
        return sheet

    def _marks(self, layer: GivenLayer, id_field: str, value_field: str = "") -> list[Mark]:
        return marks_of(layer.source, id_field, value_field, self._crs, self._transforms)

    def _node_marks(self, layer: GivenLayer, field: str = "") -> list[Mark]:
        if layer.has_shapes:
            return self._marks(layer, "id", field)
        rows = layer.sheet(NODE_TITLES).columns(NODE_TITLES, *([[field]] if field else []))
        return [Mark(None, row[0], row[-1]) for row in rows]

    def _nodes(self, layer: GivenLayer, marks: Sequence[Mark]) -> list[str]:
        found = self._locator.nodes(marks)
        self._report_strays(layer, [mark for mark, node in zip(marks, found) if node is None])
        return [self._network.node_ids[node] for node in found if node is not None]

    def _report_strays(self, layer: GivenLayer, strays: Sequence[Mark], skip: bool = False) -> None:
        if not strays:
            return
        if all(stray.xy is None for stray in strays):
            text = tr("{0} names elements that the network does not have: {1}. Correct these rows.")
        else:
            text = tr("These points of {0} lie far from every pipe: {1}. Check the CRS, or raise SNAP_DISTANCE.")
        if not skip:
            raise InputError(text.format(layer.label, listing(strays, 5)))
        self._warn(f"{text.format(layer.label, listing(strays, 5))} {tr('They were left out.')}")
