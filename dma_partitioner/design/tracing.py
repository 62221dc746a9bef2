"""Finds the DMAs that given valves and meters enclose, and the pipes through which they leak."""

from __future__ import annotations

from collections import Counter

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import breadth_first_order

from ..network import topology
from ..network.model import Network
from ..network.zones import NO_ZONE, Zones
from ..progress import Progress

_MOST_LEAKS = 50
_MOST_PATHS = 40


def trace(network: Network, devices: np.ndarray) -> Zones:
    """A DMA for each part that the masked links fence in, numbered by falling size."""
    supplied = topology.supplied(network)
    _, part, sizes = np.unique(
        topology.parts(network, network.in_service & ~devices)[supplied], return_inverse=True, return_counts=True
    )
    label = np.full(network.node_count, NO_ZONE)
    label[supplied] = np.argsort(np.argsort(-sizes, kind="stable"))[part]
    return Zones(label, [str(number + 1) for number in range(len(sizes))])


def leaks(network: Network, devices: np.ndarray, progress: Progress) -> list[int]:
    """Open links by which water gets round a device: those on the most bypasses, until no bypass is left.

    Where several pipes in a row would stop the same bypasses, the one in the middle is named.
    """
    is_open = network.in_service & ~devices
    found: list[int] = []
    while len(found) < _MOST_LEAKS:
        progress.check()
        part = topology.parts(network, is_open)[network.ends]
        bypassed = np.flatnonzero(devices & network.in_service & (part[:, 0] == part[:, 1]))
        if not len(bypassed):
            break
        votes: Counter[int] = Counter()
        for path in _bypasses(network, is_open, bypassed[:_MOST_PATHS]):
            for place, link in enumerate(path):
                votes[link] += 1000 + 100 * min(place, len(path) - 1 - place) // len(path)
        likeliest = [link for link, _ in votes.most_common(20)]
        found.append(min(likeliest, key=lambda link: _still_bypassed(network, is_open, link, bypassed)))
        is_open[found[-1]] = False
    return found


def _still_bypassed(network: Network, is_open: np.ndarray, link: int, devices: np.ndarray) -> int:
    part = topology.parts(network, is_open & (np.arange(network.link_count) != link))[network.ends[devices]]
    return int((part[:, 0] == part[:, 1]).sum())


def _bypasses(network: Network, is_open: np.ndarray, devices: np.ndarray) -> list[list[int]]:
    """For each device, the links of the shortest open way from its one end to its other."""
    links = np.flatnonzero(is_open)
    ends = network.ends[links]
    graph = coo_matrix((np.ones(len(links)), (ends[:, 0], ends[:, 1])), shape=(network.node_count,) * 2).tocsr()
    link_between = dict(zip(map(tuple, np.sort(ends, axis=1).tolist()), links.tolist()))
    paths = []
    for start, node in network.ends[devices].tolist():
        came_from, path = breadth_first_order(graph, start, directed=False)[1], []
        while node != start:
            before = int(came_from[node])
            path.append(link_between[min(node, before), max(node, before)])
            node = before
        paths.append(path)
    return paths
