"""Moves single blocks across a boundary, each with the branches that hang on it, so that zones stay connected."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from random import Random

from .partition import Partition
from .splitting import MISS_WEIGHT

_REACH = 60
"""Blocks to search before we give up finding out whether a zone stays in one piece."""


def nudge(
    partition: Partition, links: list[int], weight: Sequence[float], random: Random, tries: int, heat: float
) -> None:
    """Walk the boundary near these links, taking each move that lightens it and, by `heat`, some that do not."""
    graph, label, size = partition.graph, partition.label, partition.size
    exact = graph.constraints.max_elevation_range is not None or graph.constraints.min_feeds > 1 or graph.apart
    for _ in range(tries):
        if not links:
            return
        at = int(random.random() * len(links))
        block, beside = graph.ends[links[at]]
        if random.random() < 0.5:
            block, beside = beside, block
        home, target = label[block], label[beside]
        if home == target or home in partition.frozen or target in partition.frozen:
            links[at] = links[-1]
            links.pop()
            continue
        branch = _branch(partition, block)
        if branch is None:
            continue
        change, moved, opened = 0.0, 0.0, []
        for member in branch:
            moved += graph.size[member]
            for other, link in graph.neighbours[member]:
                if label[other] == target:
                    change -= weight[link]
                elif label[other] == home and other not in branch:
                    change += weight[link]
                    opened.append(link)
        allowed = heat * random.expovariate(1.0)
        if exact:
            mark, before = len(partition.journal), partition.miss(home) + partition.miss(target)
            partition.move(branch, target)
            if change + MISS_WEIGHT * (partition.miss(home) + partition.miss(target) - before) > allowed:
                partition.undo(mark)
                continue
        else:
            miss = graph.miss
            worse = miss(size[home] - moved) + miss(size[target] + moved) - miss(size[home]) - miss(size[target])
            if change + MISS_WEIGHT * worse > allowed:
                continue
            partition.move(branch, target)
        links.extend(opened)


def _branch(partition: Partition, block: int) -> set[int] | None:
    """The block, and the parts of its zone that only it joins to the main part. None if it cannot move."""
    neighbours, label = partition.graph.neighbours, partition.label
    zone = label[block]
    starts = {other for other, _ in neighbours[block] if label[other] == zone}
    if len(starts) < 2:
        return {block} if starts else None
    # Search from every side at once. Sides that meet become one; a side that runs dry is a branch.
    side_of = {start: start for start in starts}
    joined = dict(side_of)
    waiting = dict.fromkeys(starts, 1)
    queue, live = deque(starts), len(starts)
    while live > 1:
        if len(side_of) > _REACH:
            return None
        here = queue.popleft()
        side = joined[side_of[here]]
        for other, _ in neighbours[here]:
            if other not in side_of:
                if label[other] == zone and other != block:
                    side_of[other] = side
                    waiting[side] += 1
                    queue.append(other)
            elif (met := joined[side_of[other]]) != side:
                waiting[side] += waiting.pop(met)
                joined = {start: side if root == met else root for start, root in joined.items()}
                live -= 1
        waiting[side] -= 1
        if not waiting[side] and live > 1:
            del waiting[side]
            live -= 1
    return {block, *(member for member, side in side_of.items() if joined[side] not in waiting)}
