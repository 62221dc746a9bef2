"""The paper's genetic operators. A gene is 0 for a meter and 1 for a closed valve."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

import numpy as np

METER, VALVE = 0, 1
Chromosome = list[int]


def fitness(valves: int, term: float) -> float:
    """Equation 6: higher is better. The term is that of OF3 or OF4."""
    return valves - term


def rank_fitness(ranks: Sequence[int], selection_pressure: float = 1.5) -> list[float]:
    """Equation 7. The worst individual has rank 1, and the best the size of the population."""
    steps = max(len(ranks) - 1, 1)
    return [2 - selection_pressure + 2 * (selection_pressure - 1) * (rank - 1) / steps for rank in ranks]


def mutation_parameters(flows: np.ndarray) -> np.ndarray:
    """Pa of equation 9, for the boundary pipes that feed one DMA: how likely a mutation makes each a meter."""
    total = flows.sum()
    return np.asarray(0.5 + 0.5 * (flows - flows.mean()) / total) if total else np.full(len(flows), 0.5)


def cut_and_swap(one: Chromosome, other: Chromosome, random: Random) -> None:
    """Crossover mode 1: the two exchange their genes beyond a random point."""
    if len(one) > 1:
        point = random.randrange(1, len(one))
        one[point:], other[point:] = other[point:], one[point:]


def move_meter(chromosome: Chromosome, random: Random) -> None:
    """Crossover mode 2: a random meter and a random valve change places."""
    meters, valves = ([place for place, gene in enumerate(chromosome) if gene == kind] for kind in (METER, VALVE))
    if meters and valves:
        chromosome[random.choice(meters)], chromosome[random.choice(valves)] = VALVE, METER


def mutate(chromosome: Chromosome, meter_chance: Sequence[float] | None, random: Random) -> None:
    """Draw a random gene anew by its Pa; without Pa, flip it."""
    place = random.randrange(len(chromosome))
    if meter_chance is None:
        chromosome[place] = 1 - chromosome[place]
    else:
        chromosome[place] = METER if random.random() < meter_chance[place] else VALVE
