"""The boundary links of given zones: which may close, what they cost, and how few meters can do."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import ConflictError, listing
from ..hydraulics.indices import STILL
from ..network import topology
from ..network.constraints import Constraints, link_mask
from ..network.feeding import ZoneGraph
from ..network.model import LinkKind, Network
from ..network.zones import Zones
from .judge import Layout, layout_of


class Boundary:
    def __init__(
        self, network: Network, zones: Zones, constraints: Constraints, must_meter: Sequence[int] = ()
    ) -> None:
        self.network, self.zones, self.constraints = network, zones, constraints
        self._is_boundary, is_forced = zones.boundary(network), constraints.forced(network)
        self.forced: Layout = layout_of(is_forced)
        self.inner_valves: list[int] = np.flatnonzero(is_forced & ~self._is_boundary).tolist()
        self.links: list[int] = np.flatnonzero(self._is_boundary & ~is_forced).tolist()
        """The boundary links that can carry water."""
        self._may_close = constraints.closable(network) & ~link_mask(network, must_meter)
        self.choices = [link for link in self.links if self._may_close[link]]
        """Those where a meter or a valve is to be chosen."""
        self.meter_cost, self.valve_cost = constraints.costs(network)
        self.saving = self.meter_cost - self.valve_cost
        self._open_cost = float(self.meter_cost[self.links].sum() + self.meter_cost[list(self.forced)].sum())
        self._sides = {link: (one, other) for link, (one, other) in zip(self.links, self.sides(self.links).tolist())}
        self.graph = ZoneGraph(
            self._sides.__getitem__,
            zones.label[topology.sources(network)].tolist(),
            np.unique(zones.label[topology.supplied(network)]).tolist(),
            constraints.min_feeds,
            np.flatnonzero(~zones.is_dma).tolist(),
        )

    def sides(self, links: Sequence[int] | np.ndarray) -> np.ndarray:
        """The zones at each link's start and end."""
        return np.asarray(self.zones.label[self.network.ends[np.asarray(links, dtype=np.int64)]])

    def meters(self, closed: Layout) -> list[int]:
        return [link for link in self.links if link not in closed]

    def inlets_to_shut(self, closed: Layout) -> list[int]:
        """The meters that a design must be able to do without, one at a time."""
        return [link for link in self.meters(closed) if self.network.closable[link] and self.constraints.min_feeds > 1]

    def cost(self, closed: Layout) -> float:
        return round(self._open_cost - float(self.saving[list(closed)].sum()), 6)

    def starved(self, closed: Layout) -> set[int]:
        return self.graph.starved(self.meters(closed))

    def overfed(self, closed: Layout, peak_flow: np.ndarray) -> np.ndarray:
        """For each zone, its inlets beyond the greatest number."""
        if self.constraints.max_feeds is None:
            return np.zeros(self.zones.count, np.int64)
        meters = self.meters(closed)
        inlets = count_inlets(self.sides(meters), peak_flow[meters], self.zones.count)
        return np.asarray(np.maximum(inlets - self.constraints.max_feeds, 0) * self.zones.is_dma)

    def fewest_meters(self) -> int:
        """A lower bound: the links that cannot close, and what it takes to give every zone its feeds."""
        # Screening proves nothing: a pipe that fails alone may be closable together with others.
        closable = self.constraints.closable(self.network)
        fixed = [link for link in self.links if not closable[link]]
        hub = self.zones.count
        joins = np.array([*self.sides(fixed).tolist(), *([zone, hub] for zone in self.graph.with_source)])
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

    def why_starved(self, closed: Layout) -> str | None:
        """What closing these links does to the feeds; None if every zone keeps them."""
        starved = self.starved(closed)
        if not starved:
            return None
        is_cut = self.graph.paths(self.meters(closed), min(starved)) == 0
        loss = "Cuts off the supply of" if is_cut else f"Leaves fewer than {self.constraints.min_feeds} feeds for"
        return f"{loss} DMA {self.names(starved)}."

    def names(self, zones: Iterable[int]) -> str:
        return listing(self.zones.names[zone] for zone in sorted(zones))

    def check(self) -> None:
        """Raise where these zones and the constraints rule out every layout."""
        network, constraints = self.network, self.constraints
        if conflicts := self.conflicts():
            raise ConflictError(" ".join(conflicts))
        if self.starved(self.forced):
            locks = f", with {listing(network.link_ids[link] for link in sorted(self.forced))} locked closed"
            raise ConflictError(
                f"Even with a meter on every boundary pipe{locks if self.forced else ''}, DMA "
                f"{self.names(self.starved(self.forced))} cannot have the least number of feeds "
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


def count_inlets(sides: np.ndarray, flow: np.ndarray, zone_count: int) -> np.ndarray:
    """For each zone, the meters through which water enters it."""
    fed = np.where(flow > 0, sides[:, 1], sides[:, 0])
    return np.bincount(fed[np.abs(flow) >= STILL], minlength=zone_count)
