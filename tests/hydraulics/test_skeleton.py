"""A network without its branches and chains, against the whole one."""

import numpy as np
import pytest

from dma_partitioner.hydraulics.service import Service
from dma_partitioner.hydraulics.skeleton import Skeleton, SkeletonSimulator
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.network import topology


@pytest.fixture(scope="module")
def service():
    return Service(read_text(sample_town(600, 2, True)))


def busiest_in_loops(service, count):
    """Pipes that can all be closed without cutting a node off."""
    network, closed = service.network, []
    for link in np.argsort(-np.abs(service.before.peak_flow) * network.closable)[30:].tolist():
        left = np.delete(network.ends, [*closed, link], axis=0)
        if topology.components(network.node_count, left).max() == 0:
            closed.append(link)
        if len(closed) == count:
            break
    return closed


def test_it_is_smaller_exact_when_undivided_and_close_when_valves_are_shut(service):
    closed, simulation = busiest_in_loops(service, 4), service.simulation()
    small = SkeletonSimulator(Skeleton(simulation, set(closed)))
    assert small.project.node_count < 0.7 * service.network.node_count
    with simulation.instant_simulators.borrow() as whole:
        for simulator in (small, whole):
            simulator.go_to(service.before.peak_instant, ())
            simulator.solve()
        before = whole.head().copy()
        assert small.head() == pytest.approx(before, abs=1e-3)

        for simulator in (small, whole):
            simulator.go_to(service.before.peak_instant, closed)
            simulator.solve()
        change = np.abs(whole.head() - before).max()
        assert change > 0.2
        assert small.head() == pytest.approx(whole.head(), abs=0.1 * change)
        diverted = np.abs(whole.flow() - service.before.peak_flow).max()
        assert small.flow() == pytest.approx(whole.flow(), abs=0.1 * diverted)
