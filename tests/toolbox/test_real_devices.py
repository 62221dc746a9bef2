"""An existing valve or meter is the real one, and a new one stands beside a junction."""

import csv
from pathlib import Path

import pytest
from utility_layers import UTM, records, vector

from dma_partitioner import assess_dmas
from dma_partitioner.design.request import Request
from dma_partitioner.design.settings import Asset, Settings
from dma_partitioner.errors import InputError
from dma_partitioner.inputs.inp.reader import read_model

FAULTS = Path(__file__).parents[1] / "faults"
TINY = FAULTS / "models" / "tiny.inp"
REAL = {"GV-1042": (500105, 5000000), "GV-1043": (500105, 5000100)}


@pytest.fixture
def ring(run_step):
    layers = {"LINES": FAULTS / "layers/ring_pipes.geojson", "RESERVOIRS": FAULTS / "layers/source.geojson"}
    built = run_step("build_network", **layers, DEFAULT_ELEVATION=10, TOTAL_DEMAND=5, NODES="memory:", PIPES="memory:")
    return {name: built[name] for name in ("NODES", "PIPES")}


def place(layer):
    (feature,) = layer.getFeatures()
    return tuple(feature.geometry().asPoint())


def test_the_valve_to_shut_has_its_real_place_and_id_in_every_output(run_step, ring, tmp_path):
    files = {"REPORT": tmp_path / "report.html", "SCHEDULE": tmp_path / "schedule.csv"}
    given = {"EXISTING_VALVES": FAULTS / "layers/ring_valves.geojson", "ONLY_EXISTING_VALVES": True}
    outputs = dict.fromkeys(("VALVES", "METERS", "ZONES", "DMAS"), "memory:")
    result = run_step("design", **ring, **given, DMA_COUNT=2, MIN_CONNECTIONS=50, **outputs, **files)
    (valve,) = records(result["VALVES"])
    assert place(result["VALVES"]) == REAL[valve["asset"]]
    assert (valve["existing"], valve["offset"]) == (1, 5)
    with files["SCHEDULE"].open(encoding="utf-8-sig") as file:
        (row,) = (row for row in csv.DictReader(file) if row["device"] == "valve")
    assert (row["asset"], (float(row["x"]), float(row["y"]))) == (valve["asset"], REAL[valve["asset"]])
    assert f"V1: {valve['asset']}" in files["REPORT"].read_text(encoding="utf-8")

    dma_of = {zone["id"]: zone["dma"] for zone in records(result["ZONES"])}
    assert valve["pipe_dma"] == row["pipe_dma"] == dma_of[row["to_node"]] != dma_of[valve["near_node"]]
    (pipe,) = (each.geometry() for each in ring["PIPES"].getFeatures() if each["id"] == valve["link"])
    (area,) = (each.geometry() for each in result["DMAS"].getFeatures() if each["dma"] == valve["pipe_dma"])
    assert pipe.intersection(area).length() > 0.9 * pipe.length()


@pytest.mark.parametrize(("field", "chosen"), [("FACILITYID", ""), ("Nummer", "nummer")])
def test_of_several_valves_on_a_pipe_the_one_at_a_junction_is_shut(run_step, ring, field, chosen):
    points = {"mid": "POINT (500400 5000002)", "end": "POINT (500696 5000003)"}
    valves = vector("Point", [(wkt, {field: name}) for name, wkt in points.items()], UTM)
    meter = vector("Point", [("POINT (500300 5000101)", {field: "=M7"})], UTM)
    closed = vector("None", [("", {"link": "B"})])
    given = {"CLOSED": closed, "METERED": meter, "EXISTING_VALVES": valves, "ASSET_FIELD": chosen}
    result = run_step("assess", **ring, **given, VALVES="memory:", METERS="memory:")
    assert (records(result["VALVES"])[0]["asset"], place(result["VALVES"])) == ("end", (500696, 5000003))
    assert (records(result["METERS"])[0]["asset"], place(result["METERS"])) == ("=M7", (500300, 5000101))


def test_a_new_device_stands_beside_a_junction_and_an_unplaced_one_claims_no_place():
    design = assess_dmas(TINY, closed=["P3"], meters=["P1"])
    assert [(row["near_node"], row["offset"]) for row in (*design.meters, *design.valves)] == [("J1", 2), ("J5", 2)]
    assert design.meters[0]["pipe_dma"] == design.meters[0]["dma_to"]
    assert sum(dma["length"] for dma in design.dmas) == 3100
    (valve,) = assess_dmas(TINY, closed=["P3"], meters=["P1"], existing_valves=["P3"]).valves
    assert (valve["existing"], valve["offset"], valve["pipe_dma"]) == (1, None, None)


def test_a_request_keeps_places_and_ids_as_text():
    valves = ["P1", {"link": "P3", "asset": 7, "x": 10, "y": 401}]
    request = Request.from_text(Request(read_model(TINY), Settings.of(existing_valves=valves)).to_text())
    assert request.changed(seed=2).settings.existing_valves == ("P1", Asset("P3", "7", 10, 401))
    with pytest.raises(InputError, match="both 'x' and 'y'"):
        Settings.of(existing_valves=[{"link": "P3", "x": 10}])
