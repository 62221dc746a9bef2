"""Small inputs on which a verdict can go wrong, each with its right result."""

import re
from pathlib import Path

import pytest
from outcomes import read_links, read_rows
from plain_epanet import Day
from qgis.core import QgsProcessingException

FAULTS = Path(__file__).parents[1] / "faults"
VERDICT = FAULTS / "verdict"
TWO_DMAS = {"DMA_COUNT": 2, "MIN_CONNECTIONS": 1, "EFFORT": 0}


@pytest.fixture
def outputs(tmp_path):
    names = {"DMAS": "csv", "METERS": "csv", "VALVES": "csv", "REPORT": "html", "DIVIDED_MODEL": "inp"}
    return {name: tmp_path / f"{name}.{suffix}" for name, suffix in names.items()}


def top_of_report(outputs):
    page = outputs["REPORT"].read_text(encoding="utf-8")
    return re.sub("<.*?>", " ", re.search('<div class="verdict.*?</div>', page)[0])


def huge_numbers(outputs, results, log):
    """Negative numbers of four digits and more, in all that the user gets."""
    page = re.sub(r"<style>.*?</style>|<.*?>", " ", outputs["REPORT"].read_text(encoding="utf-8"), flags=re.DOTALL)
    cells = [cell for name in ("DMAS", "METERS") for row in read_rows(outputs[name]) for cell in list(row.values())[1:]]
    numbers = [f"{value:.0f}" for value in results.values() if isinstance(value, float)]
    return re.findall(r"[-−]\d[\d,]{3,}", " ".join([page, log, *cells, *numbers]))


def built(run_step, **layers):
    files = {name: FAULTS / "layers" / f"{stem}.geojson" for name, stem in layers.items()}
    made = run_step("build_network", **files, DEFAULT_ELEVATION=10, TOTAL_DEMAND=5, NODES="memory:", PIPES="memory:")
    return {"NODES": made["NODES"], "PIPES": made["PIPES"]}


def test_a_throttle_valve_that_is_held_open_keeps_its_loss(run_step, outputs):
    results = run_step("divide", MODEL=VERDICT / "open_throttle.inp", ZONES=VERDICT / "open_throttle.csv", **outputs)
    assert (read_links(outputs["VALVES"]), read_links(outputs["METERS"])) == ({"V"}, {"P"})
    assert results["LOWEST_PRESSURE"] == pytest.approx(44.2, abs=0.05)
    assert min(Day.of(outputs["DIVIDED_MODEL"].read_bytes()).pressure["H"]) == pytest.approx(44.2, abs=0.05)


@pytest.mark.parametrize(("model", "zones"), [("fire_pump", "fire_pump_zones"), ("fire_pda", "fire_zones")])
def test_a_fire_starts_no_pump_and_draws_its_whole_flow(run_step, tmp_path, model, zones):
    given = {
        "MODEL": VERDICT / f"{model}.inp",
        "ZONES": VERDICT / f"{zones}.csv",
        "CLOSED": VERDICT / "fire_closed.csv",
    }
    assert run_step("assess", **given, FIRE_FLOW=25, FAULTS=tmp_path / "faults.csv")["HOLDS"] == 0
    (fault,) = read_rows(tmp_path / "faults.csv")
    assert (fault["kind"], fault["id"], float(fault["found"])) == ("fire flow", "H", pytest.approx(-20.1, abs=0.05))


@pytest.mark.parametrize(("model", "lowest"), [("timed_gpv", -9.0), ("timed_fcv", 11.0)])
def test_the_peak_hour_has_the_valves_as_their_controls_set_them(run_step, model, lowest):
    results = run_step("assess", MODEL=VERDICT / f"{model}.inp", ZONES=VERDICT / "fire_zones.csv", PEAK_ONLY=True)
    assert results["LOWEST_PRESSURE"] == pytest.approx(lowest, abs=0.05)


