"""The public Python names, and their page of the manual."""

from __future__ import annotations

import inspect
import re
from pathlib import Path

import networkx as nx
import pytest
import wntr
from grids import grid_text

import dma_partitioner
from dma_partitioner import DmaDesign, DmaError, assess_dmas, design_dmas, regulate_dmas, sample_town


@pytest.fixture(scope="module")
def page(top: Path) -> str:
    return (top / "docs/python.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def town(tmp_path_factory: pytest.TempPathFactory) -> Path:
    file = tmp_path_factory.mktemp("api") / "town.inp"
    file.write_text(sample_town(200))
    return file


@pytest.fixture(scope="module")
def design(town: Path) -> DmaDesign:
    return design_dmas(town, dma_count=3, method="iterative")


def links(devices: list[dict]) -> list[str]:
    return sorted(device["link"] for device in devices)


def test_the_public_names_stay() -> None:
    assert dma_partitioner.__all__ == [
        "DmaDesign",
        "DmaError",
        "assess_dmas",
        "design_dmas",
        "regulate_dmas",
        "sample_town",
    ]
    members = [name for name in dir(DmaDesign) if not name.startswith("_")]
    assert (
        " ".join(members)
        == "divided_model dmas faults graph holds loggers meters numbers prvs report_html stages valves warnings zones"
    )
    assert {"model", "closed", "zones", "meters", "min_pressure", "peak_only", "progress"} < set(
        inspect.signature(assess_dmas).parameters
    )
    assert not hasattr(dma_partitioner, "Service")


def test_the_examples_of_the_manual_run(page: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert {file.name for file in tmp_path.iterdir()} == {"town.inp", "report.html", "divided.inp"}


def test_the_manual_lists_every_argument_with_its_default(page: str) -> None:
    documented = re.findall(r"^\| `(\w+)` \| `(.+?)` \| (\w+) \|", page, re.MULTILINE)
    for function, word in ((design_dmas, "design"), (assess_dmas, "assess"), (regulate_dmas, "assess regulate")):
        _, *settings = inspect.signature(function).parameters.values()
        listed = [(name, default) for name, default, takers in documented if takers in (*word.split(), "both")]
        assert sorted(listed) == sorted((setting.name, repr(setting.default)) for setting in settings)


def test_a_wntr_model_gives_the_design_of_its_file_and_is_not_changed(town: Path, design: DmaDesign) -> None:
    model = wntr.network.WaterNetworkModel(str(town))
    before = model.to_dict()
    found = design_dmas(model, dma_count=3, method="iterative")
    assert (found.zones, links(found.valves)) == (design.zones, links(design.valves))
    assert model.to_dict() == before
    assert repr(found).startswith("<DmaDesign of town: 3 DMAs")


def test_assessing_a_design_confirms_it_and_traces_its_dmas(town: Path, design: DmaDesign) -> None:
    traced = assess_dmas(town, closed=links(design.valves), meters=links(design.meters))
    assert traced.holds
    assert traced.faults == []
    assert len(set(zip(traced.zones.values(), design.zones.values()))) == 3
    assert traced.numbers["LOWEST_PRESSURE"] == pytest.approx(design.numbers["LOWEST_PRESSURE"], abs=0.01)


def test_a_link_that_is_kept_open_gets_a_meter(town: Path, design: DmaDesign) -> None:
    valve = links(design.valves)[0]
    assert valve in links(design_dmas(town, zones=design.zones, keep_open=[valve], method="iterative").meters)


def test_the_graph_has_the_dmas_and_their_devices(design: DmaDesign) -> None:
    graph = design.graph()
    assert dict(graph.nodes(data=True)) == {dma["dma"]: dma for dma in design.dmas}
    assert graph.number_of_edges() == len(design.meters) + len(design.valves)
    for device, rows in (("meter", design.meters), ("valve", design.valves)):
        assert rows
        for row in rows:
            assert graph.edges[row["dma_from"], row["dma_to"], row["link"]] == {**row, "device": device}


def test_the_graph_leads_from_the_trunk_main_to_every_dma(tmp_path: Path) -> None:
    (tmp_path / "grid.inp").write_text(grid_text())
    design = design_dmas(
        tmp_path / "grid.inp",
        dma_count=3,
        min_connections=50,
        trunk_diameter=200,
        trunk_outside=True,
        method="iterative",
    )
    graph = design.graph()
    feeding = nx.DiGraph((start, end) for start, end, device in graph.edges(data="device") if device == "meter")
    assert graph.nodes["Trunk"] == {}
    assert nx.descendants(feeding, "Trunk") == {dma["dma"] for dma in design.dmas}


def test_an_argument_that_a_function_does_not_take_is_named(town: Path) -> None:
    with pytest.raises(TypeError, match="closed"):
        design_dmas(town, closed=[])
    with pytest.raises(TypeError, match="effort"):
        assess_dmas(town, effort="quick")


def test_the_progress_callback_cancels(town: Path) -> None:
    with pytest.raises(DmaError, match="Cancelled"):
        design_dmas(town, progress=lambda fraction, text: True)


def test_a_finished_design_is_beyond_the_reach_of_its_callback(town: Path) -> None:
    has_finished = False
    finished = design_dmas(town, dma_count=3, method="iterative", progress=lambda fraction, text: has_finished)
    has_finished = True
    assert finished.meters
    assert "The design holds" in finished.report_html()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": 7}, "not int"),
        ({"model": "missing.inp"}, "missing.inp"),
        ({"method": "fastest"}, "'fastest' is no method. Choose one of 'best', 'improved_ga'"),
        ({"keep_open": "P12"}, "must be a list"),
        ({"zones": ["J1"]}, "zones must be a dict by node ID"),
        ({"prices": [(100, 900)]}, "rows of diameter, meter and valve"),
        ({"dma_count": 2.5}, "whole number"),
        ({"meter_cost": -1}, "METER_COST is -1. Give a number from 0"),
        ({"hydrants": ["nowhere"], "fire_flow": 5}, "does not have: nowhere"),
        ({"hydrants": ["J1"]}, "no flow"),
        ({"trunk_outside": True, "trunk_diameter": 9000}, "there are none of that diameter"),
        ({"zones": {"J1": 1}}, "no DMA"),
        ({"min_connections": 9000}, "above the greatest"),
        *(
            ({name: float("nan")}, f"{name.upper()} is nan. Give a number from 0")
            for name in ("meter_cost", "valve_cost")
        ),
        *(({name: float("nan")}, "number") for name in ("min_connections", "max_connections", "dma_count")),
        *(({name: float("nan")}, "number") for name in ("min_pressure", "time_limit")),
        ({"demand_per_connection": float("nan")}, "above 0"),
    ],
)
def test_bad_arguments_are_explained(town: Path, settings: dict, message: str) -> None:
    with pytest.raises(DmaError, match=message):
        design_dmas(**{"model": town, **settings})
