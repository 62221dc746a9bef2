"""Pumps and valves that are drawn as points."""

import numpy as np
import pytest
from surveys import built, links, nodes, repairs, warnings

from dma_partitioner.hydraulics.service import Service
from dma_partitioner.inputs.inp.compose import network_from

MAIN = [(0, 0), (100, 0)]
SOURCE = [((0, 0), {"id": "R", "head": 80})]
TAP = [((100, 0), {"id": "A", "demand": 1})]
PRV = {"id": "V", "type": "PRV", "setting": 30}


def pressure(result, node):
    network = network_from(result.tables)
    return Service(network).before.lowest[network.node_index[node]]


def runs_east(link):
    return link.path[0][0] < link.path[-1][0]


@pytest.mark.parametrize("line", [MAIN, MAIN[::-1]], ids=["drawn with the flow", "drawn against it"])
def test_a_prv_on_a_pipe_holds_its_setting_and_no_node_moves(line):
    result = built([line], reservoirs=SOURCE, junctions=TAP, valves=[((40, 0), PRV)])
    assert pressure(result, "A") == pytest.approx(30, abs=0.05)
    assert [nodes(result)[name].xy for name in ("R", "A", "V")] == [(0, 0), (100, 0), (40, 0)]
    assert sum(row.length for row in result.tables.links if row.kind == "pipe") == pytest.approx(100)
    assert (links(result)["V"].diameter, warnings(result)) == (100, "")


@pytest.mark.parametrize("place", [(0, 0), (50, 0.1)], ids=["on the reservoir", "mid-pipe"])
def test_a_pump_gives_the_head_of_its_duty_point(place):
    result = built([MAIN], reservoirs=SOURCE, junctions=TAP, pumps=[(place, {"flow": 1, "head": 25})])
    assert pressure(result, "A") == pytest.approx(80 + 25 - 10, abs=0.1)


def test_parallel_pumps_both_lead_away_from_the_source():
    pipes = [[(0, 0), (10, 0)], [(10, 0), (90, 0)], [(90, 0), (80, 9), (20, 9), (10, 0)], [(90, 0), (100, 0)]]
    pumps = [((50, 0), {"power": 1}), ((50, 9), {"power": 1})]
    result = built(pipes, reservoirs=SOURCE, junctions=TAP, pumps=pumps)
    assert [runs_east(links(result)[name]) for name in ("PU1", "PU2")] == [True, True]


def test_between_two_sources_the_drawing_decides_or_else_the_guess_is_flagged():
    others = {"reservoirs": [*SOURCE, ((100, 0), {"id": "S", "head": 50})], "valves": [((40, 0), PRV)]}
    assert not runs_east(links(built([MAIN[::-1]], **others))["V"])
    assert "direction is a guess" in warnings(built([[(0, 0), (40, 0)], [(100, 0), (40, 0)]], **others))


def test_an_untyped_valve_is_one_that_a_design_may_close():
    valves = [((30, 0), {"status": "open"}), ((60, 0), {"status": "Closed"})]
    network = network_from(built([MAIN], reservoirs=SOURCE, junctions=TAP, valves=valves).tables)
    positions = [network.link_index[name] for name in ("V1", "V2")]
    assert network.closable[positions].tolist() == network.starts_open[positions].tolist() == [True, False]


def test_a_check_valve_becomes_a_one_way_pipe():
    valve = links(built([MAIN[::-1]], reservoirs=SOURCE, valves=[((30, 0), {"type": "Non-return valve"})]))["V1"]
    assert (valve.kind, valve.status, valve.roughness, runs_east(valve)) == ("pipe", "cv", 120, True)


def test_a_valve_on_a_tee_is_flagged_and_one_off_the_pipes_left_out():
    result = built([MAIN, [(50, 0), (50, 50)]], valves=[(50, 0), (20, 20)])
    assert repairs(result, "device")[0].review
    assert "Valve V2 is not within 5 m of a pipe" in warnings(result)


def test_the_nodes_of_valves_take_their_elevation_from_along_the_pipe():
    junctions = [((0, 0), {"elevation": 10}), ((100, 0), {"elevation": 30})]
    result = built([MAIN], {"default_elevation": None}, junctions=junctions, valves=[(25, 0), (60, 0)])
    x, elevation = np.array([(row.xy[0], row.elevation) for row in result.tables.nodes]).T
    assert len(x) == 6
    assert elevation == pytest.approx(10 + x / 5)


@pytest.mark.parametrize("mains", [[MAIN], [[(0, 0), (50, 0)], [(50, 0), (100, 0)]]], ids=["through", "two pipes"])
def test_a_valve_drawn_just_beside_a_tee_shuts_its_own_branch_and_the_tee_stays(mains):
    result = built([*mains, ([(50, 50), (50, 0)], {"id": "branch"})], valves=[(50.01, 0.2)])
    assert links(result)["V1"].path == [(50, 0), (50, 1)]
    assert links(result)["branch"].path == [(50, 50), (50, 1)]
    assert not any(repair.review for repair in result.repairs)
