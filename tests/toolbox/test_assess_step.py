"""`assess` against `divide`, plain EPANET and the referee. DMA_RANDOM_LAYOUTS=40 tries 40 layouts on ten networks."""

import json
import os
import random
from types import SimpleNamespace

import numpy as np
import pytest
from grids import grid_text, quarters, write_flatland
from outcomes import METHODS, Outcome, read_rows, read_zones, write_rows
from plain_epanet import Judge

from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.results.numbers import NUMBERS

LAYOUTS = int(os.environ.get("DMA_RANDOM_LAYOUTS", 0))
NETWORKS = [
    "modena",
    "balerma",
    "ky4",
    *(["kl", "wolf", "exnet", "ctown", "ltown", "ky8v", "bwsn2"] if LAYOUTS else []),
]
MADE_UP = ["flatland", "tank"]


@pytest.fixture
def case(qgis_project, reference):
    """The parameters of a public network with its fixed zones."""
    pressures = {
        item["name"]: item["min_pressure"] for item in json.loads((reference / "cases.json").read_text())["divide"]
    }
    return lambda name: {
        "MODEL": reference / "networks" / f"{name}.inp",
        "ZONES": reference / "zones" / f"{name}.csv",
        "MIN_PRESSURE": pressures[name],
    }


def closable_boundary(judge, zones):
    model = judge.model
    zone = np.array([zones.get(node, "") for node in model.node_ids])[model.ends]
    return [model.link_ids[link] for link in np.flatnonzero(model.closable & (zone[:, 0] != zone[:, 1]))]


@pytest.fixture
def made_up(qgis_project, tmp_path_factory):
    """The same for a network that needs no reference data."""

    def parameters(name):
        folder = tmp_path_factory.mktemp(name)
        if name == "flatland":
            return dict(zip(("MODEL", "ZONES", "MIN_PRESSURE"), (*write_flatland(folder), 14)))
        text = grid_text(side=8, head=60, daily=True, tank=True)
        (folder / "grid.inp").write_text(text)
        network = read_text(text)
        zones = write_rows(folder / "zones.csv", "id,dma", quarters(network).by_node(network).items())
        return {"MODEL": folder / "grid.inp", "ZONES": zones, "MIN_PRESSURE": 35}

    return parameters


@pytest.mark.parametrize("name", MADE_UP)
def test_assess_repeats_what_divide_found(made_up, tmp_path_factory, name):
    given = made_up(name)
    divided = Outcome.of("divide", tmp_path_factory.mktemp("divide"), **given, METHOD=METHODS["iterative"])
    assessed = Outcome.of("assess", tmp_path_factory.mktemp("assess"), **given, CLOSED=divided.outputs["VALVES"])

    def figures(outcome):
        meters = [{**row, "reason": ""} for row in read_rows(outcome.outputs["METERS"])]
        numbers = {key: outcome.outputs[key] for key in NUMBERS}
        return meters, read_rows(outcome.outputs["VALVES"]), numbers

    assert figures(assessed) == figures(divided)
    verdict = Judge(given["MODEL"].read_bytes(), given["MIN_PRESSURE"]).judge(divided.zones, divided.valves)
    assert assessed.outputs["HOLDS"] == verdict.holds == 1
    assert assessed.outputs["LOWEST_PRESSURE"] == pytest.approx(verdict.lowest_pressure, abs=0.002)
    assert assessed.outputs["POWER_LOSS"] == pytest.approx(verdict.power_loss, abs=2e-6)


