"""The layers that zones alone give: ZONES, DMAS and BOUNDARY."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...network.model import Network, NodeKind
from ...network.zones import Zones
from ..figures.zoning import Zoning, zone_names
from ..polygons.territory import Territory
from .table import Column, Geometry, Table, line_wkb, point_wkb

if TYPE_CHECKING:
    from ...search.fixed.screening import Screened

Field = tuple[Column, Iterable[Any]]

DMA = Column("dma", str, "DMA")
COLOUR = Column("colour", str, "Colour")
DMA_FROM = Column("dma_from", str, "From DMA")
DMA_TO = Column("dma_to", str, "To DMA")
LENGTH = Column("length", float, "Pipe length (m)", 1)
REASON = Column("reason", str, "Why it is metered")


def node_table(territory: Territory) -> Table:
    """Every node with its zone, which is empty where no source reaches it."""
    network, label = territory.network, territory.zones.label
    fields: list[Field] = [
        (Column("id", str, "Node"), network.node_ids),
        (DMA, zone_names(territory.zones)[label]),
        (COLOUR, np.array(territory.colours, dtype=object)[label]),
    ]
    return Table.of(fields, Geometry.POINT, map(point_wkb, network.xy.tolist()))


def polygon_table(zoning: Zoning, more: Sequence[Field] = (), last: Sequence[Field] = ()) -> Table:
    """The DMAs. The fields in `more` and `last` hold a value for every zone, and stand before and after the colour."""
    network = zoning.network
    low, high = zoning.extremes(network.elevation, network.node_kind == NodeKind.JUNCTION)
    fields: list[Field] = [
        (DMA, zoning.names),
        (Column("nodes", int, "Nodes"), zoning.nodes),
        (Column("customers", int, "Connections"), zoning.connections),
        (Column("size", str, "Size against the limits"), zoning.size),
        (Column("demand", float, "Peak demand (L/s)", 3), zoning.demand),
        (LENGTH, zoning.length),
        (Column("elev_min", float, "Lowest ground (m)", 2), low),
        (Column("elev_max", float, "Highest ground (m)", 2), high),
        *more,
        (COLOUR, zoning.territory.colours),
        *last,
    ]
    return Table.of(
        ((column, np.array(list(values), dtype=object)[zoning.dmas]) for column, values in fields),
        Geometry.POLYGON,
        (None if zoning.polygons[dma].is_empty else zoning.polygons[dma].wkb for dma in zoning.dmas),
    )


def boundary_table(network: Network, zones: Zones, screened: Sequence[Screened] | None = None) -> Table:
    """The links between zones; after screening, with whether each must be metered."""
    if screened is None:
        links = np.flatnonzero(zones.boundary(network))
    else:
        links = np.array([pipe.link for pipe in screened], dtype=np.int64)
    start, end = zone_names(zones)[zones.label[network.ends[links]]].T
    fields: list[Field] = [(DMA_FROM, start), (DMA_TO, end)]
    if screened is not None:
        fields += [
            (Column("must_meter", int, "Must be metered"), (pipe.must_meter for pipe in screened)),
            (REASON, (pipe.reason or None for pipe in screened)),
        ]
    return line_table(network, links, fields)


def line_table(network: Network, links: np.ndarray, fields: Sequence[Field]) -> Table:
    lines = (line_wkb(network.path(link)) for link in links)
    return Table.of([*link_fields(network, links), *fields], Geometry.LINE, lines)


def link_fields(network: Network, links: np.ndarray) -> list[Field]:
    """The fields with which every table of links begins. A pump has no diameter."""
    return [
        (Column("link", str, "Pipe"), (network.link_ids[link] for link in links)),
        (Column("diameter", float, "Diameter (mm)", 1), (diameter or None for diameter in network.diameter[links])),
    ]
