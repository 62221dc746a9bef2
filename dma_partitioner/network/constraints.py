"""What the engineer asks of a design beyond the service rule. Links and nodes are positions in the network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .layout import Layout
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

    @property
    def finds_trunk(self) -> bool:
        """The trunk mains are to stay outside the DMAs, and the user has not said which they are."""
        return self.trunk_outside and not len(self.trunk)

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

    def inlets_to_shut(self, network: Network, layout: Layout) -> list[int]:
        """The meters that a design must be able to do without, one at a time."""
        return [link for link in sorted(layout.meters) if network.closable[link]] if self.min_feeds > 1 else []


UNCONSTRAINED = Constraints()


def link_mask(network: Network, links: Sequence[int] | np.ndarray) -> np.ndarray:
    mask = np.zeros(network.link_count, dtype=bool)
    mask[np.asarray(links, dtype=np.int64)] = True
    return mask