def test_closing_every_boundary_pipe_is_a_result_that_says_who_is_cut_off(made_up, run_step, tmp_path):
    given = made_up("flatland")
    judge, zones = Judge(given["MODEL"].read_bytes(), given["MIN_PRESSURE"]), read_zones(given["ZONES"])
    closed = judge.boundary(zones)
    files = {"FAULTS": tmp_path / "faults.csv", "REPORT": tmp_path / "report.html", "DMAS": "memory:"}
    outputs = run_step("assess", **given, **files, CLOSED=write_rows(tmp_path / "closed.csv", "link", closed))

    cut_off = [fault for fault in read_rows(files["FAULTS"]) if fault["kind"] == "cut off"]
    assert outputs["HOLDS"] == 0
    fed = {zones[source] for source in judge.rule.sources}
    assert {fault["id"] for fault in cut_off} == {node for node, dma in zones.items() if dma not in fed} != set()
    assert all(fault["blame"] for fault in cut_off)
    verdict = files["REPORT"].read_text().partition("<h1")[2].partition("<svg")[0]
    assert "cut off" in verdict
    assert "DMA" in verdict


@pytest.mark.parametrize("name", NETWORKS)
def test_assess_and_the_referee_agree_on_random_layouts(case, referee, run_step, tmp_path, name):
    given = case(name)
    judge, zones = referee.Referee(str(given["MODEL"]), given["MIN_PRESSURE"]), read_zones(given["ZONES"])
    choices = closable_boundary(judge, zones)
    assert_agree(run_step, tmp_path, name, given, choices, lambda closed: SimpleNamespace(**judge.judge(zones, closed)))


@pytest.mark.parametrize("name", MADE_UP)
def test_assess_and_plain_epanet_agree_on_random_layouts(made_up, run_step, tmp_path, name):
    given = made_up(name)
    judge, zones = Judge(given["MODEL"].read_bytes(), given["MIN_PRESSURE"]), read_zones(given["ZONES"])
    assert_agree(run_step, tmp_path, name, given, judge.boundary(zones), lambda closed: judge.judge(zones, closed))


def assert_agree(run_step, tmp_path, seed, given, choices, judge):
    """On layouts near a sound design, where the verdict is in doubt, and on layouts of pure chance."""
    generator = random.Random(seed)
    sound = sorted(Outcome.of("divide", tmp_path, **given, METHOD=METHODS["iterative"]).valves)
    verdicts = set()
    for trial in range(LAYOUTS or 6):
        if trial % 2:
            closed = set(generator.sample(choices, generator.randint(0, len(choices))))
        else:
            closed = {link for link in sound if generator.random() < 0.8}
            closed |= set(generator.sample(choices, min(trial % 3, len(choices))))
        outputs = run_step("assess", **given, CLOSED=write_rows(tmp_path / f"{trial}.csv", "link", closed))
        verdict = judge(closed)
        assert (outputs["HOLDS"], outputs["METER_COUNT"]) == (verdict.holds, verdict.meters), sorted(closed)
        verdicts.add(verdict.holds)
    assert True in verdicts
    assert False in verdicts or len(sound) == len(choices)


def test_without_zones_the_dmas_are_traced_and_a_leak_is_shown(made_up, run_step, tmp_path):
    given = made_up("flatland")
    divided = Outcome.of("divide", tmp_path, **given, METHOD=METHODS["iterative"])
    devices = {"MODEL": given["MODEL"], "MIN_PRESSURE": given["MIN_PRESSURE"], "METERED": divided.outputs["METERS"]}

    outputs = run_step("assess", **devices, CLOSED=divided.outputs["VALVES"], TRACED_ZONES=tmp_path / "traced.csv")
    traced = Outcome(outputs, read_zones(tmp_path / "traced.csv"), set(), set())
    assert outputs["HOLDS"] == 1
    assert sorted(map(sorted, traced.dmas.values())) == sorted(map(sorted, divided.dmas.values()))

    others = sorted(divided.valves)[1:]
    outputs = run_step(
        "assess", **devices, CLOSED=write_rows(tmp_path / "c.csv", "link", others), FAULTS=tmp_path / "f.csv"
    )
    assert (outputs["HOLDS"], outputs["DMA_COUNT"]) == (0, len(divided.dmas) - 1)
    [leak] = read_rows(tmp_path / "f.csv")
    assert "leak" in leak["message"]

    mended = write_rows(tmp_path / "mended.csv", "link", [*others, leak["message"].split()[1]])
    assert run_step("assess", **devices, CLOSED=mended)["DMA_COUNT"] == len(divided.dmas)
