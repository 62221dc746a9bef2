"""What the engineer asks of a design beyond the service rule. Links and nodes are positions in the network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field

import numpy as np

from ..errors import ConflictError, InputError, listing
from .model import Network


@dataclass(frozen=True)
class Price:
    """What a new device costs on a pipe of up to this diameter. The largest row also serves wider pipes."""

    diameter: float
    meter: float
    valve: float


@dataclass(frozen=True, eq=False)
class Constraints:
    trunk: Sequence[int] = ()
    trunk_outside: bool = False
    keep_open: Sequence[int] = ()
    must_close: Sequence[int] = ()
    no_boundary: Sequence[int] = ()
    fixed_dmas: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """The nodes of each DMA that exists already, by its name."""
    existing_valves: Sequence[int] = ()
    existing_meters: Sequence[int] = ()
    only_existing_valves: bool = False
    meter_cost: float = 10.0
    valve_cost: float = 1.0
    prices: Sequence[Price] = ()
    reuse_share: float = 0.1
    """What reusing a device costs, as a share of a new one."""
    min_feeds: int = 1
    max_feeds: int | None = None
    max_elevation_range: float | None = None

    def closable(self, network: Network) -> np.ndarray:
        """Mask the links that a design may close."""
        allowed = network.closable & ~link_mask(network, [*self.trunk, *self.keep_open])
        if self.only_existing_valves:
            allowed &= link_mask(network, self.existing_valves)
        return np.asarray(allowed)

    def forced(self, network: Network) -> np.ndarray:
        """Mask the links that every design closes."""
        return np.asarray(link_mask(network, self.must_close) & network.in_service)

    def costs(self, network: Network) -> tuple[np.ndarray, np.ndarray]:
        """What a meter and what a valve would cost on each link."""
        rows = sorted(self.prices, key=lambda price: price.diameter) or [Price(0, self.meter_cost, self.valve_cost)]
        row = np.minimum(np.searchsorted([price.diameter + 0.5 for price in rows], network.diameter), len(rows) - 1)
        meter = np.array([price.meter for price in rows], dtype=float)[row]
        valve = np.array([price.valve for price in rows], dtype=float)[row]
        meter[link_mask(network, self.existing_meters)] *= self.reuse_share
        valve[link_mask(network, self.existing_valves)] *= self.reuse_share
        return meter, valve

    def check(self, network: Network) -> None:
        """Raise where the constraints contradict each other or the model, whatever the zones."""
        from . import topology  # It needs scipy, and the toolbox loads this module before that is installed.

        if self.min_feeds < 1:
            raise InputError("The least number of feeds must be 1 or more.")
        if self.max_feeds is not None and self.max_feeds < self.min_feeds:
            raise ConflictError(
                f"The least number of feeds ({self.min_feeds}) is above the greatest ({self.max_feeds}). "
                "Change one of them."
            )
        prices = [
            self.meter_cost,
            self.valve_cost,
            self.reuse_share,
            *(each for p in self.prices for each in astuple(p)),
        ]
        if not all(0 <= price < np.inf for price in prices):
            raise InputError("A price is negative or not a number. Give prices of 0 or more.")
        if np.isnan([self.min_feeds, self.max_feeds or 0, self.max_elevation_range or 0]).any():
            raise InputError("A limit on feeds or on elevation is not a number. Correct it, or leave it out.")
        if self.only_existing_valves and not len(self.existing_valves):
            raise ConflictError(
                "Only existing valves may close, but none is given. "
                "Choose a valve layer or the model's valve links, or lift that limit."
            )
        forced = self.forced(network)
        clashes = {
            "must also stay open": link_mask(network, self.keep_open),
            "are trunk mains, which never close": link_mask(network, self.trunk),
            "are pumps, check valves, control valves or operated by the model": ~network.closable,
            "have no existing valve, and only existing valves may close": ~self.closable(network),
        }
        for clash, links in clashes.items():
            if (forced & links).any():
                names = listing(network.link_ids[link] for link in np.flatnonzero(forced & links))
                raise ConflictError(f"These pipes must be closed but {clash}: {names}. Lift one of the two.")
        if forced.any() and (cut_off := topology.supplied(network) & ~topology.supplied(network, forced)).any():
            culprits = np.flatnonzero(forced & cut_off[network.ends].any(axis=1))
            raise ConflictError(
                f"The pipes locked closed ({listing(network.link_ids[link] for link in culprits)}) cut off the nodes "
                f"{listing(network.node_ids[node] for node in np.flatnonzero(cut_off))}. Lift one of these locks."
            )


UNCONSTRAINED = Constraints()


def link_mask(network: Network, links: Sequence[int] | np.ndarray) -> np.ndarray:
    mask = np.zeros(network.link_count, dtype=bool)
    mask[np.asarray(links, dtype=np.int64)] = True
    return mask
