"""From a step's layers, tables and expressions to the nodes and links that they mean."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from qgis.core import QgsFeatureSource, QgsWkbTypes

from ..errors import InputError, listing
from ..inputs.tables import cells
from ..inputs.tables.locating import Locator, Mark
from ..inputs.tables.prices import DIAMETER_TITLES, read_prices
from ..layers.compat import tr
from ..layers.expressions import matching
from ..layers.points import marks_of, rough_ground
from ..layers.zone_layers import has_polygons, polygon_of_each_node
from ..network.constraints import Price
from ..network.zones import Zones
from .job import Job
from .parameters.network import read_network
from .parameters.zones import DMA_TITLES, NODE_TITLES, read_links, read_sheet, read_zones

BRANCHING = 3
"""The number of links from which a point on their junction leaves open which of them is meant."""


class Elements:
    """Reads a step's network. Each method takes a parameter's name, and finds nothing where that is empty."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._given = read_network(job)
        self.network = self._given.network
        self.crs = self._given.crs

    def zones(self) -> Zones:
        zones = read_zones(self._job, self._given)
        if zones is None:
            raise InputError(tr("{zones} is missing. Run stage 1 to get them.").format(zones=self._job.label("ZONES")))
        return zones

    def links_where(self, name: str) -> list[int]:
        """The links for which an expression is true."""
        job = self._job
        if not (text := job.text(name).strip()):
            return []
        pipes = self._given.pipes
        context = job.step.createExpressionContext(job.parameters, job.context, job.source("PIPES"))
        links = matching(text, pipes.fields, pipes, context, job.label(name))
        if not links:
            job.warn(tr("{parameter} is true for no pipe, and has no effect.").format(parameter=job.label(name)))
        return links

    def links_at(self, name: str, skip_strays: bool = False) -> list[int]:
        """The links that a table names or points lie on. A point far from all is an error, unless it may be skipped."""
        source = self._job.source(name)
        if source is None:
            return []
        marks = self._marks(source, "link")
        if not _has_shapes(source) or (marks and all(mark.id for mark in marks)):
            return read_links(self._job, name, self.network) or []
        found = self._locator.links(marks)
        strays = [mark._replace(xy=None) if mark.id else mark for mark, links in zip(marks, found) if not links]
        self._report_strays(name, strays, skip=skip_strays and any(found))
        guesses = [self.network.link_ids[links[0]] for links in found if len(links) >= BRANCHING]
        if guesses:
            text = tr("Points of {parameter} lie on a junction, and were taken to be on its narrowest pipe: {pipes}.")
            self._job.warn(text.format(parameter=self._job.label(name), pipes=listing(guesses)))
        return sorted({links[0] for links in found if links})

    def nodes_at(self, name: str) -> list[int]:
        """The nodes that a table names or points lie at."""
        source = self._job.source(name)
        if source is None:
            return []
        marks = self._node_marks(name, source)
        if not marks:
            raise InputError(
                tr("{parameter} is empty. Fill it, or leave it out.").format(parameter=self._job.label(name))
            )
        return sorted(set(self._nodes(name, marks)))

    def node_values(self, name: str, field_name: str) -> dict[int, float]:
        """A field's numbers by node, from a layer or else from the network's own nodes. Of two, the greater counts."""
        job = self._job
        field, source = job.text(field_name), job.source(name)
        if not field:
            if source is not None:
                text = tr("{layer} is given, but not its field. Set {field}.")
                raise InputError(text.format(layer=job.label(name), field=job.label(field_name)))
            return {}
        if source is None:
            name, source = "NODES", job.source("NODES")
        if source is None or (_has_shapes(source) and source.fields().lookupField(field) < 0):
            text = tr("{parameter} is '{field}', but no layer with that field is given. Choose both.")
            raise InputError(text.format(parameter=job.label(field_name), field=field))
        marks = [mark for mark in self._node_marks(name, source, field) if mark.value is not None]
        decimal_comma = any(cells.shows_decimal_comma(mark.value) for mark in marks)
        values: dict[int, float] = {}
        for mark, node in zip(marks, self._nodes(name, marks)):
            try:
                value = cells.number(mark.value, decimal_comma)
            except ValueError as error:
                raise InputError(f"{job.label(name)}, {mark}: {error}.") from None
            if value is not None:
                values[node] = max(value, values.get(node, value))
        return values

    def named_areas(self, name: str) -> dict[str, list[int]]:
        """The nodes of each DMA of a polygon layer or a zone table that covers a part of the network."""
        job = self._job
        source = job.source(name)
        if source is None:
            return {}
        if has_polygons(source):
            transforms = job.context.transformContext()
            names, warnings = polygon_of_each_node(source, [*DMA_TITLES, "name"], self.network, self.crs, transforms)
            job.warn(*warnings)
            dma_of = {node: dma for node, dma in enumerate(names) if dma is not None}
        else:
            dma_of = self._dma_of_listed_nodes(name, source)
        if not dma_of:
            text = tr("{parameter} holds no node of the network. Check its rows and its CRS.")
            raise InputError(text.format(parameter=job.label(name)))
        areas: dict[str, list[int]] = {}
        for node, dma in sorted(dma_of.items()):
            areas.setdefault(dma, []).append(node)
        return areas

    def prices(self, name: str) -> list[Price]:
        source = self._job.source(name)
        return [] if source is None else read_prices(read_sheet(self._job, name, source, DIAMETER_TITLES))

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.network, rough_ground(self.crs, self.network.xy), self._job.number("SNAP_DISTANCE"))

    def _marks(self, source: QgsFeatureSource, id_field: str, value_field: str = "") -> list[Mark]:
        return marks_of(source, id_field, value_field, self.crs, self._job.context.transformContext())

    def _node_marks(self, name: str, source: QgsFeatureSource, field: str = "") -> list[Mark]:
        if _has_shapes(source):
            return self._marks(source, "id", field)
        rows = read_sheet(self._job, name, source, NODE_TITLES).columns(NODE_TITLES, *([[field]] if field else []))
        return [Mark(None, row[0], row[-1]) for row in rows]

    def _nodes(self, name: str, marks: Sequence[Mark]) -> list[int]:
        found = self._locator.nodes(marks)
        self._report_strays(name, [mark for mark, node in zip(marks, found) if node is None])
        return [node for node in found if node is not None]

    def _dma_of_listed_nodes(self, name: str, source: QgsFeatureSource) -> dict[int, str]:
        rows = read_sheet(self._job, name, source, NODE_TITLES).columns(NODE_TITLES, DMA_TITLES)
        marks = [Mark(None, node_id, dma) for node_id, dma in rows if dma is not None]
        dma_of: dict[int, str] = {}
        for mark, node in zip(marks, self._nodes(name, marks)):
            if dma_of.setdefault(node, str(mark.value)) != mark.value:
                text = tr("{parameter} puts node {node} in two DMAs. Keep one row for each node.")
                raise InputError(text.format(parameter=self._job.label(name), node=mark.id))
        return dma_of

    def _report_strays(self, name: str, strays: Sequence[Mark], skip: bool = False) -> None:
        if not strays:
            return
        job = self._job
        facts = {"parameter": job.label(name), "rows": listing(strays, 5), "reach": job.label("SNAP_DISTANCE")}
        if all(stray.xy is None for stray in strays):
            text = tr("{parameter} names elements that the network does not have: {rows}. Correct these rows.")
        else:
            text = tr("These points of {parameter} lie far from every pipe: {rows}. Check the CRS, or raise {reach}.")
        if not skip:
            raise InputError(text.format(**facts))
        job.warn(f"{text.format(**facts)} {tr('They were left out.')}")


def _has_shapes(source: QgsFeatureSource) -> bool:
    return bool(source.wkbType() != QgsWkbTypes.Type.NoGeometry)
