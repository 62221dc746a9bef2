"""Where to log each DMA's pressure: at its inlets, its critical point and a point of average pressure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...network.model import NodeKind
from ..figures.findings import Findings

INLET, CRITICAL, AVERAGE = "inlet", "critical", "average"


class Logger(NamedTuple):
    tag: str
    dma: int
    role: str
    node: int


def loggers_of(findings: Findings, dmas: list[int]) -> list[Logger]:
    """Tagged L1, L2 ... in the order of the zones, so that the tags do not depend on the stages."""
    sites = [(dma, role, node) for dma in sorted(dmas) for role, node in _sites(findings, dma)]
    return [Logger(f"L{number}", *site) for number, site in enumerate(sites, 1)]


def _sites(findings: Findings, dma: int) -> Iterator[tuple[str, int]]:
    design, network, service = findings.design, findings.network, findings.service
    inside = design.zones.label == dma
    yield INLET, _inlet(findings, dma)
    choices = (inside & service.covered, inside & (network.node_kind == NodeKind.JUNCTION), inside)
    nodes = np.flatnonzero(next(mask for mask in choices if mask.any()))
    yield CRITICAL, int(nodes[np.argmin((design.after.lowest - service.wanted)[nodes])])
    pressure, weights = (design.after.peak_head - network.elevation)[nodes], design.connections[nodes]
    mean = np.average(pressure, weights=weights if weights.sum() > 0 else None)
    yield AVERAGE, int(nodes[np.argmin(np.abs(pressure - mean))])


def _inlet(findings: Findings, dma: int) -> int:
    """The first junction behind the meter or the source that brings in most water over the period."""
    network, label, flow = findings.network, findings.design.zones.label, findings.flows.mean_flow
    is_inside = (label == dma) & (network.node_kind == NodeKind.JUNCTION)
    is_feed = label != dma
    is_feed[findings.service.undivided.works] = True
    start, end = network.ends.T
    ways = [
        (sign * flow[link], int(to[link]))
        for sign, away, to in ((1, start, end), (-1, end, start))
        for link in np.flatnonzero(is_feed[away] & is_inside[to] & network.in_service & ~findings.design.closed)
    ]
    return max(ways)[1] if ways else int(np.argmax(label == dma))
