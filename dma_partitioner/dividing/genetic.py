"""The genetic algorithm of Shao et al. 2019, with and without its three improvements."""

from __future__ import annotations

from itertools import compress
from random import Random

import numpy as np

from ..progress import Progress
from .operators import METER, Chromosome, cut_and_swap, move_meter, mutate, mutation_parameters, rank_fitness
from .problem import Problem
from .screening import close_each
from .settings import SearchSettings


def evolve(problem: Problem, settings: SearchSettings, progress: Progress, improved: bool, screened: bool) -> None:
    """Leaves its answer in `problem.best`. If `screened`, the user has done the preliminary analysis already."""
    boundary, random = problem.boundary, Random(settings.seed)
    genes = boundary.choices
    if improved and not screened:
        genes = [each.link for each in close_each(problem, progress.part(0, 0.02)) if not each.must_meter]
    if not genes:
        return
    meter_chance = _meter_chances(problem, genes) if improved else None
    population = _first_population(len(genes), settings.population, random)
    for generation in range(settings.generations + 1):
        progress.reach(0.02 + 0.98 * generation / (settings.generations + 1))
        layouts = [boundary.forced.union(compress(genes, chromosome)) for chromosome in population]
        scores = [problem.score(layout, layouts[place + 1 :], sure=True) for place, layout in enumerate(layouts)]
        worst_first = [population[place] for place in sorted(range(len(scores)), key=scores.__getitem__, reverse=True)]
        mode_1_share = 1 - generation / max(settings.generations, 1) if improved else 1.0
        population = _breed(worst_first, settings, mode_1_share, meter_chance, random)


def _first_population(genes: int, size: int, random: Random) -> list[Chromosome]:
    """From all meters, which always holds, to mostly valves."""
    shares = (0.8 * place / size for place in range(1, size))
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


def _meter_chances(problem: Problem, genes: list[int]) -> list[float]:
    """Group the boundary pipes by the DMA that they feed at the peak hour, and compare their flows."""
    links = np.array(problem.boundary.links)
    flow, sides = problem.service.before.peak_flow[links], problem.boundary.sides(links)
    fed = np.where(flow >= 0, sides[:, 1], sides[:, 0])
    chance = np.zeros(len(links))
    for zone in np.unique(fed):
        chance[fed == zone] = mutation_parameters(np.abs(flow[fed == zone]))
    return list(chance[np.searchsorted(links, genes)].tolist())
