"""Splits a zone in two connected parts, along the cheapest cut that a random spanning tree offers."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from random import Random

from .graph import INNER_VALVE
from .partition import Partition

MISS_WEIGHT = 1000.0
"""What a miss of the limits weighs, in links of weight 1."""


def split(partition: Partition, zone: int, into: int, weight: Sequence[float], random: Random, fed: bool) -> bool:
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
