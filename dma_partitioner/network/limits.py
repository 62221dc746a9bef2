"""How large a DMA may be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .model import Network


@dataclass(frozen=True)
class SizeLimits:
    min_connections: float = 500
    max_connections: float = 5000
    demand_per_connection: float = 0.035
    """Litres per second at the peak hour."""
    dma_count: int | None = None

    def connections(self, network: Network, peak_demand: np.ndarray) -> np.ndarray:
        """The customers at each node: as counted, or else estimated from the demand at the peak hour."""
        if network.connections is not None:
            return network.connections
        return peak_demand / self.demand_per_connection
