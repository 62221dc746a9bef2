"""How to search for meters and valves. The order of each enum is the order of its public choice list."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ..errors import InputError


class Method(str, Enum):
    BEST = "Best"
    IMPROVED_GA = "Improved genetic algorithm"
    ORIGINAL_GA = "Original genetic algorithm"
    ITERATIVE = "Iterative method"


class Objective(str, Enum):
    NODE_POWER = "Node power (OF3)"
    WATER_QUALITY = "Water quality (OF4)"


class Effort(str, Enum):
    QUICK = "Quick"
    NORMAL = "Normal"
    THOROUGH = "Thorough"

    @property
    def scale(self) -> float:
        """The work allowed, as a multiple of the normal effort's."""
        return {Effort.QUICK: 0.2, Effort.NORMAL: 1.0, Effort.THOROUGH: 5.0}[self]


class Boundaries(str, Enum):
    TOGETHER = "Search boundaries and devices together"
    TWO_STAGES = "Cluster first, then divide (as in the paper)"


@dataclass(frozen=True)
class SearchSettings:
    method: Method = Method.BEST
    objective: Objective = Objective.NODE_POWER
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

    def __post_init__(self) -> None:
        if self.population < 2 or self.generations < 0:
            raise InputError("The genetic algorithm needs a population of 2 or more, and 0 or more generations.")
        if not (0 <= self.crossover <= 1 and 0 <= self.mutation <= 1 and 1 <= self.selection_pressure <= 2):
            raise InputError("Give probabilities from 0 to 1, and a selection pressure from 1 to 2.")
        if not ((self.time_limit or 0) >= 0 and (self.threads or 0) >= 0):
            raise InputError("The time limit and the number of threads must be numbers of 0 or more, or empty.")
