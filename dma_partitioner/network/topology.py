"""Which nodes are joined to which, and which have a source."""

from __future__ import annotations

from collections import Counter

import networkx as nx
import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from .model import Network, NodeKind


def components(node_count: int, ends: np.ndarray) -> np.ndarray:
    """Label each node, from 0, by the part that these links join it to."""
    graph = coo_matrix((np.ones(len(ends), np.int32), (ends[:, 0], ends[:, 1])), shape=(node_count, node_count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def parts(network: Network, links: np.ndarray) -> np.ndarray:
    """Label each node by the part that the masked links join it to."""
    return components(network.node_count, network.ends[links])


def sources(network: Network) -> np.ndarray:
    """Mask the reservoirs, and the tanks that no reservoir reaches."""
    part = parts(network, network.in_service)
    reservoir = network.node_kind == NodeKind.RESERVOIR
    return np.asarray(reservoir | ((network.node_kind == NodeKind.TANK) & ~np.isin(part, part[reservoir])))


def supplied(network: Network, closed: np.ndarray | None = None) -> np.ndarray:
    """Mask the nodes that have a path to a source while the masked links are closed."""
    part = parts(network, network.in_service if closed is None else network.in_service & ~closed)
    return np.isin(part, part[sources(network)])


def sole_feeds(network: Network) -> np.ndarray:
    """Mask the links whose closing alone cuts some node off from every source."""
    ends = np.where(sources(network)[network.ends], -1, network.ends)
    pairs = [frozenset(pair) for pair in ends.tolist()]
    count = Counter(pair for pair, is_open in zip(pairs, network.in_service) if is_open and len(pair) == 2)
    bridges = {frozenset(pair) for pair in nx.bridges(nx.Graph([tuple(pair) for pair in count]))}
    return np.array([pair in bridges and count[pair] == 1 for pair in pairs], bool) & network.in_service
