"""The DMAs that have a pump or a pressure valve inside, with customers on both sides of it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...design.value import Design
from ...hydraulics.rule import has_water
from ...network.model import LinkKind
from ...network.topology import parts

STEPS = (LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV, LinkKind.PBV)
LEAST_SHARE = 0.02
"""Of a DMA's connections, for a part of it to count as a pressure zone."""
LEAST_STEP = 5.0
"""Metres between the mean heads of two pressure zones."""


class SteppedDma(NamedTuple):
    dma: int
    pressure_zones: int
    step: float
    """Metres between the highest and the lowest mean head at the peak hour."""
    links: list[int]
    """The pumps and valves between them."""


def spans(design: Design) -> Iterator[SteppedDma]:
    network, zones, head = design.network, design.zones, design.after.peak_head
    start, end = zones.label[network.ends].T
    inner = network.in_service & ~design.closed & (start == end)
    steps = np.flatnonzero(inner & np.isin(network.link_kind, STEPS))
    part = parts(network, inner & ~np.isin(network.link_kind, STEPS))
    weight = design.connections * has_water(head - network.elevation)
    connections, heads = np.bincount(part, weight), np.bincount(part, weight * np.nan_to_num(head))
    steps = steps[np.ptp(part[network.ends[steps]], axis=1) > 0]
    for dma in np.intersect1d(start[steps], np.flatnonzero(zones.is_dma)).tolist():
        own = np.unique(part[zones.label == dma])
        own = own[connections[own] > LEAST_SHARE * connections[own].sum()]
        if len(own) > 1 and (step := float(np.ptp(heads[own] / connections[own]))) >= LEAST_STEP:
            yield SteppedDma(dma, len(own), step, steps[np.isin(part[network.ends[steps]], own).any(axis=1)].tolist())
