"""The quick check against plain EPANET, and what it learns from the full check."""

from random import Random

import pytest
from grids import ask, grid, quarters, tight
from search_cases import SearchCase

from dma_partitioner.hydraulics.rule import Fault, FaultKind


def test_with_steady_demand_its_violation_is_that_of_plain_epanet():
    case = SearchCase(tight(grid()))
    judge, verdicts = case.judge(), set()
    for layout in case.random_layouts(Random(1), 20):
        miss = judge(layout).faults.get("pressure", 0)
        if miss < 20:
            assert case.quick.run(layout).violation == pytest.approx(miss, abs=0.02)
            verdicts.add(miss > 0)
    assert verdicts == {True, False}


def test_a_warm_start_gives_the_same_heads():
    case = SearchCase(tight(grid(daily=True, tank=True)))
    with case.service.simulation().instant_simulators.borrow() as warm:
        for layout in case.random_layouts(Random(1), 10):
            assert case.quick.run(layout, warm).peak.head == pytest.approx(case.quick.run(layout).peak.head, abs=0.02)


@pytest.mark.parametrize(
    ("kind", "options", "settings"),
    [
        (FaultKind.TANK, {"tank": True}, {"min_pressure": 5, "tank_margin": 5}),
        (FaultKind.FIRE, {}, {"min_pressure": 5, "fire_flow": 20}),
        (FaultKind.PRESSURE_RISE, {"tank": True}, {"min_pressure": 5, "tank_margin": 100, "rise_margin": 0.5}),
    ],
)
def test_it_learns_to_reject_what_only_the_full_check_saw(kind, options, settings):
    network = grid(daily=True, **options)
    case = SearchCase(ask(network, quarters(network), **settings))
    sound = case.boundary.all_open
    passed = (layout for layout in case.random_layouts(Random(1), 200) if not case.quick.run(layout).violation)
    faults = ((layout, case.full.run(layout).fault) for layout in passed)
    failed, fault = next((layout, fault) for layout, fault in faults if fault and fault.kind is kind)

    wiser = case.quick.rejecting(failed, fault, sound)
    assert wiser.run(failed).violation > 0
    assert wiser.run(sound).violation == 0
    assert case.quick.run(failed).violation == 0
    assert len(wiser.rejecting(failed, fault, sound).cases) == len(wiser.cases)


def test_it_learns_nothing_from_a_fault_that_it_cannot_place_or_tell_from_a_sound_layout():
    case = SearchCase(tight(grid()))
    layout = case.closing("v5_2")
    assert case.quick.rejecting(layout, Fault(FaultKind.LOW_PRESSURE, ""), case.boundary.all_open) is case.quick
    fault = case.full.run(failed := case.closing("h2_0", "h2_1")).fault
    assert case.quick.admitting(failed).rejecting(failed, fault, failed).run(failed).violation == 0


def test_admitting_a_layout_eases_the_limits_no_further_than_it_needs():
    case = SearchCase(tight(grid(), 0.1))
    bad, worse = case.closing("h2_0"), case.closing("h2_0", "h2_1")
    eased = case.quick.admitting(bad)
    assert case.quick.run(bad).violation > eased.run(bad).violation == 0
    assert eased.run(worse).violation > 0


def test_a_lost_hydrant_is_found():
    network = grid()
    case = SearchCase(ask(network, quarters(network), min_pressure=5, fire_flow=20))
    hydrant, starving = [network.node_index["5_0"]], case.closing("h2_0", "h2_1", "h2_2", "v3_2", "v4_2")
    with case.service.simulation().instant_simulators.borrow() as warm:
        lost = [case.quick.loses_hydrant(layout, hydrant, warm)[0] for layout in (case.closing(), starving)]
    assert lost == [False, True]
