"""Modularity (Newman and Girvan 2004), the paper's measure of a partition."""

from __future__ import annotations

import numpy as np

from ..network.model import Network
from ..network.zones import NO_ZONE, Zones


def modularity(network: Network, zones: Zones) -> float:
    """Q of equation 1, over the links in service between nodes that have a zone. Parallel pipes each count."""
    ends = zones.label[network.ends[network.in_service]]
    ends = ends[(ends != NO_ZONE).all(axis=1)]
    if not len(ends):
        return 0.0
    share_of_ends = np.bincount(ends.ravel()) / ends.size
    return float(np.mean(ends[:, 0] == ends[:, 1]) - np.sum(share_of_ends**2))


def modularity_gain(between: float, degree: float, other_degree: float, links: float) -> float:
    """What Q gains when two communities merge: 2 (e_ij - a_i a_j), of which equation 2 is the first value."""
    return between / links - degree * other_degree / (2 * links * links)
