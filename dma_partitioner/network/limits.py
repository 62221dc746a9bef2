"""How large a DMA may be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import ConflictError, InputError
from .model import Network


@dataclass(frozen=True)
class SizeLimits:
    min_connections: float = 500
    max_connections: float = 5000
    demand_per_connection: float = 0.035
    """Litres per second at the peak hour."""
    dma_count: int | None = None

    def __post_init__(self) -> None:
        if np.isnan([self.min_connections, self.max_connections, self.dma_count or 0]).any():
            raise InputError("A limit on the size or the number of DMAs is not a number. Correct it, or leave it out.")
        if not 0 < self.demand_per_connection < np.inf:
            raise InputError("The demand per connection must be above 0 L/s.")
        if self.min_connections > self.max_connections:
            raise ConflictError(
                f"The least number of connections ({self.min_connections:,.0f}) is above the greatest "
                f"({self.max_connections:,.0f}). Change one of them."
            )
        if not self.max_connections > 0:
            raise InputError("The greatest number of connections must be above 0.")
        if self.dma_count is not None and self.dma_count < 1:
            raise InputError("The number of DMAs must be 1 or more. Leave it empty to have it chosen.")

    def connections(self, network: Network, peak_demand: np.ndarray) -> np.ndarray:
        """The customers at each node: as counted, or else estimated from the demand at the peak hour."""
        if network.connections is not None:
            return network.connections
        return peak_demand / self.demand_per_connection
