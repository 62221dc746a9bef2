from random import Random

import networkx as nx
import numpy as np
import pytest
from grids import ask, grid, links

from dma_partitioner.clustering.cluster import cluster
from dma_partitioner.clustering.fast_newman import fast_newman, modularity
from dma_partitioner.clustering.graph import BlockGraph
from dma_partitioner.clustering.partition import Partition
from dma_partitioner.clustering.reshaping import Reshaper
from dma_partitioner.errors import ConflictError
from dma_partitioner.hydraulics.demand import demand_profile
from dma_partitioner.inputs.inp.reader import read_model, read_text
from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.network.constraints import UNCONSTRAINED, Constraints
from dma_partitioner.network.limits import SizeLimits
from dma_partitioner.progress import SILENT

ANY_SIZE = SizeLimits(0, 1e9)


@pytest.fixture(scope="module")
def town():
    return read_text(sample_town(300, 2, False), "town")


def connections(network):
    return demand_profile(network).peak_demand / 0.035


def as_graph(network):
    return nx.MultiGraph(network.ends[network.in_service].tolist())


def communities(zones):
    return [set(np.flatnonzero(zones.label == zone).tolist()) for zone in range(zones.count)]


def assert_connected(network, zones):
    graph = as_graph(network)
    assert all(nx.is_connected(graph.subgraph(nodes)) for nodes in communities(zones))


def test_modularity_agrees_with_networkx_also_with_parallel_pipes():
    network = grid(extra="[PIPES]\ntwin 0_0 1_0 100 100 100\ntwin2 2_2 3_2 100 100 100")
    zones = cluster(network, connections(network), ANY_SIZE)
    assert modularity(network, zones) == pytest.approx(nx.community.modularity(as_graph(network), communities(zones)))


def test_fast_newman_does_as_well_as_networkx_on_kl(reference):
    network = read_model(reference / "networks" / "kl.inp")
    graph = nx.Graph(as_graph(network))
    theirs = nx.community.modularity(graph, nx.community.greedy_modularity_communities(graph))
    assert modularity(network, cluster(network, connections(network), ANY_SIZE)) == pytest.approx(theirs, abs=0.005)


def test_each_merge_is_the_best_one_and_its_gain_is_the_change_in_modularity():
    network = grid(side=4)
    graph = BlockGraph(network, connections(network), ANY_SIZE, UNCONSTRAINED)
    tree = fast_newman(graph, SILENT)
    assert tree.levels[-1].communities == 1
    for level, following in zip(tree.levels, tree.levels[1:]):
        label = np.array(tree.labels(level))
        merged = (np.where(label == a, b, label) for a, b in label[network.ends] if a != b)
        best = max(modularity(network, graph.zones(each.tolist())) for each in merged)
        assert best - modularity(network, graph.zones(label.tolist())) == pytest.approx(following.gain - level.gain)


def test_the_level_chosen_is_the_best_within_the_limits(town):
    size = connections(town)
    free = cluster(town, size, ANY_SIZE)
    limits = SizeLimits(free.total(size).min() + 1, 1e9)
    graph = BlockGraph(town, size, limits, UNCONSTRAINED)
    tree = fast_newman(graph, SILENT)
    coarser = (graph.zones(tree.labels(level)) for level in tree.levels[-free.count :])
    best = max(modularity(town, zones) for zones in coarser if zones.total(size).min() >= limits.min_connections)
    assert modularity(town, cluster(town, size, limits)) == pytest.approx(best)


@pytest.mark.parametrize(("count", "spread"), [(3, 0.1), (6, 0.15), (9, 0.3), (None, 0.2)])
def test_narrow_limits_are_met_by_connected_dmas(town, count, spread):
    size = connections(town)
    mean = size.sum() / (count or 5)
    zones = cluster(town, size, SizeLimits(mean * (1 - spread), mean * (1 + spread), dma_count=count))
    assert zones.warnings == ()
    assert np.abs(zones.total(size) / mean - 1).max() <= spread
    assert count in (None, zones.count)
    assert_connected(town, zones)


@pytest.mark.parametrize(
    ("extra", "limits", "reason"),
    [
        ("[DEMANDS]\n3_3 70", SizeLimits(100, 900), "node 3_3 alone has 2,000"),
        ("", SizeLimits(100, 300, dma_count=2), "in 2 DMAs"),
        ("", SizeLimits(9000, 20_000), "the whole network"),
        ("[RESERVOIRS]\nS 9\n[JUNCTIONS]\nJ 0 1\n[PIPES]\np S J 9 99 99", SizeLimits(100, 900), "no pipe joins it"),
    ],
)
def test_a_limit_that_cannot_be_met_is_explained(extra, limits, reason):
    network = grid(extra=extra)
    zones = cluster(network, connections(network), limits)
    assert reason in zones.warnings[0]
    assert_connected(network, zones)


def test_limits_that_contradict_each_other_are_refused():
    with pytest.raises(ConflictError, match="above the greatest"):
        ask(grid(), min_connections=600, max_connections=500)


def test_boundaries_move_onto_the_existing_valves():
    network = grid()
    valves = links(network, *(f"h1_{y}" for y in range(6)))
    limits = SizeLimits(200, 1200, dma_count=2)
    free = cluster(network, connections(network), limits)
    bound = cluster(
        network, connections(network), limits, Constraints(existing_valves=valves, only_existing_valves=True)
    )
    assert np.flatnonzero(free.boundary(network)).tolist() != valves
    assert np.flatnonzero(bound.boundary(network)).tolist() == valves


@pytest.mark.parametrize("seed", range(3))
def test_reshaping_keeps_zones_connected_and_can_be_undone(town, seed):
    size, random = connections(town), Random(seed)
    graph = BlockGraph(town, size, ANY_SIZE, UNCONSTRAINED)
    start = graph.labels(cluster(town, size, ANY_SIZE))
    partition = Partition(graph, start)
    reshaper = Reshaper(partition, [random.uniform(1, 10) for _ in range(town.link_count)], random)
    for _ in range(30):
        zone = random.choice(partition.free_zones())
        reshaper.relocate(zone, random.choice(partition.free_neighbours(zone)), random.choice(partition.free_zones()))
        reshaper.shift(sorted(partition.boundary()), 50, heat=5)
        zones = graph.zones(partition.label)
        assert_connected(town, zones)
        assert sorted(partition.boundary()) == np.flatnonzero(zones.boundary(town)).tolist()
    assert partition.label != start
    partition.undo()
    assert (partition.label, partition.boundary()) == (start, Partition(graph, start).boundary())


def test_a_network_that_could_be_one_dma_is_divided_all_the_same():
    network = read_text(sample_town(300), "town")
    zones = cluster(network, connections(network), SizeLimits())
    assert connections(network).sum() < 5000
    assert (zones.count > 1, zones.warnings) == (True, ())


@pytest.mark.parametrize("name", ["h0_1", "v4_4", "h1_4"])
def test_a_pipe_locked_closed_becomes_a_boundary(name):
    network = grid()
    locked = links(network, name)
    zones = cluster(network, connections(network), SizeLimits(200, 700, dma_count=3), Constraints(must_close=locked))
    assert zones.boundary(network)[locked].all()
    assert zones.warnings == ()