def test_every_hydrant_of_the_town_is_tried(run_step, reference, tmp_path, outputs):
    given = {"MODEL": "networks/town.inp", "ZONES": "zones/town.csv", "CLOSED": "designs/town.csv"}
    given = {name: reference / path for name, path in given.items()}
    run_step("assess", **given, FIRE_FLOW=15, FAULTS=tmp_path / "faults.csv", REPORT=outputs["REPORT"])
    faults = {fault["id"]: fault for fault in read_rows(tmp_path / "faults.csv")}
    assert 58 <= len(faults) <= 60
    assert re.search(r"leaves -12\.17 m at node J238, which needs 14 m and had 31\.87 m", faults["J238"]["message"])
    assert f"The fire flow fails at {len(faults)} nodes" in top_of_report(outputs)
    assert "Hydrants checked for 15 L/s" in top_of_report(outputs)


def test_the_verdict_names_the_customers_that_no_source_reaches(run_step, outputs, feedback):
    run_step("design", MODEL=FAULTS / "models/isolated.inp", **TWO_DMAS, **outputs)
    for text in (top_of_report(outputs), feedback.textLog()):
        assert "No source reaches 2 nodes with 3.6% of the peak demand (A1, A2)" in text
        assert "Fire flow was not checked" in text
    assert "Every node with demand" not in top_of_report(outputs)
    assert Day.of(outputs["DIVIDED_MODEL"].read_bytes()).times[-1] == 24 * 3600


def test_a_model_with_no_physical_solution_is_refused(run_step):
    with pytest.raises(QgsProcessingException, match=r"no physical solution.*P\d \(0\.0001 mm\).*diameters"):
        run_step("design", MODEL=FAULTS / "models/placeholder_diameter.inp", **TWO_DMAS)


def test_an_island_comes_first_in_the_verdict_and_the_divided_model_runs(run_step, outputs, feedback):
    results = run_step("design", **built(run_step, LINES="island_pipes", RESERVOIRS="source"), **TWO_DMAS, **outputs)
    assert re.match(r"\s*The design holds, but.*?No source reaches \d+ nodes with 82% of", top_of_report(outputs))
    log = feedback.textLog()
    assert log.index("with 82% of the peak demand") < log.index("The design holds, but")
    divided = Day.of(outputs["DIVIDED_MODEL"].read_bytes())
    lowest = min(min(divided.pressure[node]) for node in divided.demand if max(divided.demand[node]) > 0)
    assert results["LOWEST_PRESSURE"] == pytest.approx(lowest, abs=0.01)


def test_a_tank_that_empties_is_named_with_its_hour_and_no_pressure_is_made_up(run_step, outputs, feedback):
    results = run_step("design", **built(run_step, LINES="line", TANKS="tank"), **TWO_DMAS, **outputs)
    for text in (top_of_report(outputs), feedback.textLog()):
        assert re.search(r"Tanks that run empty before any division.*: \S+ at hour \d+:\d\d", text)
    assert "No tank runs down" not in top_of_report(outputs)
    assert results["LOWEST_PRESSURE"] is None
    assert huge_numbers(outputs, results, feedback.textLog()) == []


def test_a_design_that_cuts_customers_off_shows_no_pressure_for_them(run_step, outputs, feedback, tmp_path):
    (tmp_path / "closed.csv").write_text("link\nBIG\nTHIN\n")
    given = {"MODEL": VERDICT / "fire_pump.inp", "ZONES": VERDICT / "fire_pump_zones.csv"}
    results = run_step("assess", **given, CLOSED=tmp_path / "closed.csv", FIRE_FLOW=5, **outputs)
    assert (results["HOLDS"], results["LOWEST_PRESSURE"], results["NODE_POWER"]) == (0, None, None)
    assert huge_numbers(outputs, results, feedback.textLog()) == []


def test_the_verdict_on_layers_alone_says_what_they_lack(run_step, outputs, tmp_path):
    text = (FAULTS / "models/tiny.inp").read_text().replace("Duration 24:00", "Duration 72:00")
    rule = "[RULES]\nRULE 1\nIF SYSTEM TIME > 5\nTHEN PIPE P6 STATUS IS CLOSED\n[END]"
    (tmp_path / "ruled.inp").write_text(text.replace("[END]", rule))
    layers = run_step("import_model", MODEL=tmp_path / "ruled.inp", NODES="memory:", PIPES="memory:")
    run_step("design", NODES=layers["NODES"], PIPES=layers["PIPES"], **TWO_DMAS, **outputs)
    assert re.search(r"lack the duration of 72 hours .*; rules \(P6\)", top_of_report(outputs))
