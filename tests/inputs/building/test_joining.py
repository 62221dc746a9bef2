"""Snapping, splitting and end-node fields."""

import numpy as np
import pytest
from surveys import built, links, node_at, nodes, repairs, warnings

MAIN = [(0, 0), (100, 0)]


def ends(result):
    places = {row.id: row.xy for row in result.tables.nodes}
    return {row.id: (places[row.from_node], places[row.to_node]) for row in result.tables.links}


def test_ends_within_the_tolerance_are_joined_and_listed():
    result = built([MAIN, [(100.03, 0.04), (200, 0)], [(200.4, 0), (300, 0)]])
    pipes = links(result)
    assert pipes["P1"].to_node == pipes["P2"].from_node
    assert pipes["P2"].to_node != pipes["P3"].from_node
    (repair,) = result.repairs
    assert (repair.kind, repair.element, repair.distance) == ("joined", "P2", pytest.approx(0.05))
    assert "dead end 0.40 m from pipe" in warnings(result)


def test_an_end_moves_to_a_junction_and_never_the_junction():
    result = built([MAIN, [(100.1, 0), (200, 0)]], junctions=[((100.05, 0.1), {"id": "A"})])
    assert nodes(result)["A"].xy == links(result)["P1"].path[-1] == links(result)["P2"].path[0] == (100.05, 0.1)
    assert len(repairs(result, "node added")) == 2


def test_a_junction_drawn_mid_pipe_splits_it_and_shares_the_length():
    pipe = ([(0, 0), (60, 0), (60, 40)], {"id": "M", "length": 200, "minor_loss": 3})
    result = built([pipe], junctions=[((25, 0.1), {"id": "A"}), ((60, 20), {"id": "B"})])
    assert [(row.id, row.length, row.minor_loss) for row in result.tables.links] == [
        ("M", pytest.approx(50), 3),
        ("M_2", pytest.approx(110), None),
        ("M_3", pytest.approx(40), None),
    ]
    assert links(result)["M_2"].path == [(25, 0.1), (60, 0), (60, 20)]
    assert [repair.element for repair in repairs(result, "split")] == ["M", "M"]


@pytest.mark.parametrize("y", [0.2, 0, -0.2], ids=["undershoot", "exact", "overshoot"])
def test_a_branch_that_ends_on_a_main_makes_a_tee(y):
    pipes = links(built([MAIN, [(40, 50), (40, y)]]))
    assert pipes["P1"].to_node == pipes["P1_2"].from_node == pipes["P2"].to_node


def test_lines_that_only_cross_stay_apart_even_at_a_shared_vertex():
    result = built([[(0, 0), (50, 0), (100, 0)], [(50, -50), (50, 0), (50, 50)]])
    assert (len(result.tables.nodes), len(result.tables.links), result.repairs) == (4, 2, [])


def test_a_junction_on_a_crossing_joins_both_lines():
    result = built([MAIN, [(50, -50), (50, 50)]], junctions=[((50, 0), {"id": "X"})])
    assert ["X" in (row.from_node, row.to_node) for row in result.tables.links] == [True] * 4


def test_a_joint_in_one_pipe_does_not_tap_the_pipe_alongside():
    result = built([MAIN, [(10, 9), (10, 0.2), (50, 0.2)], [(50, 0.2), (90, 0.2), (90, 9)]])
    assert len(result.tables.links) == 3


def test_very_short_pipes_are_not_folded_up():
    xs = [0, 50, 50.1, 50.2, 50.3, 100]
    result = built([[(a, 0), (b, 0)] for a, b in zip(xs, xs[1:])])
    assert list(ends(result).values()) == [((a, 0), (b, 0)) for a, b in zip(xs, xs[1:])]


def test_a_closed_ring_becomes_two_pipes():
    result = built([[(0, 0), (10, 0), (10, 10), (0, 10), (0, 0)]])
    assert ends(result) == {"P1": ((0, 0), (10, 10)), "P1_2": ((10, 10), (0, 0))}
    assert [row.length for row in result.tables.links] == [20, 20]


