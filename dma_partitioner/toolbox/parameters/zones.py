"""How a step is given zones, and tables of links."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from qgis.core import QgsFeatureSource

from ...errors import InputError
from ...inputs.tables.sheets import Sheet
from ...layers.compat import tr
from ...layers.zone_layers import has_polygons, polygon_of_each_node, sheet_of
from ..text_files import whole_text_file
from . import kinds as parameters

if TYPE_CHECKING:
    from ...network.model import Network
    from ...network.zones import Zones
    from ..base import Step
    from ..job import Job
    from .network import NetworkInput

NODE_TITLES = ("id", "node", "node_id", "junction", "name")
DMA_TITLES = ("dma", "dma_id", "dma_name", "zone", "sector")
LINK_TITLES = ("link", "link_id", "pipe", "pipe_id", "id")
_YES, _NO = ("1", "true", "yes", "y", "x"), ("0", "false", "no", "n", "")


def add_zones_parameter(step: Step, optional: bool = False) -> None:
    step.add(
        parameters.source("ZONES", tr("Zones"), "table", optional),
        tr("A table or node layer with the fields 'id' and 'dma', or polygons that you drew round the DMAs."),
    )
    step.add(
        parameters.field("ZONE_FIELD", tr("Field with the DMA's name"), "ZONES"),
        tr("Needed only where that field is not called 'dma'."),
        advanced=True,
    )


def read_zones(job: Job, given: NetworkInput) -> Zones | None:
    """The zones, or None when the step was given none. Their warnings are logged."""
    from ...inputs.tables.assignments import zones_from_outlines, zones_from_table

    source = job.source("ZONES")
    if source is None:
        return None
    chosen = job.text("ZONE_FIELD") if job.given("ZONE_FIELD") else ""
    if has_polygons(source):
        if chosen and source.fields().lookupField(chosen) < 0:
            raise InputError(tr("{layer} has no field '{field}'.").format(layer=source.sourceName(), field=chosen))
        titles = [chosen] if chosen else [*DMA_TITLES, "name"]
        dmas, warnings = polygon_of_each_node(source, titles, given.network, given.crs, job.context.transformContext())
        zones = zones_from_outlines(given.network, dmas, source.sourceName())
        zones = replace(zones, warnings=(*warnings, *zones.warnings))
    else:
        sheet = read_sheet(job, "ZONES", source, NODE_TITLES)
        zones = zones_from_table(
            given.network, sheet.columns(NODE_TITLES, [chosen] if chosen else DMA_TITLES), sheet.name
        )
    job.warn(*zones.warnings)
    return zones


def read_links(job: Job, name: str, network: Network, flag: str | None = None) -> list[int] | None:
    """The links that a table names, or with `flag` those for which that field says yes.

    None when the step was given no table, or one that does not fill the flag.
    """
    from ...inputs.tables.assignments import links_from_table

    source = job.source(name)
    if source is None:
        return None
    sheet = read_sheet(job, name, source, LINK_TITLES)
    if sheet.is_empty and not source.fields().count():
        return None if flag else []
    links = links_from_table(network, (link for (link,) in sheet.columns(LINK_TITLES)), sheet.name)
    if flag is None:
        return links
    rows = sheet.columns(LINK_TITLES, [flag]) if sheet.has([flag]) else []
    for link, answer in rows:
        if (answer or "").lower() not in _YES + _NO:
            text = tr("{table}, link {link}: {field} is '{value}'. Write 1 or 0.")
            raise InputError(text.format(table=sheet.name, link=link, field=flag, value=answer))
    if not any(answer for _, answer in rows):
        return None
    return links_from_table(network, (link for link, answer in rows if (answer or "").lower() in _YES), sheet.name)


def read_sheet(job: Job, name: str, source: QgsFeatureSource, titles: Sequence[str]) -> Sheet:
    """Read a text file ourselves where the layer is all of it: QGIS guesses its encoding, and reads 007 as 7."""
    path = whole_text_file(job, name)
    return Sheet.read(path, titles) if path else sheet_of(source)
