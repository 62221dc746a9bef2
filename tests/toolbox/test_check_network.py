import pytest
from qgis.core import QgsProcessingException
from utility_layers import records, vector

from dma_partitioner.hydraulics import stall

MODEL = """
[JUNCTIONS]
A 10 5
B 38 1
[RESERVOIRS]
R 50
[PIPES]
a R A 100 200 120
b A B 100 200 120
[COORDINATES]
R 0 0
A 100 0
B 200 0
[OPTIONS]
Units LPS
"""


@pytest.fixture
def check(run_step, tmp_path):
    def run(text=None, **parameters):
        if text:
            parameters["MODEL"] = tmp_path / "model.inp"
            parameters["MODEL"].write_text(text)
        return run_step("check_network", PROBLEMS="memory:", **parameters)

    return run


def found(result):
    return [(row["severity"], row["kind"], row["element"]) for row in records(result["PROBLEMS"])]


def test_a_node_short_of_pressure_is_mapped_with_its_figure(check):
    result = check(MODEL)
    (feature,) = result["PROBLEMS"].getFeatures()
    assert found(result) == [("warning", "low pressure", "B")]
    assert (feature["value"], feature.geometry().asPoint().x()) == (pytest.approx(12, abs=0.1), 200)
    assert (result["ERROR_COUNT"], result["WARNING_COUNT"]) == (0, 1)
    assert found(check(MODEL, MIN_PRESSURE=10)) == []


def test_a_tank_that_runs_empty_and_the_nodes_that_it_leaves_dry(check):
    result = check(MODEL.replace("[RESERVOIRS]\nR 50", "[TANKS]\nR 70 2 0 3 5 0"))
    tank, *dry = records(result["PROBLEMS"])
    assert (tank["kind"], tank["value"]) == ("tank runs empty", pytest.approx(39.27 / 0.006 / 3600, abs=0.01))
    assert ["gets no water" in row["problem"] for row in dry] == [True, True]


def test_a_stall_is_put_on_the_full_tank_and_the_peak_hour_is_still_checked(check, monkeypatch):
    monkeypatch.setattr(stall, "_PATIENCE", 0)
    tanks = "[TANKS]\nT 40 2.9 0 3 5 0\nU 40 2.8 0 3 5 0\n[PIPES]\nt A T 1 900 120\nu T U 1 900 120\nv A U 9 90 120\n"
    result = check(MODEL + tanks + "[COORDINATES]\nT 100 50\nU 110 50\n")
    assert found(result) == [("error", "stall", "U"), ("warning", "low pressure", "B")]


def test_layers_that_cannot_be_simulated_have_all_their_problems_listed(check, run_step, feedback):
    nodes = [
        ("POINT (0 0)", {"id": "R", "kind": "reservoir", "elevation": "50"}),
        ("POINT (100 0)", {"id": "A", "kind": "junction", "demand": 1.0}),
        ("POINT (50 0.5)", {"id": "B", "kind": "junction", "elevation": "high"}),
        ("POINT (50 60)", {"id": "C", "kind": "junction", "elevation": "3", "demand": 2.0}),
    ]
    pipe = {"id": "a", "kind": "pipe", "diameter": 100, "roughness": 120}
    pipes = [
        ("LINESTRING (0 0, 100 0)", pipe),
        ("LINESTRING (50 0.5, 50 60)", pipe),
        ("LINESTRING (100 0, 300 0)", {**pipe, "id": "c", "diameter": 0}),
    ]
    layers = {"NODES": vector("Point", nodes), "PIPES": vector("LineString", pipes)}
    result = check(**layers)
    assert sorted(found(result)) == [
        ("error", "bad connection", "c"),
        ("error", "duplicate", "a"),
        ("error", "impossible value", "B"),
        ("error", "impossible value", "c"),
        ("error", "missing value", "A"),
        ("warning", "near miss", "B"),
        ("warning", "no source", "B"),
    ]
    assert all(feature.hasGeometry() and feature["remedy"] for feature in result["PROBLEMS"].getFeatures())
    assert "pressures are unchecked" in feedback.textLog()
    with pytest.raises(QgsProcessingException, match="high"):
        run_step("cluster", **layers)


def test_a_curve_that_epanet_refuses_is_a_problem_and_no_failure(check):
    nodes = [("POINT (0 0)", {"id": "R", "kind": "reservoir"}), ("POINT (9 0)", {"id": "A", "kind": "junction"})]
    nodes = vector("Point", [(wkt, {**cells, "elevation": 0, "demand": 1}) for wkt, cells in nodes])
    pump = vector("LineString", [("LINESTRING (0 0, 9 0)", {"id": "p", "kind": "pump", "curve": "1 10; 2 20"})])
    (problem,) = records(check(NODES=nodes, PIPES=pump)["PROBLEMS"])
    assert problem["severity"] == "error"
    assert "curve" in problem["problem"] + problem["remedy"]


def test_the_sample_town_is_sound(check):
    assert found(check()) == []
