"""The Fast-Newman method (Clauset, Newman and Moore 2004): merge the neighbours that raise modularity most."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from ..network import topology
from ..network.model import Network
from ..network.zones import NO_ZONE, Zones
from ..progress import Progress
from .graph import BlockGraph


class Level(NamedTuple):
    """The communities after some merges."""

    merges: int
    communities: int
    gain: float
    """The modularity gained since the first level."""
    misses: int
    """Communities outside the limits."""


class Dendrogram(NamedTuple):
    block_count: int
    merges: list[tuple[int, int]]
    levels: list[Level]

    def labels(self, level: Level) -> list[int]:
        pairs = np.array(self.merges[: level.merges], np.int64).reshape(-1, 2)
        return list(topology.components(self.block_count, pairs).tolist())


def fast_newman(graph: BlockGraph, progress: Progress, bounded: bool = False) -> Dendrogram:
    """Merge until no neighbours are left, even at a loss. If `bounded`, no merge may pass an upper limit."""
    communities = _Communities(graph)
    merges: list[tuple[int, int]] = []
    levels = [Level(0, graph.count, 0.0, sum(map(communities.misses, range(graph.count))))]
    heap = [(-communities.gain(a, b), a, b) for a, near in enumerate(communities.between) for b in near if a < b]
    heapq.heapify(heap)
    # A merge only lowers the gain of the pairs that it does not touch, so stale entries are put right as they surface.
    while heap:
        loss, one, other = heapq.heappop(heap)
        if other not in communities.between[one] or (bounded and not communities.fit(one, other)):
            continue
        gain = communities.gain(one, other)
        if gain < -loss:
            heapq.heappush(heap, (-gain, one, other))
            continue
        misses = levels[-1].misses - communities.misses(one) - communities.misses(other)
        kept, touched = communities.merge(one, other)
        for third in touched:
            heapq.heappush(heap, (-communities.gain(kept, third), min(kept, third), max(kept, third)))
        merges.append((one, other))
        count = graph.count - len(merges)
        levels.append(Level(len(merges), count, levels[-1].gain + gain, misses + communities.misses(kept)))
        if len(merges) % 1000 == 0:
            progress.reach(len(merges) / graph.count)
    return Dendrogram(graph.count, merges, levels)


class _Communities:
    def __init__(self, graph: BlockGraph) -> None:
        self.graph = graph
        ends = graph.block_of[graph.network.ends[graph.usable]]
        self.links = max(len(ends), 1)
        self.degree: list[int] = np.bincount(ends.ravel(), minlength=graph.count).tolist()
        self.size, self.low, self.high = list(graph.size), list(graph.low), list(graph.high)
        self.between: list[dict[int, int]] = [{} for _ in range(graph.count)]
        for block, around in enumerate(graph.neighbours):
            for other, _ in around:
                if block not in graph.frozen and other not in graph.frozen:
                    self.between[block][other] = self.between[block].get(other, 0) + 1

    def gain(self, one: int, other: int) -> float:
        return modularity_gain(self.between[one][other], self.degree[one], self.degree[other], self.links)

    def misses(self, one: int) -> bool:
        return one not in self.graph.frozen and self.graph.miss(self.size[one], self.high[one] - self.low[one]) > 0

    def fit(self, one: int, other: int) -> bool:
        """Whether the two together keep the upper limits, or one that is over them takes in nobody."""
        size = self.size[one] + self.size[other]
        span = max(self.high[one], self.high[other]) - min(self.low[one], self.low[other])
        within = not self.graph.miss(max(size, self.graph.limits.min_connections), span)
        return within or not min(self.size[one], self.size[other])

    def merge(self, one: int, other: int) -> tuple[int, list[int]]:
        """Returns the community that remains, and the neighbours whose links with it changed."""
        kept, gone = (one, other) if len(self.between[one]) >= len(self.between[other]) else (other, one)
        near, self.between[gone] = self.between[gone], {}
        del near[kept], self.between[kept][gone]
        for third, count in near.items():
            del self.between[third][gone]
            self.between[third][kept] = self.between[kept][third] = self.between[kept].get(third, 0) + count
        self.degree[kept] += self.degree[gone]
        self.size[kept] += self.size[gone]
        self.low[kept], self.high[kept] = min(self.low[kept], self.low[gone]), max(self.high[kept], self.high[gone])
        return kept, list(near)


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