def test_parallel_pipes_are_both_kept():
    assert list(ends(built([MAIN, [(0, 0), (50, 5), (100, 0)]])).values()) == [tuple(MAIN)] * 2


def test_each_part_of_a_multipart_line_is_a_pipe():
    result = built([([MAIN, [(100, 0), (100, 300)]], {"id": "M", "length": 800})])
    assert {row.id: row.length for row in result.tables.links} == pytest.approx({"M": 200, "M_2": 600})
    assert len(result.tables.nodes) == 3


def test_lines_with_no_length_or_no_geometry_are_left_out_and_listed():
    result = built([MAIN, [(5, 5), (5, 5)], None])
    assert list(links(result)) == ["P1"]
    assert [repair.element for repair in repairs(result, "left out")] == ["P2", "P3"]


def test_two_junctions_in_one_place_merge_with_their_demands():
    junctions = [((100, 0), {"id": "A", "demand": 1}), ((100, 0.1), {"id": "B", "demand": 2})]
    result = built([MAIN], junctions=junctions)
    assert (node_at(result, (100, 0)).demand, "B" in nodes(result)) == (3, False)
    assert repairs(result, "merged")[0].element == "B"


def test_a_junction_off_the_pipes_is_left_out_but_its_demand_is_kept():
    result = built([MAIN], junctions=[((90, 20), {"id": "A", "demand": 2})])
    assert node_at(result, (100, 0)).demand == 2
    assert "Junction A is not within 0.3 m of a pipe" in warnings(result)


def test_end_fields_keep_apart_what_they_name_apart():
    pipes = [(MAIN, {"from_node": "A", "to_node": "B"}), ([(100, 0), (200, 0)], {"from_node": "C", "to_node": "D"})]
    assert list(nodes(built(pipes))) == ["A", "B", "C", "D"]


def test_end_fields_give_the_direction_and_close_a_wide_gap():
    junctions = [((0, 0), {"id": "A"}), ((103, 4), {"id": "B"})]
    result = built([([(0, 0), (30, 1), (60, 2), (100, 0)], {"from_node": "B", "to_node": "A"})], junctions=junctions)
    assert links(result)["P1"].path == [(103, 4), (60, 2), (30, 1), (0, 0)]
    assert "moved 5.00 m to the node B" in warnings(result)


def test_a_stale_end_field_yields_to_the_drawing():
    junctions = [((0, 0), {"id": "A"}), ((100, 0), {"id": "B"}), ((150, 0), {"id": "C"})]
    result = built([(MAIN, {"from_node": "A", "to_node": "C"})], junctions=junctions)
    assert links(result)["P1"].to_node == "B"
    assert "The drawing was followed" in warnings(result)


@pytest.mark.parametrize("seed", range(8))
def test_a_jittered_grid_comes_back_whole_in_any_order_and_direction(seed):
    """The streets run through the crossings, and the avenues end at each one."""
    random, size = np.random.default_rng(seed), 6
    lines = [[(0, 50 * y), (50 * (size - 1), 50 * y)] for y in range(size)]
    lines += [[(50 * x, 50 * y), (50 * x, 50 * y + 50)] for x in range(size) for y in range(size - 1)]
    jittered = [(np.array(line) + random.uniform(-0.07, 0.07, (2, 2)))[:: random.choice([1, -1])] for line in lines]
    result = built([list(map(tuple, jittered[index].tolist())) for index in random.permutation(len(lines))])
    assert (len(result.tables.nodes), len(result.tables.links)) == (size**2, 2 * size * (size - 1))
    assert [row.length for row in result.tables.links] == pytest.approx([50] * 60, abs=0.3)


@pytest.mark.parametrize(("field", "link_count"), [("roughness", 4), ("RoughCoeff", 3)], ids=["register", "model"])
def test_two_branches_that_meet_on_a_main_join_it_unless_a_model_says_otherwise(field, link_count):
    lines = [MAIN, [(50, -50), (50, 0)], [(50, 0), (50, 50)]]
    assert len(built([(line, {field: 100}) for line in lines]).tables.links) == link_count
