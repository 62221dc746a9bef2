"""The sample town is a sound, plausible network at every size."""

from __future__ import annotations

import networkx as nx
import numpy as np
import pytest
from scipy.spatial import cKDTree
from shapely.geometry import MultiLineString

from dma_partitioner.errors import InputError
from dma_partitioner.hydraulics.service import Service
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.inputs.sample_town.supply import DAILY_PATTERN
from dma_partitioner.network.model import Network, NodeKind

TOWNS = [(100, 0), (100, 1), (101, 2), (350, 3), (1200, 1), (1200, 4), (4500, 5)]


@pytest.fixture(scope="module", params=TOWNS, ids=str)
def town(request: pytest.FixtureRequest) -> Network:
    nodes, seed = request.param
    network = read_text(sample_town(nodes, seed))
    assert network.node_count == nodes
    assert not network.warnings
    return network


def test_it_is_one_network_with_loops_and_dead_ends(town: Network) -> None:
    graph = nx.Graph(town.ends.tolist())
    assert len(graph) == town.node_count
    assert nx.is_connected(graph)
    assert graph.number_of_edges() == town.link_count
    assert 1.05 < town.link_count / town.node_count < 1.5
    assert 0.05 < np.mean([degree == 1 for _, degree in graph.degree]) < 0.35


def test_pipes_cross_only_at_nodes_and_are_as_long_as_drawn(town: Network) -> None:
    paths = [town.path(link) for link in range(town.link_count)]
    assert MultiLineString(paths).is_simple
    drawn = [np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path in paths]
    assert drawn == pytest.approx(town.length, abs=0.4)
    assert not cKDTree(town.xy).query_pairs(0.5)


def test_pressure_has_some_room_above_20_metres_all_day(town: Network) -> None:
    service = Service(town)
    assert 23 < service.before.lowest[service.served].min() < 33
    assert service.before.highest[service.served].max() < 70
    assert (service.greatest_flow / 1000 / town.area).max() < 2
    assert not service.warnings


def test_the_tank_fills_and_draws_without_touching_its_limits(town: Network) -> None:
    (tank,) = town.tanks
    run = Service(town).before
    level = run.tank_head[:, 0] - town.elevation[tank]
    assert len(run.times) == 25
    assert level.min() > 1
    assert level.max() < town.max_level[tank]
    assert level[0] < level[5] > level[21]
    assert np.ptp(level) > 0.5
    assert abs(level[-1] - level[0]) < 1.5


def test_a_town_without_a_tank_is_sound_too() -> None:
    network = read_text(sample_town(600, 7, tank=False))
    service = Service(network)
    assert (network.node_count, len(network.tanks)) == (600, 0)
    assert service.before.lowest[service.served].min() > 23


def test_a_larger_town_has_more_sources_and_wider_mains() -> None:
    small, large = read_text(sample_town(200)), read_text(sample_town(8000))
    assert [np.count_nonzero(town.node_kind == NodeKind.RESERVOIR) for town in (small, large)] == [1, 3]
    assert large.diameter.max() > 1.5 * small.diameter.max()


def test_the_seed_alone_decides_the_town() -> None:
    assert sample_town(200, 3) == sample_town(200, 3)
    assert sample_town(200, 3).splitlines()[2:] != sample_town(200, 4).splitlines()[2:]


def test_base_demands_are_daily_means() -> None:
    assert len(DAILY_PATTERN) == 24
    assert np.mean(DAILY_PATTERN) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("nodes", "seed", "message"), [(99, 1, "100 to"), (100_001, 1, "100,000"), (100, -1, "seed")])
def test_impossible_settings_are_refused(nodes: int, seed: int, message: str) -> None:
    with pytest.raises(InputError, match=message):
        sample_town(nodes, seed)
