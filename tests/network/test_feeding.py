from random import Random

import networkx as nx
import pytest

from dma_partitioner.network.feeding import ZoneGraph


@pytest.mark.parametrize("seed", range(20))
def test_feeds_are_the_paths_that_networkx_finds(seed):
    random = Random(seed)
    sides = [tuple(random.sample(range(7), 2)) for _ in range(13)]
    graph, everything = ZoneGraph(sides.__getitem__, [0], range(7), feeds=2), range(len(sides))
    capacities = nx.empty_graph(7)
    for one, other in sides:
        capacities.add_edge(one, other, capacity=sides.count((one, other)) + sides.count((other, one)))
    paths = [nx.maximum_flow_value(capacities, 0, zone) for zone in range(1, 7)]
    assert [graph.paths(everything, zone) for zone in range(1, 7)] == paths
    assert bool(graph.starved(everything)) == (min(paths) < 2)
    opened = graph.connect([], everything, float)
    assert opened is None if min(paths) < 2 else not graph.starved(opened)
