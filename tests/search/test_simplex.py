"""The small linear programmes of the pressure search, against scipy's solver."""

import numpy as np
import pytest
from scipy.optimize import linprog

from dma_partitioner.search.pressure.simplex import minimise


@pytest.mark.parametrize("seed", range(30))
def test_it_finds_the_optimum_or_that_there_is_none(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 7)
    cost, rows = random.normal(size=count), random.normal(size=(25, count)) * (random.random((25, count)) < 0.6)
    least, reach = -random.random(25) + 0.5 * (seed % 3 == 0), np.full(count, 2.0)
    ours, theirs = minimise(cost, rows, least, -reach, reach), linprog(cost, -rows, -least, bounds=(-2, 2))
    assert (ours is not None) == theirs.success
    if ours is not None:
        assert cost @ ours == pytest.approx(theirs.fun, abs=1e-5)
        assert (rows @ ours >= least - 1e-6).all()
