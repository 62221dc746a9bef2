"""The public Python names, and their page of the manual."""

from __future__ import annotations

import inspect
import re
from pathlib import Path

import pytest
import wntr

import dma_partitioner
from dma_partitioner import DmaDesign, DmaError, assess_dmas, design_dmas, sample_town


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
    assert dma_partitioner.__all__ == ["DmaDesign", "DmaError", "assess_dmas", "design_dmas", "sample_town"]
    members = [name for name in dir(DmaDesign) if not name.startswith("_")]
    assert " ".join(members) == "divided_model dmas faults holds meters numbers report_html valves warnings zones"
    assert " ".join(inspect.signature(assess_dmas).parameters) == (
        "model closed zones meters min_pressure peak_only progress"
    )
    assert not hasattr(dma_partitioner, "Service")


def test_the_examples_of_the_manual_run(page: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert {file.name for file in tmp_path.iterdir()} == {"town.inp", "report.html", "divided.inp"}


def test_the_manual_lists_every_argument_with_its_default(page: str) -> None:
    _, *settings = inspect.signature(design_dmas).parameters.values()
    documented = re.findall(r"^\| `(\w+)` \| `(.+?)` \|", page, re.MULTILINE)
    assert documented == [(setting.name, repr(setting.default)) for setting in settings]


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
        ({"zones": {"J1": 1}}, "no DMA"),
        ({"min_connections": 9000}, "above the greatest"),
        *(({name: float("nan")}, "price is negative or not a number") for name in ("meter_cost", "valve_cost")),
        *(({name: float("nan")}, "number") for name in ("min_connections", "max_connections", "dma_count")),
        *(({name: float("nan")}, "number") for name in ("min_pressure", "time_limit")),
        ({"demand_per_connection": float("nan")}, "above 0"),
    ],
)
def test_bad_arguments_are_explained(town: Path, settings: dict, message: str) -> None:
    with pytest.raises(DmaError, match=message):
        design_dmas(**{"model": town, **settings})
