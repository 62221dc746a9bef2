"""How well each zone's night flow can be measured.

A zone's balance has a term for each meter on its boundary, and for each reservoir, tank and inflow inside it. Each
reading is out by the same share, and independently. The error is that of the sum, against the zone's own night demand.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..network.model import DAY
from .simulation import State

_QUARTER_HOUR = 900
_NIGHT_MARKS = 24


class NightFlows(NamedTuple):
    """One column for each quarter-hour of the night, or a single one where all are alike. In L/s."""

    links: np.ndarray
    works: np.ndarray
    """What each reservoir, tank and inflow gives to the network."""

    @classmethod
    def of(cls, states: Sequence[State], works: np.ndarray) -> NightFlows:
        return cls(np.column_stack([s.flow for s in states]), -np.column_stack([s.demand[works] for s in states]))


def last_day(period: int) -> np.ndarray:
    """The times at which a run's last 24 hours are read."""
    return np.arange(period - DAY, period, _QUARTER_HOUR)


def quietest(total_demand: Sequence[float]) -> np.ndarray:
    """Which of those readings are the night: the six hours with the least demand."""
    return np.sort(np.argsort(np.round(total_demand, 6), kind="stable")[:_NIGHT_MARKS])


def balance_noise(zone_count: int, zones: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """Each zone's error in L/s, were every meter out by all its flow. `zones` has the zone of each row of `flows`."""
    squares = np.zeros((zone_count, flows.shape[1]))
    np.add.at(squares, zones, flows * flows)
    return np.asarray(np.sqrt(squares).mean(axis=1))
