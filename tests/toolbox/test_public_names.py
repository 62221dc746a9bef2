"""Saved models and scripts depend on these names. Add to public_names.json freely, but change nothing in it."""

import json
from pathlib import Path

import pytest
from outcomes import read_rows, write_rows
from qgis.core import QgsApplication

from dma_partitioner.inputs.sample_town import sample_town

NAMES = json.loads(Path(__file__).with_name("public_names.json").read_text(encoding="utf-8"))
STEPS = [step for step in NAMES if step != "three_stages"]


def algorithm(step):
    return QgsApplication.processingRegistry().algorithmById(f"dma:{step}")


def interface(step):
    parameters = algorithm(step).parameterDefinitions()
    return {
        "parameters": {item.name(): item.type() for item in parameters},
        "choices": {item.name(): item.options() for item in parameters if item.type() == "enum"},
        "outputs": sorted(item.name() for item in algorithm(step).outputDefinitions()),
    }


def fields(step, run_step, folder):
    """Run a step on a small town, and list the fields of each layer that it writes."""
    model = folder / "town.inp"
    model.write_text(sample_town(100), encoding="utf-8")
    run_step("cluster", MODEL=model, DMA_COUNT=2, MIN_CONNECTIONS=1, ZONES=folder / "zones.csv")
    divided = {"MODEL": model, "ZONES": folder / "zones.csv", "METHOD": 3}
    inputs = {
        "install_engine": None,
        "sample_town": {"SIZE": 100},
        "build_network": utility_layers(folder),
        "design": {"MODEL": model, "DMA_COUNT": 2, "MIN_CONNECTIONS": 1, "METHOD": 3},
        **dict.fromkeys(("screen", "divide", "assess", "regulate", "field_sheets"), divided),
    }.get(step, {"MODEL": model})
    if inputs is None:
        return {}
    sinks = [item.name() for item in algorithm(step).parameterDefinitions() if item.type() == "sink"]
    has_schedule = algorithm(step).parameterDefinition("SCHEDULE") is not None
    outputs = run_step(step, **inputs, **dict.fromkeys(sinks, "memory:"), SCHEDULE=folder / "schedule.csv")
    found = {name: outputs[name].fields().names() for name in sinks}
    return {**found, "SCHEDULE": list(read_rows(folder / "schedule.csv")[0])} if has_schedule else found


def utility_layers(folder):
    return {
        "LINES": write_rows(folder / "p.csv", "WKT,diameter,roughness", [("LINESTRING (0 0, 90 0)", 150, 130)]),
        "JUNCTIONS": write_rows(folder / "j.csv", "WKT,elevation,demand", [("POINT (90 0)", 10, 1)]),
        "RESERVOIRS": write_rows(folder / "r.csv", "WKT,head", [("POINT (0 0)", 50)]),
    }


def test_step_ids(qgis_app):
    assert {step.name() for step in QgsApplication.processingRegistry().providerById("dma").algorithms()} == set(NAMES)


@pytest.mark.parametrize("step", NAMES)
def test_parameters_choices_and_outputs(qgis_app, step):
    assert interface(step) == {key: NAMES[step][key] for key in ("parameters", "choices", "outputs")}


@pytest.mark.parametrize("step", STEPS)
def test_fields(run_step, tmp_path, step):
    found = fields(step, run_step, tmp_path)
    assert found == NAMES[step]["fields"]
    assert all(len(name) <= 10 for names in found.values() for name in names)


@pytest.mark.parametrize("step", STEPS)
def test_everything_is_explained_and_every_output_is_optional(qgis_app, top, step):
    created = algorithm(step)
    assert created.shortHelpString()
    assert Path(created.svgIconPath()).is_file()
    assert all(item.help() for item in created.parameterDefinitions())
    assert all(item.checkValueIsAcceptable(None) for item in created.destinationParameterDefinitions())
    manual = (top / "docs" / "steps.md").read_text(encoding="utf-8")
    assert [name for name in (*NAMES[step]["parameters"], *NAMES[step]["outputs"]) if f"`{name}`" not in manual] == []
