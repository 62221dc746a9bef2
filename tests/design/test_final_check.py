"""The final check has the last word, whatever a search believes."""

import numpy as np
import pytest
from grids import ask, grid, grid_text, quarters
from plain_epanet import Rule, fire_pressures

from dma_partitioner.design.steps import assess, design, divide
from dma_partitioner.hydraulics.rule import FaultKind, FireFlow, ServiceRule
from dma_partitioner.hydraulics.service import Service
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.search import full_check


@pytest.mark.parametrize("method", ["iterative", "improved_ga"])
def test_a_winner_that_fails_gives_way_to_a_design_that_holds(monkeypatch, method):
    monkeypatch.setattr(full_check, "trial", lambda _, simulation, closed, __: (simulation.run(closed), None, None))
    network = grid()
    found = divide(ask(network, quarters(network), min_pressure=36, method=method, generations=20))
    assert "The final check rejected the search's best design" in " ".join(found.warnings)
    assert found.closed.any()
    assert max(Rule(grid_text().encode(), 36).misses(found.verdict.model.content).values()) <= 0.01


def test_groups_of_hydrants_clear_none_that_would_fail_alone():
    text = grid_text(side=12, head=80)
    service = Service(read_text(text), ServiceRule(fire=FireFlow(12, residual=25)))
    test, names = service.fire_before, [service.network.node_ids[node] for node in service.hydrants]
    alone = np.array(list(fire_pressures(text.encode(), 0, names, 12).values()))
    ours, is_exact = test.pressure[service.hydrants], test.is_exact[service.hydrants]
    assert 10 < is_exact.sum() < len(names) - 10
    assert ours[is_exact] == pytest.approx(alone[is_exact], abs=0.02)
    assert (ours <= alone + 0.02).all()
    assert ((ours < 25) == (alone < 25)).all()
    assert (alone < 25).any()


def test_a_pump_that_one_fire_starts_is_off_again_for_the_next():
    extra = (
        "[RESERVOIRS]\nW 0\n[PUMPS]\nfire W 5_5 HEAD c\n[CURVES]\nc 40 45\n[STATUS]\nfire 0\n"
        "[CONTROLS]\nLINK fire OPEN IF NODE 5_5 BELOW 28"
    )
    text = grid_text(extra=extra)
    service = Service(read_text(text), ServiceRule(fire=FireFlow(25)))
    names = [service.network.node_ids[node] for node in service.hydrants]
    alone, without_pump = (fire_pressures(each.encode(), 0, names, 25) for each in (text, grid_text()))
    assert 0 < sum(alone[name] > without_pump[name] + 0.5 for name in names) < len(names) / 2
    assert service.fire_before.pressure[service.hydrants] == pytest.approx(list(alone.values()), abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_no_hydrant_is_lost(seed):
    text = grid_text(side=8, seed=seed, head=60, daily=True)
    rule, network = Rule(text.encode(), 15, 30), read_text(text)
    request = ask(network, min_pressure=15, effort="quick")
    zones = quarters(network).by_node(network)
    careless = divide(request.changed(zones=zones))
    assert rule.misses(careless.verdict.model.content)["fire"] > 0.1
    for found in (
        divide(request.changed(zones=zones, fire_flow=30)),
        design(request.changed(fire_flow=30, min_connections=100, dma_count=4)),
    ):
        assert found.closed.any()
        assert rule.misses(found.verdict.model.content)["fire"] <= 0.03


def test_an_inlet_is_lost_with_the_standby_pump_still_off():
    text = (
        "[JUNCTIONS]\nA 0 1\nH 0 9\n[RESERVOIRS]\nR 50\nW 0\n[PIPES]\nin R A 10 400 120\nbig A H 500 250 120\n"
        "spare A H 500 250 120\nthin A H 900 60 120\n[PUMPS]\nstandby W H HEAD c\n[CURVES]\nc 40 45\n[STATUS]\n"
        "standby Closed\n[CONTROLS]\nLINK standby OPEN AT TIME 20\n[OPTIONS]\nUNITS LPS\n"
    )
    (fault,) = assess(ask(read_text(text), closed=["spare"], metered=["big", "thin"], min_feeds=2)).faults
    assert (fault.kind, fault.text) == (FaultKind.FEEDS, "With inlet big shut, no water reaches node H.")


def test_emitters_are_no_connections():
    networks = (grid(extra=extra) for extra in ("", "[EMITTERS]\n3_3 2"))
    plain, leaky = (assess(ask(network, quarters(network))) for network in networks)
    assert leaky.service.peak_demand.sum() > plain.service.peak_demand.sum() + 5
    assert leaky.connections == pytest.approx(plain.connections)
