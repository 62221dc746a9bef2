"""Keeps meters and valves on a partition's boundary while that boundary moves."""

from __future__ import annotations

from random import Random

import numpy as np

from ..clustering.partition import Partition
from ..dividing.boundary import count_inlets
from ..dividing.judge import Layout, layout_of
from ..network.feeding import ZoneGraph
from ..network.zones import is_trunk


class Devices:
    """Every boundary link that is not one of the meters is a closed valve."""

    def __init__(self, partition: Partition, random: Random, kept_open: np.ndarray) -> None:
        self.partition, self.random = partition, random
        network, constraints = partition.graph.network, partition.graph.constraints
        self.meter_cost, self.valve_cost = constraints.costs(network)
        self.may_close = constraints.closable(network) & (self.meter_cost >= self.valve_cost) & ~kept_open
        self._forced = layout_of(constraints.forced(network))
        self._meter_cost, self._valve_cost = self.meter_cost.tolist(), self.valve_cost.tolist()
        self.unit = float(np.median(self.meter_cost + self.valve_cost)) / 11 or 1.0
        """The scale of costs: 1 at the default prices."""

    def closed(self, boundary: set[int], meters: frozenset[int]) -> Layout:
        return self._forced.union(boundary - meters)

    def cost(self, boundary: set[int], meters: frozenset[int]) -> float:
        valves = self.closed(boundary, meters)
        return round(sum(map(self._meter_cost.__getitem__, meters)) + sum(map(self._valve_cost.__getitem__, valves)), 6)

    def weights(self, flow: np.ndarray, heavy: float) -> list[float]:
        """A guess at what a boundary across each link costs: a valve if it is idle, a meter from `heavy` L/s on."""
        share = np.where(self.may_close, np.minimum(flow / heavy, 1.0), 1.0)
        cost = self.valve_cost + (self.meter_cost - self.valve_cost) * share
        return list((cost / self.unit + 0.01 * flow / (heavy + flow) + 1e-3).tolist())

    def refit(
        self, meters: frozenset[int], former: set[int], boundary: set[int], flow: np.ndarray
    ) -> frozenset[int] | None:
        """Meters for a boundary that has moved from `former`. Each that it left behind may move to a heavy new link."""
        new = sorted(boundary - former, key=flow.__getitem__)
        kept = self.feed((meters & boundary).union(link for link in new if not self.may_close[link]), boundary, flow)
        if kept is not None and len(kept) < len(meters) and self.random.random() < 0.6:
            return kept.union([link for link in new if link not in kept][len(kept) - len(meters) :])
        return kept

    def feed(self, meters: frozenset[int], boundary: set[int], flow: np.ndarray) -> frozenset[int] | None:
        """Add the meters that the zones need, on links of much flow for their price. None if no choice will do."""

        def merit(link: int) -> float:
            extra = max(self._meter_cost[link] - self._valve_cost[link], 0.0) + self.unit
            return float(flow[link] + 1e-6) * self.random.uniform(0.7, 1.0) / extra

        added = self.graph().connect(sorted(meters), boundary - meters, merit)
        return None if added is None else meters.union(added)

    def graph(self) -> ZoneGraph:
        partition, blocks = self.partition, self.partition.graph
        return ZoneGraph(
            partition.sides,
            (partition.label[block] for block in blocks.source_blocks),
            (zone for zone, members in enumerate(partition.members) if members),
            blocks.constraints.min_feeds,
            self._trunks(),
        )

    def excess_inlets(self, meters: frozenset[int], peak_flow: np.ndarray) -> int:
        most, links = self.partition.graph.constraints.max_feeds, sorted(meters)
        if most is None:
            return 0
        sides = np.array([self.partition.sides(link) for link in links], np.int64).reshape(-1, 2)
        inlets = count_inlets(sides, peak_flow[links], len(self.partition.size))
        inlets[self._trunks()] = 0
        return int(np.maximum(inlets - most, 0).sum())

    def _trunks(self) -> list[int]:
        return [self.partition.label[block] for block, name in self.partition.graph.frozen.items() if is_trunk(name)]
