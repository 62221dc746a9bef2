"""The fields of the output layers, against figures worked out by hand."""

from __future__ import annotations

import csv
import io

import numpy as np
import pytest
from grids import ask
from results_cases import VILLAGE, village
from shapely import wkb

from dma_partitioner.design.steps import assess
from dma_partitioner.errors import Cancelled
from dma_partitioner.hydraulics.simulation import Simulation
from dma_partitioner.progress import Progress
from dma_partitioner.results.figures.sites import SETBACK
from dma_partitioner.results.numbers import NUMBERS
from dma_partitioner.results.outputs import Results, boundary_table, dma_table, zone_table
from dma_partitioner.results.tables.table import Column, Table

LAYERS = ("zones", "dmas", "mains", "meters", "valves", "faults", "flush")


@pytest.fixture(scope="module")
def results():
    return Results(village())


def by(table: Table, key: str) -> dict:
    return {record[key]: record for record in table.records()}


def test_cells_are_plain_values():
    table = Table.of([(Column("x", float, "X", 1), np.array([-0.01, np.nan])), (Column("n", int, "N"), np.arange(2))])
    assert repr(table.rows) == "[(0.0, 0), (None, 1)]"


@pytest.mark.parametrize("layer", LAYERS)
def test_every_layer_fits_a_shapefile(results, layer):
    table = getattr(results, layer)
    assert len(table.geometries) == len(table)
    assert len(set(table.names)) == len(table.names)
    assert max(map(len, table.names)) <= 10


def test_dmas(results):
    dmas = by(results.dmas, "dma")
    assert [dmas["B"][field] for field in ("nodes", "demand", "customers")] == [4, 20, round(20 / 0.035)]
    assert dmas["B"]["length"] == 500 + 300 + 200 + (500 + 900 + 500) - 3 * SETBACK
    assert [dmas["B"][field] for field in ("meters", "valves", "elev_min", "elev_max")] == [2, 1, 12, 14]
    assert [dma["size"] for dma in dmas.values()] == ["ok", "ok", "ok", "too small"]
    assert [dmas["A"]["inlets"], dmas["D"]["inlets"], dmas["D"]["fed_by"]] == [0, 1, "A"]
    assert results.dmas.values("feeds") == [0, 1, 1, 1]
    assert dmas["B"]["p_min"] < dmas["B"]["p_min_was"] < dmas["B"]["p_max_was"] < 60 - 12


def test_a_meter_into_a_branch_carries_its_demand(results):
    meter = by(results.meters, "link")["P10"]
    flows = [meter[f"flow_{when}"] for when in ("min", "night", "peak", "max")]
    assert flows == pytest.approx([0.125, 0.125, 1, 1], abs=1e-3)
    assert meter["v_peak"] == pytest.approx(0.001 / (np.pi * 0.05**2), abs=1e-3)
    assert [meter[field] for field in ("dma_from", "dma_to", "angle", "reverses")] == ["A", "D", 0, 0]
    assert meter["warning"] == "too slow at night"
    assert wkb.loads(results.meters.geometries[results.meters.values("link").index("P10")]).coords[0] == (500, SETBACK)


def test_a_meter_looks_the_way_the_water_flows_however_its_pipe_is_drawn(results):
    turned = Results(village(text=VILLAGE.replace("P7 C1 B2", "P7 B2 C1").replace("P3 A2 B1", "P3 B1 A2")))
    for link, meter in by(results.meters, "link").items():
        assert by(turned.meters, "link")[link] == pytest.approx(meter, abs=2e-3)
    assert by(results.meters, "link")["P3"]["angle"] == 90


def test_a_tank_that_feeds_back_at_the_peak_reverses_its_meter():
    meter = by(Results(village(text=VILLAGE.replace("T 53 3", "T 56 3"))).meters, "link")["P7"]
    assert [meter[field] for field in ("dma_from", "dma_to", "angle", "reverses")] == ["C", "B", 270, 1]
    assert meter["flow_night"] < 0 < meter["flow_peak"]
    assert "reverses" in meter["warning"]


def test_the_peak_hour_alone_claims_no_night_flow():
    meter = by(Results(village(peak_only=True)).meters, "link")["P10"]
    assert [meter[field] for field in ("flow_peak", "flow_night", "v_min", "reverses")] == [1, None, None, None]


def test_a_valve_gives_the_flow_that_it_stops(results):
    (valve,) = results.valves.records()
    before = results.design.service.before.peak_flow[results.design.network.link_index["P6"]]
    assert [valve[field] for field in ("tag", "link", "dma_from", "dma_to", "diameter")] == ["V1", "P6", "A", "B", 80]
    assert valve["flow_peak"] == pytest.approx(before, abs=1e-3)


def test_a_dead_end_runs_back_to_the_first_branch(results):
    assert {link: row["kind"] for link, row in by(results.flush, "link").items()} == {
        "P5": "dead end",
        "P9": "dead end",
    }


