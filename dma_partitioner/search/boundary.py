"""The boundary links of given zones: which may close, what they cost, and how few meters can do."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import ConflictError, listing
from ..network import topology
from ..network.constraints import Constraints, link_mask
from ..network.feeding import ZoneGraph
from ..network.layout import Layout
from ..network.model import LinkKind, Network
from ..network.zones import Zones
from .objective import overfed


class Boundary:
    """The links between fixed zones, and what the constraints allow on each."""

    def __init__(
        self, network: Network, zones: Zones, constraints: Constraints, must_meter: Sequence[int] = ()
    ) -> None:
        self.network, self.zones, self.constraints, self.is_dma = network, zones, constraints, zones.is_dma
        self._is_boundary, is_forced = zones.boundary(network), constraints.forced(network)
        self.forced = frozenset(np.flatnonzero(is_forced).tolist())
        self.inner_valves: list[int] = np.flatnonzero(is_forced & ~self._is_boundary).tolist()
        self.links: list[int] = np.flatnonzero(self._is_boundary & ~is_forced).tolist()
        """The boundary links that can carry water."""
        self.all_open = Layout(self.forced, frozenset(self.links))
        """The layout that closes only what is locked closed."""
        self._may_close = constraints.closable(network) & ~link_mask(network, must_meter)
        self.choices = [link for link in self.links if self._may_close[link]]
        """Those where a meter or a valve is to be chosen."""
        self._demands: np.ndarray | None = None
        self.saving = np.subtract(*constraints.costs(network))
        """What a valve saves against a meter, on each link."""
        links = np.flatnonzero(self._is_boundary).tolist()
        self.graph = ZoneGraph(
            {link: (one, other) for link, (one, other) in zip(links, self.sides_of(links).tolist())}.__getitem__,
            zones.label[topology.sources(network)].tolist(),
            np.unique(zones.label[topology.supplied(network)]).tolist(),
            constraints.min_feeds,
            np.flatnonzero(~zones.is_dma).tolist(),
        )

    def sides_of(self, links: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.asarray(self.zones.label[self.network.ends[np.asarray(links, dtype=np.int64)]])

    def zone_of(self, nodes: np.ndarray) -> np.ndarray:
        return np.asarray(self.zones.label[nodes])

    def demands(self, by_node: np.ndarray) -> np.ndarray:
        if self._demands is None:
            self._demands = np.column_stack([self.zones.total(column) for column in by_node.T])
        return self._demands

    def total_miss(self) -> float:
        """No layout changes the sizes of fixed zones, so they do not count."""
        return 0.0

    def starved(self, layout: Layout) -> set[int]:
        return self.graph.starved(layout.meters)

    def overfed(self, layout: Layout, peak_flow: np.ndarray) -> np.ndarray:
        return overfed(self, layout, peak_flow, self.constraints.max_feeds)

    def fewest_meters(self) -> int:
        """A lower bound: the links that cannot close, and what it takes to give every zone its feeds."""
        # Screening proves nothing: a pipe that fails alone may be closable together with others.
        closable = self.constraints.closable(self.network)
        fixed = [link for link in self.links if not closable[link]]
        hub = self.zones.count
        joins = np.array([*self.sides_of(fixed).tolist(), *([zone, hub] for zone in self.graph.with_source)])
        group = topology.components(hub + 1, joins.reshape(-1, 2))
        to_connect = len(fixed) + len(set(group[self.graph.needy].tolist()) - {int(group[hub])})
        # Each DMA has a meter for each feed, the sources have that many too, and one meter serves two zones.
        dmas, feeds = int(self.zones.is_dma[self.graph.needy].sum()), self.constraints.min_feeds
        return max(to_connect, -(-feeds * (dmas + 1) // 2) if dmas else 0, dmas + 1 if dmas and feeds > 1 else 0)

    def why_open(self, link: int) -> str | None:
        """Why this link may not close; None if it may."""
        network, constraints = self.network, self.constraints
        if self._may_close[link]:
            return None
        kind = LinkKind(network.link_kind[link])
        if kind not in (LinkKind.PIPE, LinkKind.TCV):
            what = {LinkKind.CHECK_VALVE: "check valve", LinkKind.PUMP: "pump"}.get(
                kind, f"control valve ({kind.name})"
            )
            return f"Cannot be closed: it is a {what}."
        if network.operated[link]:
            return "Cannot be closed: a control or a rule operates it."
        if link in constraints.trunk:
            return "Cannot be closed: it is a trunk main."
        if link in constraints.keep_open:
            return "Cannot be closed: it is locked open."
        if constraints.only_existing_valves and link not in constraints.existing_valves:
            return "Cannot be closed: it has no existing valve."
        return "Marked as a meter in the screened boundary."

    def why_starved(self, layout: Layout) -> str | None:
        """What this layout does to the feeds; None if every zone keeps them."""
        starved = self.starved(layout)
        if not starved:
            return None
        is_cut = self.graph.paths(layout.meters, min(starved)) == 0
        loss = "Cuts off the supply of" if is_cut else f"Leaves fewer than {self.constraints.min_feeds} feeds for"
        return f"{loss} DMA {self.names(starved)}."

    def names(self, zones: Iterable[int]) -> str:
        return listing(self.zones.names[zone] for zone in sorted(zones))

    def check(self) -> None:
        """Raise where these zones and the constraints rule out every layout."""
        network, constraints = self.network, self.constraints
        if conflicts := self.conflicts():
            raise ConflictError(" ".join(conflicts))
        if starved := self.starved(self.all_open):
            locks = f", with {listing(network.link_ids[link] for link in sorted(self.forced))} locked closed"
            raise ConflictError(
                f"Even with a meter on every boundary pipe{locks if self.forced else ''}, DMA "
                f"{self.names(starved)} cannot have the least number of feeds "
                f"({constraints.min_feeds}). Lower it, lift a lock, or join these DMAs to a neighbour."
            )

    def conflicts(self) -> list[str]:
        """Where the zones themselves break a constraint."""
        network, zones, found = self.network, self.zones, []
        barred = np.flatnonzero(link_mask(network, self.constraints.no_boundary) & self._is_boundary)
        if len(barred):
            found.append(
                f"These pipes may not be a boundary, but the zones make them one: "
                f"{listing(network.link_ids[link] for link in barred)}. Cluster with that lock, or lift it."
            )
        supplied = topology.supplied(network)
        piece = topology.parts(network, network.in_service & ~self._is_boundary & ~self.constraints.forced(network))
        pieces = np.bincount(zones.label[supplied][np.unique(piece[supplied], return_index=True)[1]])
        if (pieces > 1).any():
            inner = [network.link_ids[link] for link in self.inner_valves]
            cause = f" once {listing(inner)} are locked closed" if inner else ""
            found.append(
                f"DMA {self.names(np.flatnonzero(pieces > 1))} is in pieces{cause}. Give each piece a DMA of its own."
            )
        for name, nodes in self.constraints.fixed_dmas.items():
            members = np.isin(np.arange(network.node_count), nodes) & supplied
            if members.any() and not np.array_equal(members, (zones.label == zones.label[members][0]) & supplied):
                found.append(f"The zones change the existing DMA {name}. Cluster with it, or leave it out.")
        return found
