"""Each DMA's night balance, against the referee, plain EPANET and sums by hand."""

from __future__ import annotations

import ctypes

import numpy as np
import pytest
from grids import ask
from plain_epanet import DAY, JUNCTION, opened
from results_cases import VILLAGE, public_case, village

from dma_partitioner.design.steps import assess, design
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.results.outputs import Results


def by_dma(design, field):
    table = Results(design).dmas
    return dict(zip(table.values("dma"), table.values(field)))


@pytest.mark.parametrize("name", ["town", "kl", "ky8v", "ltown", "wolf", "ctown", "ky4", "ky5", "modena"])
def test_the_share_and_each_error_agree_with_the_referee(reference, referee, name):
    """A network without a design of its own has every boundary pipe metered."""
    has_design = name in ("town", "kl", "ky8v", "ltown", "wolf")
    closed = [row["link"] for row in referee.rows(reference / "designs" / f"{name}.csv")] if has_design else []
    ours = assess(public_case(reference, name, 20).changed(closed=closed))
    judge = referee.Referee(str(reference / "networks" / f"{name}.inp"), 20)
    theirs = judge.judge(ours.zones.by_node(ours.network), closed)
    assert Results(ours).numbers["MEASURED_SHARE"] == pytest.approx(theirs["measured_share"], abs=1e-4)
    errors = {dma: 100 * error for dma, error in theirs["zone_balance_error"].items() if error < 1e4}
    found = {dma: error for dma, error in by_dma(ours, "error_pct").items() if error is not None}
    assert found == pytest.approx(errors, rel=1e-3, abs=0.02)


def test_a_sample_town_agrees_with_plain_epanet():
    network = read_text(sample_town(200, 4), "town")
    ours = design(ask(network, dma_count=4, min_connections=1, method="iterative"))
    results, dma_of, hours = Results(ours), ours.zones.by_node(network), {}
    with opened(ours.verdict.model.content) as model:
        for time, _ in model.steps():
            demand = {node: model.node(node, 9) for node in model.nodes}
            links = {link: model.links[link] for link in results.meters.values("link")}
            hours[time] = demand, {link: model.getlinkvalue(at, 8, ctypes.c_double) for link, at in links.items()}
        customers = {node for node, kind in model.kind.items() if kind == JUNCTION}
    day = [hours[max(time for time in hours if time <= mark)] for mark in range(max(hours) - DAY, max(hours), 900)]
    night = sorted(day, key=lambda hour: round(sum(hour[0][node] for node in customers), 6))[:24]
    for dma in results.dmas.records():
        nodes = {node for node in dma_of if dma_of[node] == dma["dma"]}
        meters = [row["link"] for row in results.meters.records() if dma["dma"] in (row["dma_from"], row["dma_to"])]
        terms = [[flow[link] for link in meters] + [use[node] for node in nodes - customers] for use, flow in night]
        error = 0.02 * np.linalg.norm(terms, axis=1).mean()
        own = np.mean([sum(use[node] for node in nodes & customers) for use, _ in night])
        assert (dma["night_flow"], dma["error_lps"]) == pytest.approx((own, error), abs=0.002)
        assert dma["error_pct"] == pytest.approx(100 * error / own, abs=0.02)
        assert dma["measured"] == (error / own <= 0.05)


def test_one_inlet_and_no_outlet_has_the_error_of_its_meter():
    found = village(meter_error=3)
    assert [by_dma(found, field)["D"] for field in ("night_flow", "error_pct", "measured")] == [0.125, 3, 1]
    assert by_dma(found, "depth") == {"A": 0, "B": 1, "C": 2, "D": 1}


def test_without_a_limit_no_dma_is_judged_and_the_share_is_that_at_the_default():
    found = village(max_balance_error=0)
    assert set(by_dma(found, "measured").values()) == {None}
    assert 0 < Results(found).numbers["MEASURED_SHARE"] == Results(village()).numbers["MEASURED_SHARE"] < 1


def test_with_perfect_meters_the_share_is_exactly_one(reference):
    assert Results(assess(public_case(reference, "modena", 18).changed(meter_error=0))).numbers["MEASURED_SHARE"] == 1


def test_with_the_peak_hour_alone_that_hour_stands_for_the_night():
    found = village(peak_only=True)
    assert by_dma(found, "night_flow") == by_dma(found, "demand")


def test_a_dma_that_is_cut_off_is_not_measured():
    found = village(closed=("P10",))
    assert [by_dma(found, field)["D"] for field in ("error_lps", "measured", "depth")] == [None, 0, None]


def test_a_dma_without_night_demand_has_no_error_in_per_cent():
    found = village(text=VILLAGE.replace("C1 20 6 day", "C1 20 0"))
    assert (by_dma(found, "error_pct")["C"], by_dma(found, "measured")["C"]) == (None, 0)
