from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from grids import grid, grid_text, links, mask
from random_models import RandomModel

from dma_partitioner.epanet.project import Project
from dma_partitioner.errors import InputError
from dma_partitioner.hydraulics import stall
from dma_partitioner.hydraulics.demand import demand_profile
from dma_partitioner.hydraulics.rule import FaultKind, ServiceRule
from dma_partitioner.hydraulics.service import Service
from dma_partitioner.hydraulics.simulator import PeriodSimulator, Schedule
from dma_partitioner.hydraulics.verdict import faults
from dma_partitioner.inputs.inp.reader import read_text


def kinds(service, *closed):
    run = service.simulation().run(links(service.network, *closed))
    return {fault.kind for fault in faults(service, mask(service.network, *closed), run)}


def line(second_elevation=10, extra=""):
    """A reservoir feeds A, and B through a wide pipe and a narrow one."""
    return read_text(
        f"[JUNCTIONS]\nA 10 1\nB {second_elevation} 10\nC 10 0\n[RESERVOIRS]\nR 50\n[PIPES]\nin R A 100 300 120\n"
        f"wide A B 1000 200 120\nnarrow A B 1000 80 120\nstub B C 10 100 120\n[OPTIONS]\nUNITS LPS\n{extra}\n",
        "line",
    )


def test_the_peak_is_found_from_the_patterns_although_the_duration_is_0():
    network = grid(daily=True)
    service = Service(network)
    assert (service.period, service.peak_time) == (86_400, 7 * 3600)
    assert service.peak_demand == pytest.approx(1.8 * demand_profile(grid()).peak_demand)
    assert demand_profile(network).peak_demand == pytest.approx(service.peak_demand)


def test_a_steady_network_is_not_run_all_day():
    assert len(Service(grid()).before.times) <= 4
    assert len(Service(grid(daily=True)).before.times) == 25


def test_the_peak_hour_alone_gives_the_pressures_of_that_hour():
    network = grid(daily=True)
    peak, day = Service(network, ServiceRule(peak_only=True)), Service(network)
    assert peak.before.times.tolist() == [7 * 3600]
    assert peak.before.peak_head == pytest.approx(day.before.peak_head, abs=0.01)


@pytest.mark.parametrize(("control", "is_shut"), [("TIME 3", True), ("TIME 9", False), ("CLOCKTIME 5 AM", True)])
def test_the_peak_hour_alone_obeys_the_timed_controls_before_it(control, is_shut):
    network = grid(daily=True, extra=f"[CONTROLS]\nLINK h0_0 CLOSED AT {control}")
    flow = Service(network, ServiceRule(peak_only=True)).before.peak_flow
    assert (flow[network.link_index["h0_0"]] == 0) == is_shut


def test_each_clause_of_the_rule_can_fail():
    service = Service(line())
    assert kinds(service, "narrow") == set()
    assert kinds(service, "wide") == {FaultKind.LOW_PRESSURE}
    assert kinds(service, "stub") == {FaultKind.CUT_OFF}
    injected = Service(line(extra="[DEMANDS]\nC -22"))
    assert kinds(injected, "wide") == {FaultKind.PRESSURE_RISE}
    with_tank = Service(grid(daily=True, tank=True), ServiceRule(min_pressure=0))
    assert FaultKind.TANK in kinds(with_tank, "h0_0")


def test_a_node_short_of_pressure_before_may_lose_only_the_margin():
    network = line(second_elevation=35)
    service = Service(network)
    assert "B" in service.warnings[0]
    assert kinds(service, "narrow") == set()
    assert kinds(Service(network, ServiceRule(deficit_margin=0.05)), "narrow") == {FaultKind.LOW_PRESSURE}


