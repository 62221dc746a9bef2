"""What users made with release 1.0.0 keeps working. That release wrote `1.0.0.zip`, so never write it anew.

town.inp             Its sample town of 100 nodes.
layers.gpkg          `nodes` and `pipes` by import_model; `zones`, `dmas`, `meters` and `valves` by design;
                     `built_nodes` and `built_pipes` by build_network, from six lines and a reservoir.
town.qgz             A project with the first six of these layers, in that release's styles.
three_stages.model3  Its ready model.
manual.py            The examples of its page on Python.
"""

import runpy
import zipfile
from pathlib import Path

import pytest

from dma_partitioner import assess_dmas, design_dmas

DESIGNED = {"HOLDS": 1, "DMA_COUNT": 3, "METER_COUNT": 2, "VALVE_COUNT": 1, "COST": 21, "LOWEST_PRESSURE": 25.960}
BUILT = {"HOLDS": 1, "DMA_COUNT": 2, "METER_COUNT": 1, "VALVE_COUNT": 1, "COST": 11, "LOWEST_PRESSURE": 43.783}
"""The figures that the release gave."""


@pytest.fixture
def folder(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("1.0.0.zip")) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def layers(folder, **names):
    return {parameter: f"{folder / 'layers.gpkg'}|layername={name}" for parameter, name in names.items()}


def figures(outputs):
    return pytest.approx({name: outputs[name] for name in DESIGNED}, abs=0.002)


@pytest.mark.parametrize("with_model", [False, True])
@pytest.mark.parametrize("dmas", [{"ZONES": "zones"}, {"ZONES": "dmas"}, {"METERED": "meters"}], ids=str)
def test_its_design_is_assessed_from_its_layers(run_step, folder, dmas, with_model):
    given = layers(folder, NODES="nodes", PIPES="pipes", CLOSED="valves", **dmas)
    assert figures(run_step("assess", **given, MODEL=folder / "town.inp" if with_model else None)) == DESIGNED


def test_its_built_network_is_designed(run_step, folder):
    given = layers(folder, NODES="built_nodes", PIPES="built_pipes")
    assert figures(run_step("design", **given, DMA_COUNT=2, MIN_CONNECTIONS=1, METHOD=3)) == BUILT


def test_its_project_opens_and_its_layers_serve_a_step(run_step, qgis_project, folder):
    assert qgis_project.read(str(folder / "town.qgz"))
    named = {layer.name(): layer for layer in qgis_project.mapLayers().values() if layer.isValid()}
    assert set(named) == {"Nodes", "Pipes", "Zones", "DMAs", "Meters", "Closed valves"}
    given = {"NODES": "Nodes", "PIPES": "Pipes", "ZONES": "Zones", "CLOSED": "Closed valves"}
    assert figures(run_step("assess", **{name: named[title].id() for name, title in given.items()})) == DESIGNED


def test_its_model_runs(qgis_project, folder):
    import processing
    from qgis.core import QgsProcessingModelAlgorithm

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(folder / "three_stages.model3"))
    assert model.validate() == (True, [])
    given = {"MODEL": str(folder / "town.inp"), "DMA_COUNT": 3, "MIN_CONNECTIONS": 50, "METHOD": 3}
    outputs = processing.run(model, {**given, "divide:Closed valves": "memory:"})
    expected = design_dmas(folder / "town.inp", dma_count=3, min_connections=50, method="iterative")
    valves = {feature["link"] for feature in outputs["divide:Closed valves"].getFeatures()}
    assert valves == {valve["link"] for valve in expected.valves} != set()


def test_the_examples_of_its_manual_run(folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert runpy.run_path("manual.py")["design"].holds


def test_a_script_may_give_every_argument_of_that_release(folder):
    common = {"min_pressure": 15, "peak_only": False, "progress": None}
    design = design_dmas(
        folder / "town.inp",
        **common,
        zones=None,
        dma_count=3,
        keep_open=iter([]),
        must_close=set(),
        meter_cost=5,
        valve_cost=2,
        min_connections=50,
        max_connections=float("inf"),
        demand_per_connection=0.03,
        method="iterative",
        objective="water_quality",
        effort="quick",
        seed=-2,
        time_limit=None,
    )
    assert design.numbers["COST"] == 5 * len(design.meters) + 2 * len(design.valves)
    closed, meters = ((row["link"] for row in rows) for rows in (design.valves, design.meters))
    assert len(assess_dmas(folder / "town.inp", closed=closed, meters=meters, zones=None, **common).dmas) == 3
