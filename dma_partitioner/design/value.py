"""The Design value: zones, devices and the verdict on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import listing
from ..hydraulics import coverage
from ..hydraulics.rule import Fault
from ..hydraulics.service import Service
from ..hydraulics.simulation import Run
from ..network.constraints import Constraints, link_mask
from ..network.layout import Layout
from ..network.model import Network
from ..network.zones import Zones
from .final_check import Verdict, independent_feeds
from .request import Request
from .settings import DEFAULTS


@dataclass(frozen=True, eq=False)
class SearchRecord:
    """How a design was found."""

    history: list[tuple[int, float]]
    """Hydraulic solves so far and the best value so far, each time it improved."""
    history_label: str
    """What that value is, such as 'Meters + loss of node power'."""
    solves: int
    seconds: float
    timed_out: bool = False


@dataclass(frozen=True, eq=False)
class PrvRecord:
    """How the pressure-reducing valves were chosen."""

    curve: Sequence[tuple[int, float]] = ()
    """Numbers of valves, each with the share of the leakage that a plan saves which passed the final check."""
    remarks: Sequence[str] = ()
    """Why there are no more valves, or none."""


@dataclass(frozen=True, eq=False)
class Design:
    """What `design`, `divide` and `assess` return, with the request that made it."""

    request: Request
    service: Service
    zones: Zones
    layout: Layout
    verdict: Verdict
    faults: list[Fault]
    """Those of the verdict and the broken constraints. Only a design that the user brought can have any."""
    meter_bound: int
    """No layout of these zones has fewer meters."""
    reasons: dict[int, str]
    """For each metered link, why it is not closed."""
    notes: Sequence[str] = ()
    search: SearchRecord | None = None
    leaks: Sequence[int] = ()
    """Open, unmetered links through which a traced DMA runs into its neighbour."""
    regulation: PrvRecord | None = None

    @property
    def network(self) -> Network:
        return self.request.network

    @property
    def constraints(self) -> Constraints:
        return self.request.constraints

    @property
    def holds(self) -> bool:
        return not self.faults

    @property
    def after(self) -> Run:
        return self.verdict.run

    @property
    def warnings(self) -> list[str]:
        texts = (*self.service.warnings, *self.zones.warnings, *self.notes, *self.request.warnings)
        return list(dict.fromkeys([*texts, *self.network.warnings]))

    @property
    def headline(self) -> str:
        """The verdict in a few words."""
        if not self.holds:
            return "The design fails"
        when = " at the peak hour" if self.service.rule.peak_only else ""
        but = ", but some customers have no water even without it" if self.service.unsupplied.any() else ""
        return f"The design holds{when}{but}"

    @cached_property
    def not_covered(self) -> list[str]:
        """What the verdict leaves out, the gravest first."""
        found = [*coverage.unsupplied(self.service), *coverage.unchecked(self.service, self.verdict.fire is not None)]
        if self.constraints.min_feeds > 1 and (fixed := self.metered & ~self.network.closable).any():
            names = listing(self.network.link_ids[link] for link in np.flatnonzero(fixed))
            found.append(f"The loss of these inlets was not tried, because they are no plain pipes: {names}.")
        return found

    @cached_property
    def closed(self) -> np.ndarray:
        return link_mask(self.network, sorted(self.layout.valves))

    @cached_property
    def metered(self) -> np.ndarray:
        return link_mask(self.network, sorted(self.layout.meters))

    @property
    def is_priced(self) -> bool:
        """Whether the user has priced the meters and closed valves. Their default costs are only weights."""
        settings, used = self.request.settings, {"meter_cost": self.layout.meters, "valve_cost": self.layout.valves}
        return bool(settings.prices) or all(getattr(settings, name) != DEFAULTS[name] for name in used if used[name])

    @property
    def prv_cost(self) -> float | None:
        """Of all pressure-reducing valves. None unless every device has a price, since weights are no money."""
        price = self.request.settings.prv_cost
        return price * len(self.layout.prvs) if price and self.is_priced else None

    @property
    def cost(self) -> float:
        meter, valve = self.constraints.costs(self.network)
        return float(meter[self.metered].sum() + valve[self.closed].sum() + (self.prv_cost or 0.0))

    @cached_property
    def feeds(self) -> np.ndarray:
        feeds = independent_feeds(self.service, self.zones, self.layout)
        return np.array([feeds.get(zone, 0) for zone in range(self.zones.count)])

    @property
    def connections(self) -> np.ndarray:
        return self.request.settings.connections(self.network, self.service.customer_demand)
