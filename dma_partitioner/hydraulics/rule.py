"""The settings of the service rule, and the verdict that it gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from ..errors import InputError
from .simulator import Instant

NO_SUPPLY = -1000.0
"""EPANET forces water through closed links, so a node that it cannot supply shows a pressure far below this."""

GREATEST_MISS = 100.0
"""Metres. A node behind a one-way link shows a pressure of minus a million, which says no more than this."""


@dataclass(frozen=True)
class FireFlow:
    """A flow drawn at one hydrant at a time, at the peak hour, and the pressure that must remain there."""

    flow: float
    residual: float = 14.0
    hydrants: Sequence[int] = ()
    """Nodes. With none, each DMA's weakest nodes are tried."""
    weakest: int = 1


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

    def __post_init__(self) -> None:
        if not np.isfinite([self.min_pressure, *self.node_pressure.values()]).all():
            raise InputError("A required pressure is not a number. Give it in metres.")
        if not min(self.deficit_margin, self.rise_margin, self.tank_margin) >= 0:
            raise InputError("A margin of the service rule is negative. Give margins of 0 or more.")
        if self.fire is not None and not self.fire.flow > 0:
            raise InputError("The fire flow must be above 0 L/s. Leave it empty to test none.")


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


@dataclass(frozen=True)
class HydrantTest:
    """The pressure left at a hydrant during the fire flow."""

    node: int
    before: float
    after: float


class Ending(Enum):
    FINISHED = "finished"
    SOLVER_FAILED = "solver failed"
    STALLED = "stalled"
    ABANDONED = "abandoned at its first fault"


@dataclass(frozen=True, eq=False)
class Run:
    """What the full model did over the period with one set of links closed."""

    lowest: np.ndarray
    """Each node's lowest pressure."""
    lowest_time: np.ndarray
    highest: np.ndarray
    highest_time: np.ndarray
    peak_head: np.ndarray
    peak_flow: np.ndarray
    """Heads and flows at the peak hour. A flow is positive from the link's start to its end."""
    times: np.ndarray
    tank_head: np.ndarray
    """One row for each of `times`, one column for each of the network's tanks."""
    unbalanced: int
    ending: Ending
    peak_instant: Instant
    work: float
    """In usual solves of one instant."""

    @property
    def finished(self) -> bool:
        return self.ending is Ending.FINISHED


def clock(seconds: int) -> str:
    """A time of the run as hours and minutes: '27:30'."""
    return f"{seconds // 3600}:{seconds % 3600 // 60:02d}"
