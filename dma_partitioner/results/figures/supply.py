"""Who depends on a single link or a single source, whatever the pressure.

The network shrinks to its blocks: the parts within which water can go anywhere. A block depends on whatever lies on
every path to it from the feeds, which is to say on its dominators (Cooper, Harvey and Kennedy, in networkx).
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import networkx as nx
import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import depth_first_order

from ...design.value import Design
from ...network.model import LinkKind
from ...network.topology import parts

ONE_WAY = (LinkKind.CHECK_VALVE, LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV)
_FEEDS = "feeds"


class SupplyGraph:
    """The ways from some feeds to the blocks. Each meter, one-way link and feed is a node of its own."""

    def __init__(self, design: Design, feeds: np.ndarray, divided: bool = True) -> None:
        network = design.network
        is_open, ends = network.in_service & ~(design.closed & divided), network.ends.copy()
        # A control valve that the model holds open lets water back.
        one_way = np.isin(network.link_kind, ONE_WAY) & (design.service.before.peak_flow >= 0)
        for prv in design.layout.prvs if divided else ():
            one_way[prv.link], ends[prv.link] = True, (ends[prv.link].sum() - prv.node, prv.node)
        self.links: list[int] = np.flatnonzero(is_open & (one_way | design.metered)).tolist()
        self.block = parts(network, is_open & ~one_way & ~design.metered)
        self._connections = np.bincount(self.block, design.connections)
        self._with_customers = set(self.block[design.service.covered].tolist())
        self._graph = graph = nx.DiGraph()
        graph.add_nodes_from([_FEEDS, *range(len(self._connections))])
        for link, (start, end) in zip(self.links, self.block[ends[self.links]].tolist()):
            nx.add_path(graph, [start, ("link", link), end, *(() if one_way[link] else [("link", link), start])])
        for node in np.flatnonzero(feeds).tolist():
            nx.add_path(graph, [_FEEDS, ("feed", node), int(self.block[node])])
        dominators = nx.immediate_dominators(graph, _FEEDS)
        self._tree = nx.DiGraph((above, below) for below, above in dominators.items() if below != _FEEDS)

    def behind_link(self, link: int) -> set[int]:
        """The blocks that have no other way to a feed."""
        return self._behind(("link", link))

    def behind_feed(self, node: int) -> set[int]:
        return self._behind(("feed", node))

    def connections(self, blocks: Iterable[int]) -> float:
        return float(self._connections[list(blocks)].sum())

    def reconnect(
        self, link: int, valves: dict[int, list[int]], opened: Iterable[int] = ()
    ) -> tuple[list[int], set[int]]:
        """The valves to open while a link is shut, and the blocks with customers that none of them reaches.

        `valves` holds the two blocks of each, the most promising first. After those `opened`, each is the one that
        wins back most. One is enough unless one-way links lie in the part that is cut off.
        """
        lost, chosen, given = self.behind_link(link), [], list(opened)
        inside = self._graph.subgraph([*lost, *(("link", other) for other in self.links if other != link)]).copy()
        while lost & self._with_customers and (entries := self.entries(lost, valves)):
            gains = {block: lost & {block, *nx.descendants(inside, block)} for block in set(entries.values())}
            valve = given.pop(0) if given else max(entries, key=lambda each: self.connections(gains[entries[each]]))
            chosen.append(valve)
            lost -= gains[entries[valve]]
        return chosen, lost & self._with_customers

    def entries(self, lost: set[int], valves: dict[int, list[int]]) -> dict[int, int]:
        """The valves from a block that has supply to one that has lost it, each with the latter."""
        ways = ((valve, *way) for valve, sides in valves.items() for way in (sides, sides[::-1]))
        return {valve: end for valve, start, end in ways if end in lost and start not in lost and start in self._tree}

    def _behind(self, what: Hashable) -> set[int]:
        return (
            {each for each in nx.descendants(self._tree, what) if isinstance(each, int)}
            if what in self._tree
            else set()
        )


def worst_link_before(design: Design, feeds: np.ndarray) -> float:
    """The most connections that the loss of one link cuts off from all feeds in the undivided network."""
    network, root = design.network, design.network.node_count
    ends = np.where(feeds, root, np.arange(root))[network.ends[network.in_service]]
    graph = coo_matrix((np.ones(len(ends)), ends.T), shape=(root + 1, root + 1)).tocsr()
    order, parent = depth_first_order(graph, root, directed=False)
    rank = np.zeros(root + 1, int)
    rank[order] = np.arange(len(order))
    # In a depth-first tree each link joins a node to one above it, so these sums count the links that leave a branch.
    upper, lower = np.sort(rank[ends], axis=1).T
    leaving = (np.bincount(lower, minlength=len(order)) - np.bincount(upper, minlength=len(order))).tolist()
    behind, above = np.append(design.connections, 0)[order].tolist(), rank[parent[order[1:]]].tolist()
    for place in range(len(order) - 1, 0, -1):
        leaving[above[place - 1]] += leaving[place]
        behind[above[place - 1]] += behind[place]
    supply = SupplyGraph(design, feeds, divided=False)
    behind_bridges = (count for count, links in zip(behind, leaving) if links == 1)
    return float(max([0, *behind_bridges, *(supply.connections(supply.behind_link(link)) for link in supply.links)]))
