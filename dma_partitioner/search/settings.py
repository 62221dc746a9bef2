"""How to search for meters and valves. The order of each enum is the order of its public choice list."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum


class Method(str, Enum):
    """Our own search, and those of the paper."""

    BEST = "Best"
    IMPROVED_GA = "Improved genetic algorithm"
    ORIGINAL_GA = "Original genetic algorithm"
    ITERATIVE = "Iterative method"


class Criterion(str, Enum):
    """What is preserved at equal cost."""

    NODE_POWER = "Node power (OF3)"
    WATER_QUALITY = "Water quality (OF4)"


class Effort(str, Enum):
    """How long our own search goes on."""

    QUICK = "Quick"
    NORMAL = "Normal"
    THOROUGH = "Thorough"

    @property
    def scale(self) -> float:
        """The work allowed, as a multiple of the normal effort's."""
        return {Effort.QUICK: 0.2, Effort.NORMAL: 1.0, Effort.THOROUGH: 5.0}[self]

    def stages(self) -> Iterator[tuple[int, Effort, float, float]]:
        """Each effort up to this one, with its number and the shares of the whole work at which it begins and ends."""
        start = 0.0
        for number, effort in enumerate(Effort):
            if effort.scale <= self.scale:
                yield number, effort, start, (start := effort.scale / self.scale)


class Boundaries(str, Enum):
    """Whether `design` may move the boundaries that clustering has drawn."""

    TOGETHER = "Search boundaries and devices together"
    TWO_STAGES = "Cluster first, then divide (as in the paper)"


@dataclass(frozen=True)
class Metering:
    """What it takes for a DMA to count as measured, and what that is worth."""

    meter_error: float = 2.0
    max_balance_error: float = 5.0
    """Both in per cent. With the second at 0, measurement is left out of the search and the warnings."""
    unmeasured_cost: float = 3.0
    """The meters that it is worth to have a DMA of mean size measured."""


@dataclass(frozen=True)
class SearchSettings:
    """The last five are the genetic algorithms'."""

    method: Method = Method.BEST
    objective: Criterion = Criterion.NODE_POWER
    seed: int = 1
    effort: Effort = Effort.NORMAL
    time_limit: float | None = None
    """Seconds."""
    threads: int | None = None
    """None for every core."""
    boundaries: Boundaries = Boundaries.TOGETHER
    """Read by `design` with the Best method. The paper's methods always follow the paper's clustering."""
    population: int = 50
    generations: int = 200
    crossover: float = 0.8
    mutation: float = 0.1
    selection_pressure: float = 1.5
