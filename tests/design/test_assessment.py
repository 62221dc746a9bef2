import pytest
from grids import ask, grid, links, quarters

from dma_partitioner.design.steps import assess
from dma_partitioner.hydraulics.rule import FaultKind

EAST_WEST = [f"h2_{y}" for y in range(6)]


@pytest.fixture(scope="module")
def network():
    return grid()


def test_a_fence_of_valves_and_meters_is_traced(network):
    design = assess(ask(network, min_pressure=25, closed=EAST_WEST[1:], metered=["h2_0"]))
    assert (design.holds, design.zones.count, design.leaks) == (True, 2, [])
    assert design.metered.nonzero()[0].tolist() == links(network, "h2_0")


def test_the_gap_in_a_fence_is_named(network):
    design = assess(ask(network, min_pressure=25, closed=["h2_1", "h2_2", "h2_4", "h2_5"], metered=["h2_0"]))
    assert (design.holds, design.zones.count, design.leaks) == (False, 1, links(network, "h2_3"))


def test_a_cut_off_node_blames_the_valves_around_it(network):
    design = assess(ask(network, quarters(network), min_pressure=25, closed=[*EAST_WEST, "v0_2"]))
    cut_off = [fault for fault in design.faults if fault.kind is FaultKind.CUT_OFF]
    assert len(cut_off) == 18
    assert {fault.blame[0] for fault in cut_off} == set(links(network, "h2_0"))


def test_low_pressure_blames_the_main_that_was_closed_not_the_idle_pipe(network):
    design = assess(ask(network, quarters(network), min_pressure=35, closed=["h2_0", "h2_1", "v5_2"]))
    assert design.faults[0].kind is FaultKind.LOW_PRESSURE
    assert design.faults[0].blame[0] == network.link_index["h2_0"]


def test_a_valve_that_cannot_close_or_is_on_no_boundary_is_a_fault():
    network = grid(extra="[PIPES]\ncheck 2_2 3_2 99 99 99 0 CV")
    design = assess(ask(network, quarters(network), closed=["check", "h4_4"]))
    assert ["same DMA on both sides" in fault.text for fault in design.faults] == [True, False]
    assert "check valve" in design.faults[1].text


def test_where_runs_are_dear_the_meters_of_least_flow_get_them_and_the_others_say_so(monkeypatch):
    network = grid(daily=True)
    request = ask(network, quarters(network), min_pressure=5)
    service = assess(request).service
    monkeypatch.setattr("dma_partitioner.design.reasons._WHOLE_RUNS_WORK", 3.5 * service.before.work)
    reasons = assess(request).reasons
    run = [link for link, text in reasons.items() if text.startswith("Service would also hold")]
    untried = [link for link, text in reasons.items() if "No other hour was tried" in text]
    assert len(run) == 3
    assert service.greatest_flow[run].max() <= service.greatest_flow[untried].min()
