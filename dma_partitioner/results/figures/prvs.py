"""The pressure-reducing valves of a design: their tags, places and directions."""

from __future__ import annotations

import numpy as np

from ...design.value import Design
from ..positions import points_along
from ..units import Unit
from .sites import SETBACK


class PrvSites:
    """In the order of the layout. Each stands just before its node, and looks towards it."""

    def __init__(self, design: Design) -> None:
        network, prvs = design.network, design.layout.prvs
        self.links = np.array([prv.link for prv in prvs], np.int64)
        self.nodes = np.array([prv.node for prv in prvs], np.int64)
        self.settings = np.array([prv.setting for prv in prvs])
        self.tags = [f"PRV{number}" for number in range(1, len(prvs) + 1)]
        is_at_end, length = network.ends[self.links, 1] == self.nodes, network.length[self.links]
        self.upstream = design.zones.label[network.ends[self.links].sum(axis=1) - self.nodes]
        self.downstream = design.zones.label[self.nodes]
        share = SETBACK / np.maximum(length, 2 * SETBACK)
        self.offset = share * length
        self.xy, bearing = points_along(network, self.links, np.where(is_at_end, 1 - share, share))
        self.bearing = (bearing + 180 * ~is_at_end) % 360

    def __len__(self) -> int:
        return len(self.links)

    def label(self, row: int, unit: Unit) -> str:
        return f"{self.tags[row]}: {unit.setting(self.settings[row])}"
