"""The Scheme value: what an engineer decides of a design. It has no hydraulics, so an edit takes no time."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..design.request import Request
from ..design.settings import Asset, Regulator
from ..network.constraints import Constraints
from ..network.model import Network
from ..network.zones import Zones


class Locks(NamedTuple):
    """What edits and searches leave alone, by name and ID, and which DMAs have had their devices chosen."""

    dmas: frozenset[str] = frozenset()
    links: frozenset[str] = frozenset()
    settled: frozenset[int] = frozenset()
    """The `signatures` of the DMAs as the last search left them."""

    @classmethod
    def of(cls, lists: Iterable[Iterable[Any]]) -> Locks:
        return cls(*map(frozenset, lists))

    def as_lists(self) -> list[list[Any]]:
        return [sorted(self.dmas), sorted(self.links), sorted(self.settled)]


@dataclass(frozen=True, eq=False)
class Scheme:
    """Zones and devices by position. Every boundary link that is not closed has a meter."""

    base: Request
    """Gives the network and the settings. Its own zones and devices do not count."""
    zones: Zones
    closed: frozenset[int]
    prvs: Mapping[int, Regulator]
    locks: Locks

    @classmethod
    def of(cls, request: Request, locks: Locks | None = None) -> Scheme:
        """Without locks, the zones count as settled."""
        zones, network = request.given_zones(), request.network
        prvs = {
            prv.link: Regulator(
                network.link_ids[prv.link], network.node_ids[prv.node] if prv.node >= 0 else None, prv.setting
            )
            for prv in request.prvs
        }
        scheme = cls(request, zones, frozenset(request.closed), prvs, locks or Locks())
        return scheme.settled() if locks is None else scheme

    @property
    def network(self) -> Network:
        return self.base.network

    @property
    def constraints(self) -> Constraints:
        return self.base.constraints

    @cached_property
    def boundary(self) -> frozenset[int]:
        return frozenset(np.flatnonzero(self.zones.boundary(self.network)).tolist())

    @property
    def meters(self) -> frozenset[int]:
        return self.boundary - self.closed

    @property
    def devices(self) -> frozenset[int]:
        """With those that a hand edit has put inside a DMA."""
        return self.boundary.union(self.closed, self.prvs)

    @property
    def locked_links(self) -> frozenset[int]:
        return frozenset(link for link in self.devices if self.network.link_ids[link] in self.locks.links)

    @cached_property
    def signatures(self) -> list[int]:
        """A number for each zone that changes when its nodes do."""
        codes = np.array([zlib.crc32(node.encode()) for node in self.network.node_ids], float)
        return [int(total) for total in self.zones.total(codes)]

    @property
    def edited(self) -> list[int]:
        """The zones whose nodes have changed since their devices were chosen."""
        return [zone for zone, signature in enumerate(self.signatures) if signature not in self.locks.settled]

    def settled(self) -> Scheme:
        return replace(self, locks=self.locks._replace(settled=frozenset(self.signatures)))

    def ids(self, links: Iterable[int]) -> list[str]:
        return [self.network.link_ids[link] for link in sorted(links)]

    def valve(self, link: int) -> Asset:
        """The valve on a link, with its place if the user gave it one."""
        name, given = (
            self.network.link_ids[link],
            (each for each in self.base.settings.closed if isinstance(each, Asset)),
        )
        return next((each for each in given if each.link == name), Asset(name))

    def request(self, **settings: Any) -> Request:
        """What `assess` takes to judge this scheme."""
        own = {
            "zones": self.zones.by_node(self.network),
            "closed": [self.valve(link) for link in sorted(self.closed)],
            "regulated": [self.prvs[link] for link in sorted(self.prvs)],
        }
        return self.base.changed(**{"boundary": None, **own, **settings})