def test_a_pipe_that_loses_its_through_flow_is_newly_slow():
    text = VILLAGE.replace("B3 14 1 day", "B3 14 0.05 day").replace("B4 14 1 day", "B4 14 0.05 day\nB5 14 0")
    text = text.replace("[PATTERNS]", "P11 B3 B5 50 100 120\n[PATTERNS]").replace("[END]", "B5 2050 -300\n[END]")
    flush = by(Results(village(text=text)).flush, "link")
    assert {link: row["kind"] for link, row in flush.items()} == {"P5": "slow", "P9": "dead end"}
    assert flush["P5"]["v_max"] == pytest.approx(0.0002 / (np.pi * 0.05**2), abs=1e-3)


def test_costs_follow_prices_and_reuse():
    prices = [(100, 1000, 200), (300, 3000, 500)]
    priced = Results(village(prices=prices, existing_meters=["P3"]))
    assert dict(zip(priced.schedule.values("link"), priced.schedule.values("cost"))) == {
        "P3": 300,
        "P7": 3000,
        "P10": 1000,
        "P6": 200,
    }
    assert priced.numbers["COST"] == 4500


def test_a_trunk_zone_is_mains_and_no_dma():
    trunk = Results(village(names=("Trunk", "B", "C", "D")))
    assert trunk.dmas.values("dma") == ["B", "C", "D"]
    assert trunk.mains.values("link") == ["P1", "P2"]
    assert trunk.numbers["DMA_COUNT"] == 3


def test_a_failing_design_shows_where_and_gives_no_false_pressures():
    failing = Results(village(closed=("P6", "P10")))
    fault = by(failing.faults, "id")["D1"]
    assert [fault["kind"], fault["dma"], fault["blame"]] == ["cut off", "D", "P10"]
    assert by(failing.dmas, "dma")["D"]["p_min"] is None
    assert [failing.numbers[name] for name in ("HOLDS", "LOWEST_PRESSURE", "RESILIENCE")] == [0, None, None]


def test_a_leak_is_a_point_on_a_pipe_of_the_loop_that_bypasses_the_meter(results):
    network = results.design.network
    leaky = Results(assess(ask(network, metered=["P3"])))
    row = leaky.faults.values("kind").index("leak")
    pipe = network.link_index[leaky.faults.values("id")[row]]
    assert network.link_ids[pipe] in {"P4", "P5", "P6", "P9"}
    assert wkb.loads(leaky.faults.geometries[row]).coords[0] == tuple(network.path(pipe).mean(axis=0))


def test_numbers(results):
    assert list(results.numbers) == list(NUMBERS)
    assert [results.numbers[name] for name in ("HOLDS", "METER_COUNT", "VALVE_COUNT", "COST")] == [1, 3, 1, 31]
    assert results.numbers["LOWEST_PRESSURE"] == pytest.approx(min(results.dmas.values("p_min")), abs=0.01)


def test_the_schedule_runs_no_formula():
    content = Results(village(names=("=1+1", 'Süd, "alt"', "@SUM(A1)", "D"))).schedule_csv()
    assert content.startswith(b"\xef\xbb\xbf")
    rows = list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))
    assert {row["dma_from"] for row in rows} | {row["dma_to"] for row in rows} == {
        "'=1+1",
        'Süd, "alt"',
        "'@SUM(A1)",
        "D",
    }
    assert [row["device"] for row in rows] == ["meter", "meter", "meter", "valve"]


def test_zones_alone_give_the_same_ground_and_colours(results):
    design = results.design
    dmas = dma_table(design.network, design.zones, design.service.peak_demand, design.request.settings)
    nodes = zone_table(design.network, design.zones)
    undivided, divided = (sum(wkb.loads(shape).area for shape in table.geometries) for table in (dmas, results.dmas))
    assert undivided == pytest.approx(divided, rel=0.05)
    assert dmas.values("colour") == results.dmas.values("colour")
    assert set(zip(nodes.values("dma"), nodes.values("colour"))) == set(zip(dmas.values("dma"), dmas.values("colour")))
    assert boundary_table(design.network, design.zones).values("link") == ["P3", "P6", "P7", "P10"]


def test_the_model_runs_only_for_what_needs_it(monkeypatch):
    design, runs = village(), []
    for name, with_age in (("states", False), ("states_with_age", True)):

        def counted(*arguments, run=getattr(Simulation, name), with_age=with_age):  # noqa: B008
            runs.append(with_age)
            return run(*arguments)

        monkeypatch.setattr(Simulation, name, counted)
    layers = Results(design)
    assert all([layers.zones, layers.dmas, layers.valves, layers.numbers])
    assert runs == []
    assert all([layers.meters, layers.flush, layers.schedule])
    assert runs == [False]

    everything = Results(design)
    everything.report_html()
    assert everything.meters.rows == layers.meters.rows
    assert runs == [False, True, True]


@pytest.mark.parametrize("output", ["dmas", "meters", "flush"])
def test_long_work_can_be_cancelled(results, output):
    with pytest.raises(Cancelled):
        getattr(Results(results.design, Progress(lambda fraction, text: True)), output)
