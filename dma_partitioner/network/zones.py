"""The Zones value: which DMA each node belongs to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .model import Network

NO_ZONE = -1
TRUNK_NAME = "Trunk"


def is_trunk(name: str) -> bool:
    """Zones named 'Trunk', 'Trunk 2' and so on are no DMAs."""
    return name.rstrip("0123456789").strip() == TRUNK_NAME


@dataclass(frozen=True, eq=False)
class Zones:
    """A zone is a DMA, or a stretch of trunk main that is kept outside the DMAs."""

    label: np.ndarray
    """For each node a position in `names`, or NO_ZONE where no source reaches it."""
    names: list[str]
    warnings: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        return len(self.names)

    @property
    def is_dma(self) -> np.ndarray:
        return np.array([not is_trunk(name) for name in self.names], dtype=bool)

    def boundary(self, network: Network) -> np.ndarray:
        """Mask the links in service that join two zones."""
        start, end = self.label[network.ends].T
        return np.asarray(network.in_service & (start != end) & (start != NO_ZONE) & (end != NO_ZONE))

    def by_node(self, network: Network) -> dict[str, str]:
        """The zone of each node that has one, by ID and name."""
        return {node: self.names[zone] for node, zone in zip(network.node_ids, self.label.tolist()) if zone != NO_ZONE}

    def total(self, node_values: np.ndarray) -> np.ndarray:
        """Sum a value of the nodes over each zone."""
        inside = self.label != NO_ZONE
        return np.bincount(self.label[inside], node_values[inside], self.count)
