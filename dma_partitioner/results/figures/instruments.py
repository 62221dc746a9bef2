"""The instruments that the balances need beside the boundary meters, and the bore to give any meter."""

from __future__ import annotations

import numpy as np

from ...design.value import Design
from ...hydraulics.rule import STILL
from ...network.model import NodeKind
from ...network.zones import NO_ZONE

BORES = np.array([25, 40, 50, 65, 80, 100, 125, 150, 200, 250, 300, 350, 400, 450, 500, 600, *range(700, 3001, 100)])
"""Nominal, in millimetres."""
READS_WELL = 0.3
FASTEST = 3.0
"""Metres a second that a meter should see at its least flow, and may see at its greatest."""
_NOMINAL = 1.1
"""A pipe's nominal bore may be this much above its real one."""


class Instruments:
    """A meter at each reservoir and inflow, and a level gauge at each tank, as nodes."""

    def __init__(self, design: Design) -> None:
        works = design.service.undivided.works
        works = works[design.zones.label[works] != NO_ZONE]
        is_tank = design.network.node_kind[works] == NodeKind.TANK
        self.source_meters, self.gauges = works[~is_tank], works[is_tank]


def proposed_bores(design: Design, least: np.ndarray, greatest: np.ndarray, pipe: np.ndarray) -> np.ndarray:
    """The widest nominal bore that reads the least flow well, unless the greatest, with a fire, needs a wider one.

    None is wider than its `pipe`, where that is not 0. A meter without flow, or known at one hour alone, gets NaN.
    """
    fire, litres_at_unit_speed = design.service.rule.fire, 1000 * np.pi * (BORES / 2000) ** 2
    reads = np.searchsorted(READS_WELL * litres_at_unit_speed, least, "right") - 1
    passes = np.searchsorted(FASTEST * litres_at_unit_speed, greatest + (fire.flow if fire else 0))
    fits = np.searchsorted(BORES, np.where(pipe > 0, _NOMINAL * pipe, np.inf), "right") - 1
    bores = BORES[np.maximum(np.minimum(np.maximum(reads, passes), fits), 0)]
    return np.where((greatest >= STILL) & (design.service.period > 0), bores, np.nan)
