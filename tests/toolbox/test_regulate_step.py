"""The step `regulate`, and its valves as an input of `assess`."""

import pytest
from outcomes import read_rows, write_rows
from qgis.core import (
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
)

from dma_partitioner import sample_town

SIZES = {"DMA_COUNT": 3, "MIN_CONNECTIONS": 50, "METHOD": 3}


@pytest.fixture
def design(run_step, tmp_path):
    (model := tmp_path / "town.inp").write_text(sample_town(150))
    made = run_step("design", MODEL=model, **SIZES, ZONES=tmp_path / "zones.csv", VALVES=tmp_path / "valves.csv")
    return {"MODEL": model, "ZONES": made["ZONES"], "CLOSED": made["VALVES"]}


@pytest.mark.parametrize("suffix", ["csv", "gpkg", "shp"])
def test_assess_takes_the_valves_that_regulate_wrote(run_step, feedback, design, tmp_path, suffix):
    made = run_step(
        "regulate", **design, MAX_PRVS=2, PRVS=tmp_path / f"prvs.{suffix}", DIVIDED_MODEL=tmp_path / "a.inp"
    )
    again = run_step("assess", **design, REGULATED=made["PRVS"], DIVIDED_MODEL=tmp_path / "b.inp")
    assert made["HOLDS"] == again["HOLDS"] == 1
    assert made["LEAKAGE_SAVED"] == again["LEAKAGE_SAVED"] > 0.02
    assert (tmp_path / "a.inp").read_bytes() == (tmp_path / "b.inp").read_bytes()
    assert f"Leakage saved: {made['LEAKAGE_SAVED']:.1%}" in feedback.textLog()


def test_a_table_of_valves_needs_settings(run_step, design, tmp_path):
    run_step("regulate", **design, MAX_PRVS=1, PRVS=tmp_path / "prvs.csv")
    (row,) = read_rows(tmp_path / "prvs.csv")
    table = write_rows(tmp_path / "own.csv", "link,setting", [(row["link"], 1)])
    assert run_step("assess", **design, REGULATED=table)["HOLDS"] == 0
    for number, (setting, words) in enumerate((("", "without its link or its setting"), ("high", row["link"]))):
        table = write_rows(tmp_path / f"bad{number}.csv", "link,setting", [(row["link"], setting)])
        with pytest.raises(QgsProcessingException, match=words):
            run_step("assess", **design, REGULATED=table)


def test_it_follows_design_in_a_model(run_step, design, feedback):
    import processing

    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm()
    given = {"MODEL": source.fromStaticValue(str(design["MODEL"]))}
    steps = {
        "design": {name: source.fromStaticValue(value) for name, value in SIZES.items()},
        "regulate": {
            "ZONES": source.fromChildOutput("design", "ZONES"),
            "CLOSED": source.fromChildOutput("design", "VALVES"),
        },
    }
    for name, sources in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"dma:{name}")
        child.setChildId(name)
        for parameter, value in {**given, **sources}.items():
            child.addParameterSources(parameter, [value])
        model.addChildAlgorithm(child)
    results = processing.run(model, {}, feedback=feedback)["CHILD_RESULTS"]["regulate"]
    assert results["LEAKAGE_SAVED"] == pytest.approx(run_step("regulate", **design)["LEAKAGE_SAVED"])
    assert results["PRV_COUNT"] > 0
