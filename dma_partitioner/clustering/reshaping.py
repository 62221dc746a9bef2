"""Changes of a partition that keep every zone connected.

A zone is split along the cheapest cut that a random spanning tree offers. A boundary is then smoothed by moving single
blocks across it, each with the branches that hang on it.
"""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Sequence
from random import Random

from .graph import INNER_VALVE
from .partition import Partition

_BLOCK_WORK, _TRY_WORK = 4, 7
"""The work of splitting, for each block, and of trying to move one."""
MISS_WEIGHT = 1000.0
"""What a miss of the limits weighs, in links of weight 1."""
_REACH = 60
"""Blocks to search before we give up finding out whether a zone stays in one piece."""


class Reshaper:
    """Draws boundaries of low total `weight`. Weights are about 1 for a link that is cheap to cut."""

    def __init__(self, partition: Partition, weight: Sequence[float], random: Random) -> None:
        self.partition, self.weight, self.random = partition, weight, random
        self.work = 0
        """What the changes so far have cost, in the time that EPANET takes to solve one node."""

    def merge(self, zone: int, into: int) -> None:
        self.partition.move(self.partition.members[zone], into)

    def split(self, zone: int, fed: bool = True) -> bool:
        partition = self.partition
        new = partition.empty_zone()
        self.work += _BLOCK_WORK * len(partition.members[zone])
        if not _split(partition, zone, new, self.weight, self.random, fed):
            return False
        cut = sorted(partition.border[zone] & partition.border[new])
        self.shift(cut, 8 * len(cut), heat=0.1)
        return True

    def redraw(self, zone: int, other: int) -> None:
        """Draw the boundary between two neighbours anew."""
        self.merge(*sorted((zone, other), key=lambda each: len(self.partition.members[each])))
        self.split(zone if self.partition.members[zone] else other, fed=self.random.random() < 0.6)

    def relocate(self, zone: int, into: int, elsewhere: int) -> None:
        """Dissolve a zone into a neighbour, and keep the count by splitting another zone."""
        mark = len(self.partition.journal)
        self.merge(zone, into)
        if not self.split(into if elsewhere == zone else elsewhere):
            self.partition.undo(mark)

    def shift(self, links: list[int], tries: int, heat: float) -> None:
        """Move the boundary a little near these links."""
        self.work += _TRY_WORK * tries
        _nudge(self.partition, links, self.weight, self.random, tries, heat)


def _split(partition: Partition, zone: int, into: int, weight: Sequence[float], random: Random, fed: bool) -> bool:
    """Move part of `zone` into the empty zone `into`. Returns False if the zone is a single block.

    Heavy links are likelier to be in the tree, so cuts tend to cross one heavy link and otherwise light ones.
    If `fed`, that one link will carry a meter whatever its flow, and does not count.
    """
    graph = partition.graph
    order, parent, stem, depth = _random_tree(partition, zone, weight, random)
    if len(order) < 2:
        return False
    place = {block: position for position, block in enumerate(order)}
    crossings = [
        (position, place[other], weight[link])
        for position, block in enumerate(order)
        for other, link in graph.neighbours[block]
        if place.get(other, position) < position and not (fed and link == stem[position])
    ]
    crossings += [(place[a], place[b], -MISS_WEIGHT * INNER_VALVE) for a, b in graph.apart if a in place and b in place]
    # A link counts at both its ends, and leaves the sum where the paths from its ends meet.
    cut = [0.0] * len(order)
    for one, two, amount in crossings:
        cut[one] += amount
        cut[two] += amount
        while one != two:
            if depth[one] < depth[two]:
                two = parent[two]
            else:
                one = parent[one]
        cut[one] -= 2 * amount
    size = [graph.size[block] for block in order]
    for position in range(len(order) - 1, 0, -1):
        size[parent[position]] += size[position]
        cut[parent[position]] += cut[position]

    inner, outer = _spans(partition, order, parent)
    miss, total, noise = graph.miss, size[0], random.random
    top = min(
        range(1, len(order)),
        key=lambda at: (
            cut[at] + noise() + MISS_WEIGHT * (miss(size[at], inner[at]) + miss(total - size[at], outer[at]))
        ),
    )
    below = {top}
    for position in range(top + 1, len(order)):
        if parent[position] in below:
            below.add(position)
    partition.move((order[position] for position in below), into)
    return True


def _random_tree(
    partition: Partition, zone: int, weight: Sequence[float], random: Random
) -> tuple[list[int], list[int], list[int], list[int]]:
    """Prim's heaviest tree on noisy weights: blocks in the order reached, and each one's parent, link and depth."""
    neighbours, unseen = partition.graph.neighbours, set(partition.members[zone])
    order: list[int] = []
    parent: list[int] = []
    stem: list[int] = []
    depth: list[int] = []
    heap = [(0.0, random.choice(sorted(unseen)), -1, -1)]
    noise = random.random
    while heap:
        _, block, above, link = heapq.heappop(heap)
        if block in unseen:
            unseen.remove(block)
            for other, onward in neighbours[block]:
                if other in unseen:
                    heapq.heappush(heap, (-weight[onward] * (0.5 + noise()), other, len(order), onward))
            order.append(block)
            parent.append(above)
            stem.append(link)
            depth.append(depth[above] + 1 if above >= 0 else 0)
    return order, parent, stem, depth


def _spans(partition: Partition, order: list[int], parent: list[int]) -> tuple[list[float], list[float]]:
    """The range of elevation below each position of the tree, and in the rest of it; zeros where it is not limited."""
    graph = partition.graph
    if graph.constraints.max_elevation_range is None:
        return [0.0] * len(order), [0.0] * len(order)
    top = _maxima([graph.high[block] for block in order], parent)
    bottom = _maxima([-graph.low[block] for block in order], parent)
    return [a + b for a, b in zip(top[0], bottom[0])], [a + b for a, b in zip(top[1], bottom[1])]


def _maxima(values: list[float], parent: list[int]) -> tuple[list[float], list[float]]:
    """The greatest value within each subtree, and outside it."""
    inner, runner_up = list(values), [-float("inf")] * len(values)
    for position in range(len(values) - 1, 0, -1):
        above = parent[position]
        runner_up[above] = max(runner_up[above], min(inner[above], inner[position]))
        inner[above] = max(inner[above], inner[position])
    outer = [-float("inf")] * len(values)
    for position in range(1, len(values)):
        above = parent[position]
        outer[position] = max(outer[above], runner_up[above] if inner[position] == inner[above] else inner[above])
    return inner, outer


def _nudge(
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
