"""Judges a design that the user made or edited. A design that fails is a result, not an error."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..clustering.shortfalls import too_steep
from ..dividing.boundary import Boundary
from ..dividing.budget import Budget
from ..dividing.judge import layout_of
from ..dividing.settings import SearchSettings
from ..errors import listing
from ..hydraulics.rule import Fault, FaultKind
from ..hydraulics.service import Service
from ..network.constraints import UNCONSTRAINED, Constraints, link_mask
from ..network.limits import SizeLimits
from ..network.model import Network
from ..network.zones import Zones
from ..progress import SILENT, Progress
from .blame import with_blame
from .final_check import final_check
from .reasons import meter_reasons
from .tracing import leaks, trace
from .value import Design

_SETTINGS, _LIMITS = SearchSettings(), SizeLimits()


def assess(
    service: Service,
    zones: Zones | None,
    closed: Sequence[int],
    meters: Sequence[int] = (),
    constraints: Constraints = UNCONSTRAINED,
    limits: SizeLimits = _LIMITS,
    progress: Progress = SILENT,
) -> Design:
    """Without `zones`, the DMAs are those that the closed valves and the meters enclose."""
    network = service.network
    constraints.check(network)
    listed = link_mask(network, closed)
    is_closed, leaking = listed & network.closable, []
    if zones is None:
        devices = listed | link_mask(network, meters)
        zones, leaking = trace(network, devices), leaks(network, devices & ~constraints.forced(network), progress)
    boundary, layout = Boundary(network, zones, constraints), layout_of(is_closed)
    verdict = final_check(service, zones, layout, constraints, progress.part(0, 0.6))
    found = with_blame(service, zones, is_closed, verdict.run, verdict.faults, progress)
    found += (_at(network, link, "is open and has no meter, so one DMA leaks into another") for link in leaking)
    found += _device_faults(boundary, listed & network.in_service)
    steep = too_steep(network, zones, limits.connections(network, service.customer_demand), constraints)
    found += (Fault(FaultKind.CONSTRAINT, text) for text in (*boundary.conflicts(), *steep))
    if found:
        reasons = {link: boundary.why_open(link) or "Left open by the design." for link in boundary.meters(layout)}
    else:
        reasons = meter_reasons(service, boundary, layout, verdict, Budget(_SETTINGS, progress), progress.part(0.6, 1))
    return Design(
        service=service,
        zones=zones,
        closed=is_closed,
        verdict=verdict,
        faults=found,
        constraints=constraints,
        limits=limits,
        meter_bound=boundary.fewest_meters(),
        reasons=reasons,
        leaks=leaking,
        warnings=(*service.warnings, *zones.warnings, *_closed_already(network, listed)),
    )


def _at(network: Network, link: int, what: str) -> Fault:
    return Fault(FaultKind.CONSTRAINT, f"Link {network.link_ids[link]} {what}.", int(network.ends[link, 0]), link=link)


def _device_faults(boundary: Boundary, listed: np.ndarray) -> Iterator[Fault]:
    network, on_boundary = boundary.network, boundary.zones.boundary(boundary.network)
    for link in np.flatnonzero(listed).tolist():
        if why := boundary.why_open(link):
            taken = "" if network.closable[link] else " It was simulated as the model has it."
            yield _at(network, link, f"is listed as closed. {why}{taken}".rstrip("."))
        elif not on_boundary[link] and link not in boundary.forced:
            yield _at(network, link, "is closed, but has the same DMA on both sides")
    for link in sorted(boundary.forced):
        if not listed[link]:
            yield _at(network, link, "is locked closed, but the design leaves it open")


def _closed_already(network: Network, listed: np.ndarray) -> list[str]:
    names = [network.link_ids[link] for link in np.flatnonzero(listed & ~network.in_service)]
    return [f"These links are closed in the model already, and need no valve: {listing(names)}."] if names else []