@pytest.mark.parametrize("status", ["", "tcv Open", "tcv 0", "tcv 40"])
def test_a_reopened_throttle_valve_is_as_the_model_has_it(status):
    network = line(extra=f"[VALVES]\ntcv A B 100 TCV 500 90\n[STATUS]\n{status}")
    service = Service(network)
    simulation = service.simulation()
    assert not np.array_equal(simulation.run(links(network, "tcv")).peak_head, service.before.peak_head)
    assert np.array_equal(simulation.run().peak_head, service.before.peak_head)


def test_results_do_not_depend_on_earlier_runs_or_on_the_thread():
    simulation = Service(grid(daily=True, tank=True)).simulation()
    layouts = [[link] for link in range(3, 15)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(simulation.run, layouts))
    for layout, run in reversed(list(zip(layouts, together))):
        assert np.array_equal(simulation.run(layout).lowest, run.lowest)


def test_an_instant_solved_alone_equals_that_step_of_the_run():
    for seed in range(40):
        service = Service(read_text(RandomModel(seed).text))
        simulation = service.simulation()
        with simulation.instant_simulators.borrow() as simulator:
            for state in simulation.states():
                simulator.go_to(service.undivided.instant(state.time), ())
                if simulator.solve()[1] and not service.before.unbalanced:
                    assert simulator.head() == pytest.approx(state.head, rel=0.01, abs=0.02)


def test_the_peak_hour_alone_has_the_tanks_and_rules_of_that_hour():
    rule = "[RULES]\nRULE 1\nIF SYSTEM TIME > 2\nTHEN PIPE h0_0 STATUS IS CLOSED"
    network = grid(daily=True, tank=True, extra=rule)
    peak, day = Service(network, ServiceRule(peak_only=True)).before, Service(network).before
    assert np.array_equal(peak.peak_head, day.peak_head)
    assert abs(peak.tank_head[0, 0] - day.tank_head[0, 0]) > 0.1


def test_the_solvers_arrays_hold_what_the_toolkit_gives():
    network = grid(tank=True)
    fast, slow = (PeriodSimulator(network, network.source.undivided, Schedule(0, 0)) for _ in range(2))
    next(fast.steps([5])), next(slow.steps([5]))
    assert fast._views is not None
    slow._views = None
    for read in ("head", "flow", "demand"):
        assert getattr(fast, read)() == pytest.approx(getattr(slow, read)(), abs=1e-9)


def test_an_open_project_leaves_nothing_in_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Project(grid_text().encode()):
        assert not list(tmp_path.iterdir())


def test_a_network_without_demand_is_refused():
    with pytest.raises(InputError, match="has a demand"):
        Service(line(extra="[DEMANDS]\nA 0\nB 0"))


def test_a_stalled_run_names_its_tanks_and_the_peak_hour_still_works(monkeypatch):
    monkeypatch.setattr(stall, "_PATIENCE", 0)
    network = read_text(
        "[JUNCTIONS]\nA 0 5\nB 0 1\n[RESERVOIRS]\nR 60\n[TANKS]\nT1 40 4.9 0 5 6 0\nT2 40.5 4.9 0 5 6 0\n[PIPES]\n"
        "in R A 2000 200 120\nab A B 10 400 120\nt1 B T1 5 400 120\nt2 B T2 5 400 120\n"
        "[CONTROLS]\nLINK in CLOSED IF NODE T1 ABOVE 4.9505\nLINK in OPEN IF NODE T1 BELOW 4.95\n"
        "[OPTIONS]\nUNITS LPS\n",
        "twins",
    )
    with pytest.raises(stall.StallError, match=r"stalls at hour \d+:\d\d.*peak hour alone"):
        Service(network)
    assert Service(network, ServiceRule(peak_only=True)).before.finished

    evening = read_text(network.source.text + "[PATTERNS]\n1 " + "1 " * 20 + "1.1\n")
    service = Service(evening, ServiceRule(peak_only=True))
    assert (service.peak_time, service.undivided.schedule.holds_tanks) == (20 * 3600, True)
    assert service.before.tank_head[0] == pytest.approx([44.9, 45.4], abs=0.001)
