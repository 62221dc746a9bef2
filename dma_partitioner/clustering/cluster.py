"""Clustering: the level of Fast-Newman with the highest modularity whose DMAs keep their limits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import ConflictError
from ..network.constraints import UNCONSTRAINED, Constraints
from ..network.feeding import ZoneGraph
from ..network.limits import SizeLimits
from ..network.model import Network
from ..network.zones import Zones, is_trunk
from ..progress import SILENT, Progress
from .fast_newman import Dendrogram, Level, fast_newman
from .graph import BlockGraph
from .partition import Partition
from .repair import absorb, repair, seek_valves
from .shortfalls import size_shortfalls, too_steep


def cluster(
    network: Network,
    connections: np.ndarray,
    limits: SizeLimits,
    constraints: Constraints = UNCONSTRAINED,
    progress: Progress = SILENT,
) -> Zones:
    """Connected DMAs within the limits; where that cannot be, the nearest result, with warnings."""
    graph = BlockGraph(network, connections, limits, constraints)
    partition = _partition(graph, progress)
    seek_valves(partition, progress)
    if limits.dma_count is None:
        _merge_starved(partition)
    zones = graph.zones(partition.label)
    if steep := too_steep(network, zones, connections, constraints):
        raise ConflictError(
            f"The limit on elevation conflicts with the number of DMAs, their feeds or the pipes that may not be a "
            f"boundary. {steep[0]} Raise the limit, or allow more and smaller DMAs."
        )
    progress.reach(1.0)
    return replace(zones, warnings=size_shortfalls(network, zones, connections, limits, constraints))


def _partition(graph: BlockGraph, progress: Progress) -> Partition:
    free = graph.limits.dma_count
    if free is not None:
        free = max(free - sum(not is_trunk(name) for name in graph.frozen.values()), 1)
    undivided = None
    for bounded in (False, True):
        tree = fast_newman(graph, progress.part(0.4 * bounded, 0.4 + 0.4 * bounded), bounded)
        levels = _eligible(tree, None if free is None else free + len(graph.frozen))
        if free is None and not bounded and not tree.levels[-1].misses:
            undivided = tree.levels[-1].communities, tree.labels(tree.levels[-1])
        # Small networks keep the limits as a whole, but that is no division, and only the last resort.
        within = [
            level for level in levels if not level.misses and not (undivided and level.communities == undivided[0])
        ]
        level = max(within or levels, key=lambda level: level.gain)
        if within:
            break
    partition = Partition(graph, tree.labels(level))
    absorb(partition, free)
    repair(partition, free is not None, progress)
    if undivided and partition.total_miss() > Partition(graph, undivided[1]).total_miss():
        return Partition(graph, undivided[1])
    return partition


def _eligible(tree: Dendrogram, count: int | None) -> list[Level]:
    """Every level, or the one nearest to the count."""
    return tree.levels if count is None else [min(tree.levels, key=lambda level: abs(level.communities - count))]


def _merge_starved(partition: Partition) -> None:
    """Merge zones that the pipes cannot give enough independent feeds, as behind a single main."""
    graph = partition.graph
    while graph.constraints.min_feeds > 1:
        fed = {partition.label[block] for block in graph.source_blocks}
        feeding = ZoneGraph(partition.sides, fed, partition.free_zones(), graph.constraints.min_feeds)
        boundary = sorted(partition.boundary())
        starved = feeding.starved(boundary)
        narrows = [link for link in boundary if len(starved.intersection(partition.sides(link))) == 1]
        pairs = [partition.sides(link) for link in narrows if partition.frozen.isdisjoint(partition.sides(link))]
        if not pairs:
            return
        partition.move(partition.members[pairs[0][0]], pairs[0][1])
