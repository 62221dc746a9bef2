"""A burst at an inlet, the proposed bores and the warnings, against networkx, plain EPANET and sums by hand."""

from __future__ import annotations

import ctypes

import networkx as nx
import numpy as np
import pytest
from grids import ask, grid
from plain_epanet import opened
from results_cases import VILLAGE, village

from dma_partitioner.design import next_meters as next_meters_module
from dma_partitioner.design.next_meters import next_meters
from dma_partitioner.design.steps import assess, design
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.results.figures import bursts as bursts_module
from dma_partitioner.results.figures.findings import Findings
from dma_partitioner.results.figures.instruments import proposed_bores
from dma_partitioner.results.outputs import Results

NO_TANK = VILLAGE.replace("[TANKS]\nT 53 3 0 8 14 0", "[JUNCTIONS]\nT 20 0")
BURST = ("cut_off", "on_tanks", "to_open", "stranded")


def by_link(design):
    return {row["link"]: row for row in Results(design).meters.records()}


def said(design):
    return " ".join(Results(design).cautions)


@pytest.fixture(scope="module")
def town():
    return design(ask(read_text(sample_town(300, 2), "town"), dma_count=6, min_connections=1, method="iterative"))


def test_who_is_cut_off_agrees_with_networkx(town):
    network = town.network

    def cut_off(closed):
        graph = nx.MultiGraph(network.ends[~closed].tolist())
        graph.add_edges_from((-1, node) for node in np.flatnonzero(network.node_kind > 0))
        return town.connections.sum() - town.connections[list(nx.descendants(graph, -1))].sum()

    links = np.arange(network.link_count)
    for link, row in by_link(town).items():
        assert row["cut_off"] == round(cut_off(town.closed | (links == network.link_index[link])))
    assert Findings(town).dependence.worst_before == pytest.approx(max(cut_off(links == link) for link in links))


def test_the_pressure_is_plain_epanets(town):
    solved = [row for row in by_link(town).values() if row["p_burst"] is not None]
    assert any(row["to_open"] for row in solved)
    for row in solved:
        with opened(town.verdict.model.content) as model:
            next(time for time, _ in model.steps() if time == town.service.peak_time)
            model.setlinkvalue(model.links[row["link"]], 11, 0.0)
            for valve in row["to_open"].split(", ") if row["to_open"] else ():
                model.setlinkvalue(model.links[valve], 11, 1.0)
            for _ in range(3):
                model.runH(ctypes.c_long)
            lowest = min(model.pressure(node) for node in np.array(town.network.node_ids)[town.service.served])
        assert row["p_burst"] == pytest.approx(lowest, abs=0.05)


@pytest.mark.parametrize("kind", ["", " 0 CV"])
def test_the_valve_to_open_and_those_whom_none_reaches(kind):
    text = NO_TANK.replace("900 80", "900 200").replace("P3 A2 B1 500 200 120", f"P3 A2 B1 500 200 120{kind}")
    meters = by_link(village(text=text, min_pressure=1))
    assert [meters["P3"][field] for field in BURST] == [round(32 / 0.035), 0, "P6", 0]
    rerouted = village(text=text.replace(kind or " 0 CV", ""), closed=("P3",), min_pressure=1)
    assert meters["P3"]["p_burst"] == pytest.approx(Results(rerouted).numbers["PEAK_MIN_PRESSURE"], abs=0.02)
    assert [meters["P10"][field] for field in (*BURST, "p_burst")] == [29, 0, None, 29, None]


def test_a_tank_keeps_its_customers_for_a_while():
    assert [by_link(village())["P3"][field] for field in BURST[:2]] == [0, round(32 / 0.035)]


def test_no_water_comes_back_through_a_check_valve():
    text = VILLAGE.replace("P7 C1 B2 500 150 120", "P7 B2 C1 500 150 120 0 CV")
    assert [by_link(village(text=text))["P3"][field] for field in BURST[:2]] == [round(20 / 0.035), round(12 / 0.035)]


def test_a_locked_valve_is_not_opened():
    assert by_link(village(text=NO_TANK, must_close=["P6"]))["P3"]["to_open"] is None


def test_where_work_runs_out_the_gravest_is_solved_and_the_rest_keep_their_valves(town, monkeypatch):
    monkeypatch.setattr(bursts_module, "NODE_SOLVES", 0)
    monkeypatch.setattr(bursts_module, "LEAST_SOLVES", 1)
    first, *rest = sorted((each for each in Findings(town).bursts if each.can_solve), key=lambda each: -each.cut_off)
    assert np.isfinite(first.short)
    assert rest
    assert all(np.isnan(each.pressure) and bool(each.valves) == bool(each.cut_off) for each in rest)


def test_bores():
    least, greatest, pipe = np.array([[3, 10, 200], [0.1, 40, 200], [90, 90, 152.4], [0, 0, 200], [30, 50, 0]]).T
    assert proposed_bores(village(), least, greatest, pipe) == pytest.approx([100, 150, 150, np.nan, 350], nan_ok=True)
    assert proposed_bores(village(fire_flow=25), least, greatest, pipe)[0] == 125
    assert (by_link(village())["P10"]["bore"], by_link(village(peak_only=True))["P10"]["bore"]) == (25, None)


def test_a_grave_burst_is_warned_of_only_if_the_division_made_it():
    ring = NO_TANK.replace("P1 R A1", "P0 R A2 900 250 120\nP1 R A1")
    assert "A burst at meter M1 on P3 cuts off 914 connections, 78% of all" in said(village(text=ring))
    assert "A burst" not in said(village(text=NO_TANK))


def test_sources_that_are_parted_are_warned_of():
    text = VILLAGE.replace("[TANKS]\nT 53 3 0 8 14 0", "[RESERVOIRS]\nT 58")
    assert "now depend on one: 829 on R, 343 on T" in said(village(text=text, closed=("P7",)))
    assert "back each other up" not in said(village(text=text))


def test_a_dma_with_two_pressure_zones_is_warned_of():
    text = VILLAGE.replace("P5 B2 B3 300 100 120\n", "").replace(
        "[PATTERNS]", "[VALVES]\nP5 B2 B3 100 PRV 22\n[PATTERNS]"
    )
    assert "More than one pressure zone lies in B (2 zones" in said(village(text=text))
    assert "pressure zone" not in said(village())


def test_many_new_dead_ends_are_warned_of():
    network = grid(side=12)
    rungs = [f"h{x}_{y}" for x in range(11) for y in range(1, 12)]
    zones = dict.fromkeys(network.node_ids, "All")
    assert "raise the dead ends from 0 to 12" in said(assess(ask(network, zones, closed=rungs)))
    assert "dead ends" not in said(assess(ask(network, zones)))


def test_older_water_is_warned_of():
    long_way = VILLAGE.replace("P10 A1", "P11 A2 D1 1000 300 120\nP10 A1")
    assert "hours in D. Check" in Results(village(text=long_way, closed=("P10",))).report_html()
    assert "mean age rises" not in Results(village()).report_html()


def test_the_next_meters_of_a_slow_model_are_solved_at_the_peak_hour(monkeypatch):
    found = village(text=NO_TANK)
    (whole,) = next_meters(found)
    monkeypatch.setattr(next_meters_module, "_CHECK_WORK", 0)
    (rough,) = next_meters(found)
    assert rough == pytest.approx(whole._replace(min_pressure=np.nan), abs=0.01, nan_ok=True)
    assert "solved at the peak hour alone" in Results(found).report_html()
