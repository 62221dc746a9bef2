"""A design in the making, on the graph of blocks: each block's zone, and the meters. It is priced without a solve."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ...clustering.graph import INNER_VALVE, BlockGraph
from ...network import topology
from ...network.feeding import ZoneGraph
from ...network.layout import Layout
from ...network.limits import SizeLimits
from ...network.zones import TRUNK_NAME, Zones, is_trunk
from ..balances import NIGHT, SHARE
from ..objective import Objective

AT_SOURCE = -1
_LARGEST_CHAIN = 0.1
"""The share of a mean DMA that a chain may hold and still join a block of the coarse graph."""


def coarse_and_fine(
    objective: Objective, limits: SizeLimits, closable: np.ndarray, zones: Zones
) -> tuple[Blocks, Blocks]:
    """In the fine graph, each dead end is one with the node that it hangs on.

    In the coarse one, so is each chain of pipes with its ends, but for the pipe of least flow: the place for a valve.
    """
    service, constraints, network = objective.service, objective.constraints, objective.service.network
    graph = partial(BlockGraph, network, limits.connections(network, service.customer_demand), limits, constraints)
    dead_ends = graph().dead_ends() & ~zones.boundary(network)
    fine, chains = graph(together=dead_ends), np.zeros(network.link_count, bool)
    wanted_whole = np.where(closable, service.greatest_flow, 0.0) + np.where(closable, 0.0, np.inf)
    is_cheap = objective.meter_bonus > 0
    for cost in (objective.meter_cost, objective.valve_cost):
        is_cheap |= cost < np.median(cost) / 2
    for block, around in enumerate(fine.neighbours):
        if len(around) == 2 and block not in fine.source_blocks:
            chains[max((link for _, link in around), key=wanted_whole.__getitem__)] = True
    chains &= ~zones.boundary(network) & ~is_cheap
    joined = topology.components(fine.count, fine.block_of[network.ends[chains]])
    is_small = np.bincount(joined, fine.size)[joined] <= _LARGEST_CHAIN * sum(fine.size) / zones.count
    coarse = graph(together=dead_ends | (chains & is_small[fine.block_of[network.ends[:, 0]]]))
    return Blocks(coarse, objective, closable, zones), Blocks(fine, objective, closable, zones)


class Blocks:
    """The graph of blocks as arrays. An edge is a link between two blocks. Prices are in units of about one valve."""

    def __init__(self, graph: BlockGraph, objective: Objective, closable: np.ndarray, zones: Zones) -> None:
        """`zones` is the clustering, which gives the number of DMAs. `closable` masks links."""
        self.graph, self.objective, self.closable, network = graph, objective, closable, graph.network
        self.link, self.link_ends = np.array(graph.links, np.int64), graph.block_of[network.ends]
        self.start, self.end = np.ascontiguousarray(self.link_ends[self.link].T)
        self.node = np.zeros(graph.count, np.int64)
        self.node[self.link_ends[self.link]] = network.ends[self.link]
        """One node of each block."""
        self.valve = objective.valve_cost[self.link] / objective.unit
        self.meter = (objective.meter_cost - objective.meter_bonus)[self.link] / objective.unit
        self.may_close = (closable & (objective.meter_cost >= objective.valve_cost))[self.link]
        self.forced = frozenset(np.flatnonzero(graph.constraints.forced(network)).tolist())
        self.apart = np.array(graph.apart, np.int64).reshape(-1, 2)
        self.size, self.low, self.high = np.array(graph.size), np.array(graph.low), np.array(graph.high)
        self.demands = np.zeros((graph.count, objective.balances.demands.shape[1]))
        np.add.at(self.demands, graph.block_of[graph.supplied], objective.balances.demands[graph.supplied])
        self.share, self.night = self.demands[:, SHARE].copy(), self.demands[:, NIGHT].mean(axis=1)
        self.sources = np.array(sorted(sorted(graph.source_blocks), key=self._outflow, reverse=True))
        """The one that gives most comes first."""
        self.is_source = np.bincount(self.sources, minlength=graph.count)
        self._number_zones(np.array(graph.labels(zones)))
        total = float(self.size.sum())
        self.least = np.where(self.is_dma, graph.limits.min_connections, 0.0)
        self.most = np.where(self.is_dma, min(graph.limits.max_connections, 2 * total), 2 * total)
        self.mean_size = max(total / self.zone_count, 1e-9)
        self.mean_demand = float(objective.service.peak_demand.sum()) / self.zone_count

    def _number_zones(self, label: np.ndarray) -> None:
        """A *part* is a frozen zone, or all the free zones that touch. Part n holds zone n, and that keeps its kind."""
        frozen, sides = self.graph.frozen, np.column_stack([label[self.start], label[self.end]])
        part = topology.components(label.max() + 1, sides[~np.isin(sides, label[list(frozen)]).any(axis=1)])
        is_first = np.isin(np.arange(len(part)), np.unique(part, return_index=True)[1])
        self.whole, self.clustered = part[label], np.argsort(np.argsort(~is_first, kind="stable"))[label]
        """Each block's part, and its zone in the clustering."""
        trunks = [self.whole[block] for block, name in frozen.items() if is_trunk(name)]
        self.zone_count, self.finds_trunk = len(part), False
        if self.graph.constraints.finds_trunk:
            trunks = np.intersect1d(np.flatnonzero(np.bincount(part) > 1), self.whole[self.sources]).tolist()
            self.zone_count, self.finds_trunk = len(part) + len(trunks), bool(trunks)
        self.is_frozen = np.isin(np.arange(self.zone_count), self.whole[list(frozen)])
        self.is_dma = np.isin(np.arange(self.zone_count), trunks, invert=True)

    def _outflow(self, block: int) -> float:
        links = [link for _, link in self.graph.neighbours[block]]
        return float(self.objective.service.greatest_flow[links].sum())

    def miss(self, zone: int, size: float, label: np.ndarray) -> float:
        if self.is_frozen[zone] or not self.is_dma[zone]:
            return 0.0
        if self.graph.constraints.max_elevation_range is None:
            return self.graph.miss(size)
        members = label == zone
        return self.graph.miss(size, self.high[members].max() - self.low[members].min())


