"""The genetic algorithm of Shao et al. 2019, with and without its three improvements.

A gene is 0 for a meter and 1 for a closed valve.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from random import Random

import numpy as np

from ...progress import Progress
from ..settings import SearchSettings
from .scoreboard import Scoreboard
from .screening import close_each

METER, VALVE = 0, 1
Chromosome = list[int]

_MOST_VALVES = 0.8
"""The share of valves in the last individual of the first population."""


def evolve(board: Scoreboard, settings: SearchSettings, progress: Progress, improved: bool, screened: bool) -> None:
    """Leaves its answer in `board.best`. If `screened`, the user has done the preliminary analysis already."""
    boundary, random = board.boundary, Random(settings.seed)
    genes = boundary.choices
    if improved and not screened:
        genes = [each.link for each in close_each(board, progress.part(0, 0.02)) if not each.must_meter]
    if not genes:
        return
    meter_chance = _meter_chances(board, genes) if improved else None
    population = _first_population(len(genes), settings.population, random)
    for generation in range(settings.generations + 1):
        progress.reach(0.02 + 0.98 * generation / (settings.generations + 1))
        layouts = [boundary.all_open.closing(compress(genes, chromosome)) for chromosome in population]
        scores = [board.score(layout, layouts[place + 1 :], sure=True) for place, layout in enumerate(layouts)]
        worst_first = [population[place] for place in sorted(range(len(scores)), key=scores.__getitem__, reverse=True)]
        mode_1_share = 1 - generation / max(settings.generations, 1) if improved else 1.0
        population = _breed(worst_first, settings, mode_1_share, meter_chance, random)


def _first_population(genes: int, size: int, random: Random) -> list[Chromosome]:
    """From all meters, which always holds, to mostly valves."""
    shares = (_MOST_VALVES * place / size for place in range(1, size))
    return [[METER] * genes, *([int(random.random() < share) for _ in range(genes)] for share in shares)]


def _breed(
    worst_first: list[Chromosome],
    settings: SearchSettings,
    mode_1_share: float,
    meter_chance: list[float] | None,
    random: Random,
) -> list[Chromosome]:
    """Roulette selection on rank, crossover and mutation. The best individual lives on unchanged."""
    weights = rank_fitness(range(1, len(worst_first) + 1), settings.selection_pressure)
    children = [list(parent) for parent in random.choices(worst_first, weights, k=len(worst_first))]
    for one, other in zip(children[::2], children[1::2]):
        if random.random() < settings.crossover:
            if random.random() < mode_1_share:
                cut_and_swap(one, other, random)
            else:
                move_meter(one, random)
                move_meter(other, random)
    for child in children:
        if random.random() < settings.mutation:
            mutate(child, meter_chance, random)
    return [worst_first[-1], *children[1:]]


def _meter_chances(board: Scoreboard, genes: list[int]) -> list[float]:
    """Group the boundary pipes by the DMA that they feed at the peak hour, and compare their flows."""
    links = np.array(board.boundary.links)
    flow, sides = board.service.before.peak_flow[links], board.boundary.sides_of(links)
    fed = np.where(flow >= 0, sides[:, 1], sides[:, 0])
    chance = np.zeros(len(links))
    for zone in np.unique(fed):
        chance[fed == zone] = mutation_parameters(np.abs(flow[fed == zone]))
    return list(chance[np.searchsorted(links, genes)].tolist())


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
