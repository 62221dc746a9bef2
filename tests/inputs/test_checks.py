import math
from dataclasses import replace

import pytest

from dma_partitioner.errors import InputError
from dma_partitioner.inputs.checks import find_problems, vet
from dma_partitioner.inputs.tables.rows import LinkRow, NodeRow, Tables

NODES = [
    NodeRow("R", "reservoir", (0, 0), 90),
    NodeRow("A", "junction", (100, 0), 40, 1),
    NodeRow("B", "junction", (200, 0), 42, 1),
    NodeRow("T", "tank", (200, 100), 80, init_level=2, min_level=0, max_level=4, diameter=10),
]


def pipe(name, start, end, **values):
    values = {"length": math.dist(start.xy, end.xy), "diameter": 100, "roughness": 120, **values}
    return LinkRow(name, "pipe", start.id, end.id, [start.xy, end.xy], **values)


PIPES = [pipe(f"p{index}", NODES[index], NODES[index + 1]) for index in range(3)]


def edited(name, **values):
    return Tables(*([replace(row, **values) if row.id == name else row for row in rows] for rows in (NODES, PIPES)))


def found(tables):
    return [(problem.severity, problem.kind, problem.element) for problem in find_problems(tables)]


def test_a_sound_network_has_no_problems():
    assert find_problems(Tables(NODES, PIPES)) == vet(Tables(NODES, PIPES)) == []


@pytest.mark.parametrize(
    ("name", "values", "kind", "words"),
    [
        ("A", {"elevation": None}, "missing value", "Junction A has no elevation"),
        ("R", {"elevation": None}, "missing value", "Reservoir R has no head"),
        ("A", {"demand": math.nan}, "impossible value", "no readable number as its demand"),
        ("A", {"customers": -1}, "impossible value", "negative number of connections"),
        ("T", {"init_level": 5}, "impossible value", "outside its range of 0 to 4 m"),
        ("T", {"diameter": None}, "missing value", "Tank T has no diameter"),
        ("p1", {"diameter": 0}, "impossible value", "Pipe p1 has a diameter of 0"),
        ("p1", {"roughness": None}, "missing value", "no roughness"),
        ("p1", {"status": "ajar"}, "impossible value", "'ajar'"),
        ("p1", {"to_node": "Z"}, "bad connection", "ends at the unknown node Z"),
        ("p1", {"from_node": None}, "bad connection", "starts at no node"),
        ("p1", {"to_node": "A"}, "bad connection", "starts and ends at node A"),
        ("p1", {"kind": "pump"}, "missing value", "neither a curve nor a power"),
        ("p1", {"kind": "valve", "valve_type": "PRV"}, "missing value", "Valve p1 has no setting"),
        ("p0", {"kind": "valve", "valve_type": "PRV", "setting": 9}, "bad connection", "right at reservoir R"),
    ],
)
def test_an_error_is_listed_with_a_place_and_stops_the_other_steps(name, values, kind, words):
    tables = edited(name, **values)
    assert [item for item in found(tables) if item[0] == "error"] == [("error", kind, name)]
    assert find_problems(tables)[0].xy is not None
    with pytest.raises(InputError, match=words):
        vet(tables)


@pytest.mark.parametrize(
    ("name", "values"),
    [("A", {"elevation": 0}), ("A", {"elevation": -9999}), ("p1", {"diameter": 4}), ("p1", {"roughness": 0.1})],
)
def test_an_odd_value_only_warns(name, values):
    assert found(edited(name, **values)) == [("warning", "odd value", name)]
    assert name in vet(edited(name, **values))[0]


def test_diameters_in_inches_are_one_problem_and_not_one_for_each_pipe():
    tables = Tables(NODES, [replace(row, diameter=6) for row in PIPES])
    assert found(tables) == [("warning", "odd value", None)]


def test_errors_with_one_remedy_share_a_sentence():
    with pytest.raises(InputError, match=r"Pipe p0 has no length\. Others like it: p1, p2\. Give the length"):
        vet(Tables(NODES, [replace(row, length=None) for row in PIPES]))


def test_duplicates():
    twice = Tables([*NODES, NODES[1]], [*PIPES, pipe("twin", NODES[2], NODES[1])])
    assert found(twice) == [("error", "duplicate", "A"), ("warning", "duplicate", "twin")]


def test_no_source_stops_the_steps_and_no_demand_is_left_to_those_that_need_it():
    with pytest.raises(InputError, match="no source"):
        vet(Tables(NODES[1:3], PIPES[1:2]))
    dry = Tables([replace(row, demand=None) for row in NODES], PIPES)
    assert (found(dry), vet(dry)) == ([("error", "no demand", None)], [])


@pytest.mark.parametrize("metres", [1, 0.3048, 111_000], ids=["metres", "feet", "degrees"])
def test_a_near_miss_and_the_part_that_it_cuts_off_in_any_map_unit(metres):
    spur = [NodeRow("D", "junction", (150, 60), 41, 2), NodeRow("C", "junction", (150, 0.6), 41)]
    nodes = [replace(row, xy=(row.xy[0] / metres, row.xy[1] / metres)) for row in (*NODES, *spur)]
    pipes = [replace(row, path=[(x / metres, y / metres) for x, y in row.path]) for row in (*PIPES, pipe("s", *spur))]
    part, miss = find_problems(Tables(nodes, pipes, geographic=metres > 1))
    assert (part.kind, part.element, part.value) == ("no source", "C", 2)
    assert "demand of 2 L/s. The nearest supplied node is 50.0 m away" in part.text
    assert (miss.kind, miss.element, miss.value) == ("near miss", "C", pytest.approx(0.6))


def test_a_part_behind_closed_links_is_told_apart():
    (problem,) = find_problems(Tables(NODES[:3], [PIPES[0], replace(PIPES[1], status="closed")]))
    assert (problem.element, problem.remedy.split(".")[0]) == ("B", "Closed links shut it off")