class Move(NamedTuple):
    """A change of a few zones. Changes of different zones can be made in any order."""

    zones: frozenset[int]
    price: float
    """A guess at what it adds to the price."""
    transfers: tuple[tuple[np.ndarray, int, int], ...] = ()
    """Blocks, the zone that they leave, and the zone that they join."""
    opens: tuple[int, ...] = ()
    closes: tuple[int, ...] = ()
    """Edges that get a meter, and edges that lose theirs unless a zone needs it."""


class Districts:
    """Zones and meters. Every other edge between two zones is a closed valve. It never changes."""

    def __init__(
        self, blocks: Blocks, label: np.ndarray, meters: set[int], totals: tuple[np.ndarray, list[float], list[float]]
    ) -> None:
        self._demands, self.size, self.misses = totals
        self.blocks, self.label, self.count, self.is_dma = (
            blocks,
            label,
            len(self.size),
            blocks.is_dma[: len(self.size)],
        )
        self.boundary = (label[blocks.start] != label[blocks.end]).nonzero()[0]
        ends = zip(label[blocks.start[self.boundary]].tolist(), label[blocks.end[self.boundary]].tolist())
        self.sides = dict(zip(self.boundary.tolist(), ends))
        self.meters = meters.intersection(self.sides).union(self.boundary[~blocks.may_close[self.boundary]].tolist())
        self.inlet: dict[int, int] = {}
        """For each zone the meter by which it is first reached from the sources, or AT_SOURCE."""

    @classmethod
    def of(cls, blocks: Blocks, label: np.ndarray, meters: set[int], flow: list[float]) -> Districts | None:
        """With the meters added that the zones need, on the edges of most `flow`. None if there is no such choice."""
        size, demands = np.bincount(label, blocks.size).tolist(), np.zeros((label.max() + 1, blocks.demands.shape[1]))
        np.add.at(demands, label, blocks.demands)
        misses = [blocks.miss(zone, each, label) for zone, each in enumerate(size)]
        return cls(blocks, label, meters, (demands, size, misses))._fed(flow)

    def after(self, move: Move, flow: list[float]) -> Districts | None:
        """None if the move takes the zones further from their limits, or leaves one that cannot be fed."""
        blocks, label, (demands, size, misses) = self.blocks, self.label, (self._demands, self.size, self.misses)
        if move.transfers:
            label, demands, size, misses = label.copy(), demands.copy(), list(size), list(misses)
            for members, home, target in move.transfers:
                label[members] = target
                moved, many = blocks.demands[members].sum(axis=0), float(blocks.size[members].sum())
                demands[home] -= moved
                demands[target] += moved
                size[home], size[target] = size[home] - many, size[target] + many
            for zone in move.zones:
                misses[zone] = blocks.miss(zone, size[zone], label)
            if misses.count(0) < self.misses.count(0):
                return None
        meters = self.meters.difference(move.closes).union(move.opens)
        changed = Districts(blocks, label, meters, (demands, size, misses))
        return changed._fed(flow) if changed.total_miss() <= self.total_miss() else None

    def refined(self, fine: Blocks) -> Districts:
        """The same design on a finer graph."""
        label, supplied = np.zeros(fine.graph.count, np.int64), fine.graph.supplied
        label[fine.graph.block_of[supplied]] = self.zone_of(np.flatnonzero(supplied))
        return Districts(fine, label, set(), (self._demands, self.size, self.misses)).with_meters(self.layout.meters)

    def with_meters(self, links: frozenset[int]) -> Districts:
        """These must feed every zone."""
        blocks, edges = self.blocks, {edge for edge in self.sides if self.blocks.link[edge] in links}
        state = Districts(blocks, self.label, edges, (self._demands, self.size, self.misses))
        state._reaches_all(
            self.label[blocks.sources].tolist(), blocks.objective.service.greatest_flow[blocks.link].tolist()
        )
        return state

    def zones(self) -> Zones:
        """With their names. Where the trunk was found by the search, it also takes any DMA that is too small."""
        blocks = self.blocks
        zones = blocks.graph.zones(self.label.tolist())
        if not blocks.finds_trunk:
            return zones
        is_outside = ~blocks.is_frozen & (~self.is_dma | (np.array(self.size) < blocks.least - 1e-6))
        trunks = np.unique(zones.label[blocks.graph.supplied & is_outside[self.label[blocks.graph.block_of]]]).tolist()
        kept = set(blocks.graph.frozen.values())
        numbers = (str(number) for number in count(1) if str(number) not in kept)
        trunk_names = (f"{TRUNK_NAME} {number}" if number > 1 else TRUNK_NAME for number in count(1))
        names = dict(zip(trunks, (name for name in trunk_names if name not in kept)))
        return Zones(
            zones.label,
            [names.get(zone) or (name if name in kept else next(numbers)) for zone, name in enumerate(zones.names)],
        )

    @cached_property
    def meter_edges(self) -> np.ndarray:
        return np.array(sorted(self.meters), np.int64)

    @cached_property
    def layout(self) -> Layout:
        link = self.blocks.link
        meters = frozenset(link[self.meter_edges].tolist())
        return Layout(self.blocks.forced.union(link[self.boundary].tolist()) - meters, meters)

    def zone_of(self, nodes: np.ndarray) -> np.ndarray:
        return np.asarray(self.label[self.blocks.graph.block_of[nodes]])

    def sides_of(self, links: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.asarray(self.label[self.blocks.link_ends[links]])

    def demands(self, by_node: np.ndarray) -> np.ndarray:
        return self._demands

    def total_miss(self) -> float:
        apart = self.blocks.apart
        inner_valves = int((self.label[apart[:, 0]] == self.label[apart[:, 1]]).sum()) if len(apart) else 0
        return round(sum(self.misses) + INNER_VALVE * inner_valves, 9)

    def _fed(self, flow: list[float]) -> Districts | None:
        """Add the meters that the zones need, and note each zone's inlet."""
        blocks, sides = self.blocks, self.sides
        with_source = self.label[blocks.sources].tolist()
        if (feeds := blocks.graph.constraints.min_feeds) > 1 or not self._reaches_all(with_source, flow):
            trunks = np.flatnonzero(~self.is_dma).tolist()
            graph = ZoneGraph(sides.__getitem__, with_source, range(self.count), feeds, trunks)
            added = graph.connect(self.meters, sides.keys() - self.meters, flow.__getitem__)
            if added is None:
                return None
            self.meters.update(added)
            self._reaches_all(with_source, flow)
        return self

    def _reaches_all(self, with_source: list[int], flow: list[float]) -> bool:
        around: list[list[int]] = [[] for _ in self.size]
        for edge in sorted(self.meters, key=flow.__getitem__, reverse=True):
            one, other = self.sides[edge]
            around[one].append(edge)
            around[other].append(edge)
        inlet = self.inlet = dict.fromkeys(with_source, AT_SOURCE)
        queue = list(inlet)
        for zone in queue:
            for edge in around[zone]:
                if (other := sum(self.sides[edge]) - zone) not in inlet:
                    inlet[other] = edge
                    queue.append(other)
        return len(inlet) == len(around)
