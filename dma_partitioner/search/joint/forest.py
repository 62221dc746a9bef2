"""A random spanning tree of each zone, laid out so that numpy can sum over all subtrees at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from .districts import AT_SOURCE, Blocks, Districts

_SPREAD = 1.5
"""Of the logarithm of an edge's random length. Less gives round subtrees, and more gives varied ones."""
_FLOW_POWER = 2.0
"""Lengths fall with up to this power of the flow, so that a subtree tends to be all that one pipe feeds."""
_IDLE = 0.02
"""The flow that an idle edge counts as, against the mean."""


class Forest(NamedTuple):
    """Trees in preorder, zone after zone, so that a subtree is a slice. Positions are places in that order."""

    block: np.ndarray
    position: np.ndarray
    """The block at each position, and the position of each block."""
    past: np.ndarray
    """The position after each subtree."""
    stem: np.ndarray
    """The edge from each position to its parent."""
    parent: np.ndarray
    first: np.ndarray
    """The position of each zone's root, and last the end."""

    def below(self, values: np.ndarray) -> np.ndarray:
        """Sum values, which are given by position, over each subtree."""
        running = values.cumsum()
        return np.asarray(running[self.past - 1] - running + values)

    def members(self, position: int) -> np.ndarray:
        return self.block[position : self.past[position]]

    def cuts(self, state: Districts, weight: np.ndarray) -> np.ndarray:
        """The weight of the edges between each subtree and the rest of its zone."""
        count, weight = len(self.block), weight.copy()
        one, other = self.position[state.blocks.start], self.position[state.blocks.end]
        weight[state.boundary] = one[state.boundary] = other[state.boundary] = 0
        low, high = np.minimum(one, other), np.maximum(one, other)
        # An edge counts at both its ends, and leaves the sum at their common ancestor: the first parent between them.
        meet, across = low.copy(), (self.past[low] <= high).nonzero()[0]
        if len(across):
            across = across[low[across].argsort()]
            spans = np.empty(2 * len(across), np.int64)
            spans[::2], spans[1::2] = low[across] + 1, high[across] + 1
            meet[across] = np.minimum.reduceat(self.parent, spans)[::2]
        at_ends = np.bincount(low, weight, count) + np.bincount(high, weight, count)
        return self.below(at_ends - 2 * np.bincount(meet, weight, count))


class Forester:
    """Grows each zone's tree from its source or its inlet, along the shortest paths under random lengths."""

    def __init__(self, blocks: Blocks, random: np.random.Generator) -> None:
        self._blocks, self._random, count = blocks, random, blocks.graph.count
        tails, heads = np.concatenate([blocks.start, blocks.end]), np.concatenate([blocks.end, blocks.start])
        order = tails.argsort(kind="stable")
        self._tails, self._heads, self._edge = tails[order], heads[order], order % len(blocks.start)
        self._positions = np.arange(count)
        rows = self._tails.searchsorted(np.arange(count + 1))
        self._matrix = csr_matrix((np.ones(len(order)), self._heads, rows), shape=(count, count))

    def grow(self, state: Districts, flow: np.ndarray, at_meters: bool = False) -> Forest:
        """`at_meters` roots the trees at any of the meters instead, so that the part about an inlet is a subtree."""
        blocks, random, count = self._blocks, self._random, len(state.label)
        roots = np.zeros(state.count, np.int64)
        roots[state.label[blocks.sources[::-1]]] = blocks.sources[::-1]
        for zone, edge in state.inlet.items():
            if edge != AT_SOURCE:
                roots[zone] = (blocks.start if state.sides[edge][0] == zone else blocks.end)[edge]
        if at_meters:
            edges = random.permutation(state.meter_edges)
            ends = np.where(random.random(len(edges)) < 0.5, blocks.start[edges], blocks.end[edges])
            roots[state.label[ends]] = ends
        by_flow = _FLOW_POWER * random.random() * np.log(flow * (len(flow) / (flow.sum() + 1e-9)) + _IDLE)
        length = np.exp(_SPREAD * random.standard_normal(len(flow)) - by_flow)
        length[state.boundary] = np.inf
        self._matrix.data = length[self._edge]
        above = dijkstra(self._matrix, indices=roots, return_predecessors=True, min_only=True)[1].astype(np.int64)
        above[roots] = count

        # The 1st, 2nd, 4th ... ancestors carry a sum through any depth in few steps.
        ancestors, sizes = [np.concatenate([above, [count]])], np.ones(count + 1)
        while ancestors[-1].min() < count:
            sizes += np.bincount(ancestors[-1], sizes, count + 1)
            ancestors.append(ancestors[-1][ancestors[-1]])
        sizes = sizes[:-1].astype(np.int64)
        # A block stands after its parent, and after the subtrees of its elder siblings.
        by_parent = above.argsort(kind="stable")
        parents, before = above[by_parent], sizes[by_parent].cumsum() - sizes[by_parent]
        position, first = np.zeros(count + 1, np.int64), np.concatenate([[0], sizes[roots].cumsum()])
        position[by_parent] = 1 + before - before[parents.searchsorted(parents)]
        position[roots] = first[:-1]
        for ancestor in ancestors[:-1]:
            position += position[ancestor]
        block, stem, parent = np.zeros((3, count + 1), np.int64)
        block[position[:-1]], parent[position[:-1]] = self._positions, position[above]
        upwards = (above[self._tails] == self._heads).nonzero()[0]
        stem[position[self._tails[upwards]]] = self._edge[upwards]
        return Forest(block[:-1], position, self._positions + sizes[block[:-1]], stem[:-1], parent, first)
