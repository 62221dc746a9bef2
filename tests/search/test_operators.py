"""The values of Shao et al. 2019."""

from random import Random

import numpy as np
import pytest

from dma_partitioner.hydraulics.indices import power_loss
from dma_partitioner.search.fixed.genetic import (
    cut_and_swap,
    fitness,
    move_meter,
    mutate,
    mutation_parameters,
    rank_fitness,
)


def test_rank_fitness_of_table_1():
    ranks = np.argsort(np.argsort([27.97325, 28.96611, 28.94224, 27.93649, 28.95028])) + 1
    assert rank_fitness(ranks.tolist()) == pytest.approx([0.75, 1.5, 1.0, 0.5, 1.25])


def test_mutation_parameters_of_figure_3():
    assert mutation_parameters(np.array([35.0, 136.0, 12.0])) == pytest.approx([0.4290, 0.7049, 0.3661], abs=5e-5)


@pytest.mark.parametrize(
    ("power", "valves", "expected"),
    [(59_346, 28, 27.97325), (58_911, 29, 28.96611), (57_455, 29, 28.94224), (59_806, 29, 28.98079)],
)
def test_fitness_of_table_6(power, valves, expected):
    assert fitness(valves, power_loss(60_977, power)) == pytest.approx(expected, abs=2e-5)


def test_mode_1_exchanges_tails():
    one, other = [0] * 8, [1] * 8
    cut_and_swap(one, other, Random(1))
    assert 0 < sum(one) < 8
    assert (one, other) == (sorted(one), [1 - gene for gene in one])


def test_mode_2_moves_one_meter():
    before = [0, 1, 1, 0, 1, 0]
    after = list(before)
    move_meter(after, Random(1))
    assert sum(after) == sum(before)
    assert sum(a != b for a, b in zip(before, after)) == 2


def test_a_mutated_gene_becomes_a_meter_as_often_as_its_parameter_says():
    random, meters = Random(1), 0
    for _ in range(2000):
        mutate(chromosome := [1], [0.7049], random)
        meters += chromosome == [0]
    assert meters / 2000 == pytest.approx(0.7049, abs=0.03)
