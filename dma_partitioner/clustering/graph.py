"""The graph that is partitioned. Its vertices are blocks: nodes that must share a zone."""

from __future__ import annotations

import numpy as np

from ..errors import ConflictError, listing
from ..network import topology
from ..network.constraints import Constraints, link_mask
from ..network.limits import SizeLimits
from ..network.model import Network
from ..network.zones import NO_ZONE, TRUNK_NAME, Zones

INNER_VALVE = 0.04
"""The miss for a locked valve inside a DMA: less than any miss of a size limit."""

_STUB = 0.2
"""An off-take with less than this share of the least DMA size stays with its trunk main."""


class BlockGraph:
    """Blocks and the links between them, as plain lists for speed.

    Existing DMAs, trunk mains kept outside the DMAs and parts with no demand are one frozen block each, which is a
    zone of its own.
    """

    def __init__(
        self,
        network: Network,
        connections: np.ndarray,
        limits: SizeLimits,
        constraints: Constraints,
        together: np.ndarray | None = None,
    ) -> None:
        """`together` masks more links whose ends should share a block, where no frozen block is in the way."""
        self.network, self.limits, self.constraints = network, limits, constraints
        self.supplied = topology.supplied(network)
        self.usable = network.in_service & ~constraints.forced(network) & self.supplied[network.ends[:, 0]]
        frozen, names = self._freeze(connections)
        start, end = frozen[network.ends].T
        is_free = (start == NO_ZONE) & (end == NO_ZONE)
        glued = link_mask(network, constraints.no_boundary) | (False if together is None else together)
        glued = self.usable & ((glued & is_free) | (~is_free & (start == end)))

        self.block_of = np.full(network.node_count, NO_ZONE)
        inside = self.supplied
        self.block_of[inside] = np.unique(topology.parts(network, glued)[inside], return_inverse=True)[1]
        self.count = int(self.block_of.max()) + 1
        self.frozen = {int(self.block_of[np.argmax(frozen == zone)]): name for zone, name in enumerate(names)}
        self.size: list[float] = np.bincount(self.block_of[inside], connections[inside], self.count).tolist()
        customers = inside & (connections > 0)
        self.low = self._extreme(np.minimum, np.inf, customers)
        self.high = self._extreme(np.maximum, -np.inf, customers)
        self.even_size: float | None = None
        """While it is set, every DMA aims at this size, which lets a surplus spread through DMAs within the limits."""
        self.source_blocks = set(self.block_of[topology.sources(network)].tolist())

        self.ends: list[list[int]] = self.block_of[network.ends].tolist()
        self.neighbours: list[list[tuple[int, int]]] = [[] for _ in range(self.count)]
        """For each block: (the other block, the link)."""
        self.links = [link for link in np.flatnonzero(self.usable).tolist() if len(set(self.ends[link])) == 2]
        for link in self.links:
            one, other = self.ends[link]
            self.neighbours[one].append((other, link))
            self.neighbours[other].append((one, link))
        self.apart = [(a, b) for a, b in self.block_of[network.ends[constraints.forced(network)]].tolist() if a != b]
        """The ends of the pipes locked closed, which belong on a boundary."""

    def miss(self, size: float, span: float = 0.0) -> float:
        """How far a DMA of this size and range of elevation is from its limits: 0 within them."""
        least, most = self.limits.min_connections, self.limits.max_connections
        share = 1 - size / least if size < least - 1e-9 else size / most - 1 if size > most + 1e-9 else 0.0
        unevenness = (size / self.even_size - 1) ** 2 if self.even_size else None
        highest_span = self.constraints.max_elevation_range
        if highest_span is not None and span > highest_span:
            # A limit that the engineer set outweighs the guideline on size.
            share += 1 + 4 * (span - highest_span) / max(highest_span, 1.0)
        if unevenness is not None and share < 1:
            return unevenness
        return 0.05 + share + share * share if share else 0.0

    def labels(self, zones: Zones) -> list[int]:
        """The zone of each block."""
        label = np.zeros(self.count, np.int64)
        label[self.block_of[self.supplied]] = zones.label[self.supplied]
        return list(label.tolist())

    def zones(self, block_label: list[int]) -> Zones:
        """Name the zones: frozen ones keep their names, the others are numbered from north to south."""
        numbers, block_zone = np.unique(block_label, return_inverse=True)
        label = np.where(self.supplied, block_zone[self.block_of], NO_ZONE)
        northing = np.bincount(label[self.supplied], self.network.xy[self.supplied, 1]) / np.bincount(label[label >= 0])
        names = {int(block_zone[block]): name for block, name in self.frozen.items()}
        unused = (str(n) for n in range(1, 2 * len(numbers) + 1) if str(n) not in self.frozen.values())
        order = sorted(range(len(numbers)), key=lambda zone: (zone in names, -northing[zone]))
        place = np.argsort(order)
        return Zones(
            np.where(self.supplied, place[label], NO_ZONE),
            [names[zone] if zone in names else next(unused) for zone in order],
        )

    def _extreme(self, pick: np.ufunc, start: float, nodes: np.ndarray) -> list[float]:
        values = np.full(self.count, start)
        pick.at(values, self.block_of[nodes], self.network.elevation[nodes])
        return list(values.tolist())

    def _freeze(self, connections: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """Label the nodes of existing DMAs and of trunk mains. A part with no demand counts among the trunk mains."""
        network, constraints = self.network, self.constraints
        frozen = np.full(network.node_count, NO_ZONE)
        names: list[str] = []
        for name, nodes in constraints.fixed_dmas.items():
            members = np.isin(np.arange(network.node_count), nodes) & self.supplied
            if members.any():
                self._check_whole(name, members)
                frozen[members] = len(names)
                names.append(name)
        part = topology.parts(network, self.usable)
        trunk = self.supplied & ~np.isin(part, part[(connections > 0) | (frozen != NO_ZONE)])
        trunk &= (self.supplied & ~trunk).any()
        if constraints.trunk_outside:
            trunk |= self._trunk_nodes(frozen == NO_ZONE, connections)
        if trunk.any():
            stretch = topology.parts(network, self.usable & trunk[network.ends].all(axis=1))
            for number, each in enumerate(np.unique(stretch[trunk]), 1):
                frozen[stretch == each] = len(names)
                names.append(TRUNK_NAME if number == 1 else f"{TRUNK_NAME} {number}")
        start, end = frozen[network.ends].T
        crossing = np.flatnonzero(link_mask(network, constraints.no_boundary) & self.usable & (start != end))
        if len(crossing):
            raise ConflictError(
                "These pipes may not be a boundary, but lie on the edge of an existing DMA: "
                f"{listing(network.link_ids[link] for link in crossing)}. Lift one of the two."
            )
        return frozen, names

    def _check_whole(self, name: str, members: np.ndarray) -> None:
        network = self.network
        piece = topology.parts(network, self.usable & members[network.ends].all(axis=1))
        firsts = np.flatnonzero(members)[np.unique(piece[members], return_index=True)[1]]
        if len(firsts) > 1:
            raise ConflictError(
                f"The existing DMA {name} is in {len(firsts)} pieces, at the nodes "
                f"{listing(network.node_ids[node] for node in firsts)}. Join them, or name each piece apart."
            )

    def _trunk_nodes(self, free: np.ndarray, connections: np.ndarray) -> np.ndarray:
        network = self.network
        among_free = self.usable & free[network.ends].all(axis=1)
        trunk = np.zeros(network.node_count, bool)
        trunk[network.ends[link_mask(network, self.constraints.trunk) & self.usable]] = True
        unit = topology.parts(network, among_free & link_mask(network, self.constraints.no_boundary))
        trunk = np.isin(unit, unit[trunk & free])
        piece = topology.parts(network, among_free & ~trunk[network.ends].any(axis=1))
        is_stub = np.bincount(piece, connections)[piece] <= _STUB * self.limits.min_connections
        beside_trunk = np.isin(piece, piece[network.ends[among_free & trunk[network.ends].any(axis=1)]])
        return np.asarray(trunk | (is_stub & beside_trunk))

    def dead_ends(self) -> np.ndarray:
        """Mask the links of branches too small to be a DMA: no boundary within the limits can cross them."""
        mask = np.zeros(self.network.link_count, bool)
        size, degree = list(self.size), [len(around) for around in self.neighbours]
        leaves = [block for block in range(self.count) if degree[block] == 1]
        for leaf in leaves:
            if degree[leaf] == 1 and size[leaf] < self.limits.min_connections and leaf not in self.frozen:
                stem, link = next(pair for pair in self.neighbours[leaf] if not mask[pair[1]])
                mask[link] = True
                size[stem] += size[leaf]
                degree[leaf], degree[stem] = 0, degree[stem] - 1
                if degree[stem] == 1:
                    leaves.append(stem)
        return mask
