"""The Design value: zones, devices and the verdict on them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..dividing.boundary import Boundary
from ..dividing.judge import layout_of
from ..dividing.settings import SearchSettings
from ..errors import listing
from ..hydraulics import coverage
from ..hydraulics.rule import Fault
from ..hydraulics.service import Service
from ..hydraulics.simulation import Run
from ..network.constraints import Constraints
from ..network.limits import SizeLimits
from ..network.model import Network
from ..network.zones import Zones
from .final_check import Verdict


@dataclass(frozen=True, eq=False)
class SearchRecord:
    """How a design was found."""

    settings: SearchSettings
    history: list[tuple[int, float]]
    """Hydraulic solves so far and the best value so far, each time it improved."""
    history_label: str
    """What that value is, such as 'Meters + loss of node power'."""
    solves: int
    seconds: float
    timed_out: bool = False


@dataclass(frozen=True, eq=False)
class Design:
    service: Service
    zones: Zones
    closed: np.ndarray
    """Masks the links that get a closed valve."""
    verdict: Verdict
    faults: list[Fault]
    """Empty when the design holds. Only a design that the user brought can fail."""
    constraints: Constraints
    limits: SizeLimits
    meter_bound: int
    """No layout of these zones has fewer meters."""
    reasons: dict[int, str] = field(default_factory=dict)
    """For each metered link, why it is not closed."""
    leaks: list[int] = field(default_factory=list)
    """Open, unmetered links through which a traced DMA runs into its neighbour."""
    search: SearchRecord | None = None
    warnings: tuple[str, ...] = ()

    @property
    def network(self) -> Network:
        return self.service.network

    @property
    def holds(self) -> bool:
        return not self.faults

    @property
    def after(self) -> Run:
        return self.verdict.run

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
    def metered(self) -> np.ndarray:
        """Masks the boundary links that stay open."""
        return np.asarray(self.zones.boundary(self.network) & ~self.closed)

    @property
    def cost(self) -> float:
        meter, valve = self.constraints.costs(self.network)
        return float(meter[self.metered].sum() + valve[self.closed].sum())

    @cached_property
    def feeds(self) -> np.ndarray:
        """For each zone, the paths to it from the sources that share no meter; 0 where it holds a source."""
        boundary = Boundary(self.network, self.zones, self.constraints)
        meters, feeds = (
            boundary.meters(layout_of(self.closed)),
            np.zeros(self.zones.count, int),
        )
        feeds[boundary.graph.needy] = [boundary.graph.paths(meters, zone) for zone in boundary.graph.needy]
        return feeds

    @property
    def connections(self) -> np.ndarray:
        return self.limits.connections(self.network, self.service.customer_demand)
