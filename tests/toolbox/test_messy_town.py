"""A town goes to messy layers, and comes back on the second try with the settings that the first one advises."""

import networkx as nx
import numpy as np
import pytest
from messy_town import ORIGIN, advice, messy_town
from qgis.core import QgsCoordinateTransformContext, QgsProcessingException
from scipy.spatial import cKDTree

from dma_partitioner.hydraulics.service import Service
from dma_partitioner.inputs.inp.compose import network_from
from dma_partitioner.layers.network_layers import LayerReader


@pytest.fixture
def build(run_step):
    def tables(**parameters):
        result = run_step("build_network", **parameters, NODES="memory:", PIPES="memory:")
        nodes = result["NODES"]
        return LayerReader(nodes, result["PIPES"], nodes.crs(), QgsCoordinateTransformContext()).tables

    return tables


def graph_of(tables):
    return nx.MultiGraph((link.from_node, link.to_node) for link in tables.links)


def parts_and_loops(tables):
    graph = graph_of(tables)
    parts = nx.number_connected_components(graph)
    return parts, graph.number_of_edges() - len(graph) + parts


def lines_by_part(tables):
    part = {node: at for at, nodes in enumerate(nx.connected_components(graph_of(tables))) for node in nodes}
    names = [(part[link.from_node], link.id.partition("_")[0]) for link in tables.links if link.kind == "pipe"]
    return {frozenset(name for at, name in names if at == each) for each in set(part.values())}


@pytest.mark.parametrize("seed", range(1, 7))
def test_the_second_try_has_the_town_s_parts_loops_and_pressures(build, feedback, tmp_path, seed):
    town = messy_town(tmp_path, 100 + 20 * (seed % 6), seed, parts=12)
    with pytest.raises(QgsProcessingException) as first:
        build(**town.parameters)
    assert "A larger snapping distance joins more" in feedback.textLog()
    tables = build(**town.parameters, **advice(f"{feedback.textLog()} {first.value}"))
    assert parts_and_loops(tables) == parts_and_loops(town.truth)

    truth, rebuilt = network_from(town.truth), network_from(tables)
    assert (~rebuilt.starts_open).sum() == (~truth.starts_open).sum() > 0
    junctions = np.flatnonzero(truth.node_kind == 0)
    gap, twin = cKDTree(rebuilt.xy - ORIGIN).query(truth.xy[junctions])
    original, again = Service(truth).before, Service(rebuilt).before
    assert gap.max() < 2.5
    assert again.lowest[twin] == pytest.approx(original.lowest[junctions], abs=0.5)
    assert again.highest[twin] == pytest.approx(original.highest[junctions], abs=0.5)


@pytest.mark.parametrize(("seed", "tolerance"), [(1, 0.3), (2, 1), (3, 3), (4, 12)])
def test_valves_and_hydrants_never_change_what_is_joined(build, tmp_path, seed, tolerance):
    given = messy_town(tmp_path, 100, seed, parts=20).parameters
    bare = {"LINES": given["LINES"], "PIPE_DIAMETER": "size", "DEFAULT_ROUGHNESS": 100, "DEFAULT_ELEVATION": 0}
    without = build(**bare, TOLERANCE=tolerance)
    # The customers make a dense layer of valves, many of them right at the gaps.
    for points in ({"VALVES": given["VALVES"]}, {"VALVES": given["CUSTOMERS"], "HYDRANTS": given["VALVES"]}):
        tables = build(**bare, **points, TOLERANCE=tolerance, VALVE_DISTANCE=8)
        assert len(tables.links) > len(without.links)
        assert (parts_and_loops(tables), lines_by_part(tables)) == (parts_and_loops(without), lines_by_part(without))
