"""The settings of the service rule, and the verdict that it gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

NO_SUPPLY = -1000.0
"""EPANET forces water through closed links, so a node that it cannot supply shows a pressure far below this."""
NO_OUTLET = 5000.0
"""Likewise, water that the model puts in where it cannot get out shows a pressure far above this."""
NO_WATER = -1e6
"""The pressure that stands for a solve that failed."""

STILL = 0.01
"""Less than this many litres a second is no flow."""

GREATEST_MISS = 100.0
"""Metres. A node behind a one-way link shows a pressure of minus a million, which says no more than this."""


@dataclass(frozen=True)
class FireFlow:
    """A flow drawn at one hydrant at a time, at the peak hour, and the pressure that must remain there."""

    flow: float
    residual: float = 14.0
    hydrants: Sequence[int] = ()
    """Nodes. With none, every node with demand is a hydrant."""
    weakest: int = 1
    """How many of each DMA's weakest hydrants a search watches from its start."""


@dataclass(frozen=True, eq=False)
class ServiceRule:
    min_pressure: float = 20.0
    peak_only: bool = False
    deficit_margin: float = 0.5
    rise_margin: float = 10.0
    tank_margin: float = 0.2
    node_pressure: Mapping[int, float] = field(default_factory=dict)
    """The pressure that single nodes need, in place of `min_pressure`."""
    fire: FireFlow | None = None


class FaultKind(str, Enum):
    CUT_OFF = "cut off"
    LOW_PRESSURE = "low pressure"
    PRESSURE_RISE = "pressure rise"
    TANK = "tank runs down"
    UNSOLVED = "does not solve"
    FIRE = "fire flow"
    FEEDS = "feeds"
    CONSTRAINT = "constraint"


@dataclass(frozen=True)
class Fault:
    """One way in which a design fails, at one place."""

    kind: FaultKind
    text: str
    """A sentence for the user, with the element's ID, the figures and the hour."""
    node: int | None = None
    time: int | None = None
    """Seconds from the start of the model's run."""
    value: float | None = None
    limit: float | None = None
    blame: tuple[int, ...] = ()
    """The closed links most likely to have caused it, likeliest first."""
    link: int | None = None
    """The link that the fault is about, such as the inlet that was shut."""

    @property
    def size(self) -> float:
        """By how many metres the limit is missed; more than any such miss for faults that have no limit."""
        if self.value is None or self.limit is None:
            return 2 * GREATEST_MISS
        return min(abs(self.value - self.limit), GREATEST_MISS)


def has_water(pressure: np.ndarray | float) -> np.ndarray:
    """Mask the pressures that are real. NaN is none."""
    return np.asarray((pressure > NO_SUPPLY) & (pressure < NO_OUTLET))


def real(pressure: np.ndarray | float) -> np.ndarray:
    """Pressures as they may be shown: NaN where a node is cut off."""
    return np.where(has_water(pressure), pressure, np.nan)


def metres(pressure: float) -> str:
    return f"{pressure:.2f} m" if has_water(pressure) else "no water"


def clock(seconds: int) -> str:
    """A time of the run as hours and minutes: '27:30'."""
    return f"{seconds // 3600}:{seconds % 3600 // 60:02d}"
