"""The colours of a design that is being edited. A DMA keeps its own for as long as no neighbour has it too."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from qgis.core import QgsVectorLayer

from ..network.zones import Zones
from ..results.palette import TRUNK, kept_colours
from ..results.tables.table import Table
from .compat import plain
from .runs import StoredRun


def colours_in(layer: QgsVectorLayer | None) -> dict[str, str]:
    """The colour that most of each zone's features have."""
    if layer is None or min(columns := [layer.fields().lookupField(name) for name in ("dma", "colour")]) < 0:
        return {}
    rows = ([plain(each.attribute(column)) for column in columns] for each in layer.getFeatures())
    counts = Counter((str(dma), str(colour)) for dma, colour in rows if dma and colour)
    return dict(pair for pair, _ in reversed(counts.most_common()))


def colours_for(run: StoredRun, zones: Zones, neighbours: np.ndarray) -> dict[str, str]:
    """By name: the colour of a zone's nodes, or else of its polygon. Of two neighbours, the smaller gives way."""
    known, sizes = [colours_in(run.layer(kind)) for kind in ("zones", "dmas")], zones.total(np.ones(len(zones.label)))
    wishes = {
        zone: [each[zones.names[zone]] for each in known if each.get(zones.names[zone], TRUNK) != TRUNK]
        for zone in np.argsort(-sizes, kind="stable").tolist()
        if zones.is_dma[zone]
    }
    colours = kept_colours(wishes, neighbours)
    return {name: colours.get(zone, TRUNK) for zone, name in enumerate(zones.names)}


def coloured(table: Table, colours: Mapping[str, str]) -> Table:
    """A table of zones or DMAs in these colours."""
    name, at = map(table.names.index, ("dma", "colour"))
    return replace(table, rows=[(*row[:at], colours.get(row[name], row[at]), *row[at + 1 :]) for row in table.rows])
