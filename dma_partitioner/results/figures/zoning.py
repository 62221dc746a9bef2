"""What can be said of zones before any hydraulics: their shapes, colours and sizes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from shapely.geometry import MultiPolygon

from ...network.limits import SizeLimits
from ...network.model import Network
from ...network.zones import NO_ZONE, Zones
from ...progress import SILENT, Progress
from ..polygons.outlines import dma_polygons
from ..polygons.territory import Territory

SIZE_OK = "ok"


@dataclass(frozen=True, eq=False)
class Zoning:
    """Arrays and lists have one entry for each zone, trunk zones included."""

    network: Network
    zones: Zones
    peak_demand: np.ndarray
    node_connections: np.ndarray
    limits: SizeLimits
    progress: Progress = SILENT
    shares: np.ndarray | None = None
    """How far along each link it passes from one zone to the other. Halfway, until there are devices."""

    @cached_property
    def dmas(self) -> np.ndarray:
        """The zones that are DMAs."""
        return np.flatnonzero(self.zones.is_dma)

    @cached_property
    def names(self) -> np.ndarray:
        """Ends with None, so that NO_ZONE can be looked up."""
        return zone_names(self.zones)

    @cached_property
    def territory(self) -> Territory:
        return Territory(self.network, self.zones, self.shares)

    @cached_property
    def polygons(self) -> list[MultiPolygon]:
        return dma_polygons(self.territory, self.progress)

    @cached_property
    def nodes(self) -> np.ndarray:
        return self.zones.total(np.ones(self.network.node_count))

    @cached_property
    def connections(self) -> np.ndarray:
        return self.zones.total(self.node_connections)

    @cached_property
    def demand(self) -> np.ndarray:
        return self.zones.total(self.peak_demand)

    @cached_property
    def length(self) -> np.ndarray:
        return self.pipe_length(np.ones(self.network.link_count, dtype=bool))

    @cached_property
    def size(self) -> np.ndarray:
        """Whether each zone keeps the limits on connections."""
        small = self.connections < self.limits.min_connections * (1 - 1e-9)
        large = self.connections > self.limits.max_connections * (1 + 1e-9)
        return np.select([~self.zones.is_dma, small, large], [SIZE_OK, "too small", "too large"], SIZE_OK)

    def pipe_length(self, links: np.ndarray) -> np.ndarray:
        """Metres of the masked pipes in each zone. A boundary pipe is shared out at its device."""
        network = self.network
        length = network.length * (links & network.is_pipe)
        first = length * (0.5 if self.shares is None else self.shares)
        pieces = np.column_stack([first, length - first]).ravel()
        return self.zones.total(np.bincount(network.ends.ravel(), pieces, network.node_count))

    def extremes(self, values: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value among each zone's masked nodes; NaN where it has none."""
        nodes = nodes & (self.zones.label != NO_ZONE)
        least, greatest = np.full((2, self.zones.count), np.nan)
        np.fmin.at(least, self.zones.label[nodes], values[nodes])
        np.fmax.at(greatest, self.zones.label[nodes], values[nodes])
        return least, greatest

    def mean(self, values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        total, count = self.zones.total(np.where(nodes, values, 0)), self.zones.total(nodes.astype(float))
        return np.asarray(np.divide(total, count, out=np.full(self.zones.count, np.nan), where=count > 0))


def zone_names(zones: Zones) -> np.ndarray:
    return np.array([*zones.names, None], dtype=object)
