"""Choosing pressure-reducing valves, judged by plain EPANET and by WNTR."""

import csv
import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import wntr
from grids import ask, grid_text, quarters
from outcomes import read_links, read_zones, write_rows
from plain_epanet import Day, opened

from dma_partitioner import assess_dmas, design_dmas, regulate_dmas, sample_town
from dma_partitioner.design import regulation
from dma_partitioner.design.regulation import regulate
from dma_partitioner.design.savings import Savings
from dma_partitioner.errors import Cancelled
from dma_partitioner.hydraulics.rule import Fault, FaultKind
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.progress import Progress
from dma_partitioner.results.outputs import Results
from dma_partitioner.search.pressure import placement

TREE = ("h2_0", "v0_2", "v3_2")
"""From SW to SE, from SW to NW, and from SE to NE."""
RING = (*TREE, "h2_3")
TWO_INLETS = ("h2_0", "h2_1", "v3_2", "v0_2")
PRICES = {"leakage": 5, "water_price": 0.8, "meter_cost": 3000, "valve_cost": 400}


def streets(**options):
    """A grid whose pipes are wide enough for each quarter to have a single inlet."""
    return re.sub(r" (80|100) 110$", " 150 110", grid_text(**options), flags=re.MULTILINE)


def request(inlets=TREE, text=None, **settings):
    network = read_text(text or streets(head=75, daily=True), "grid")
    zones = quarters(network)
    closed = [name for name in np.array(network.link_ids)[zones.boundary(network)] if name not in inlets]
    return ask(network, zones, closed=closed, **settings)


def valves(design):
    return {design.network.link_ids[prv.link]: prv.setting for prv in design.layout.prvs}


def leakage(network, content, exponent=1.15):
    """Of a model that runs for a day in steps of an hour, by plain EPANET."""
    day, total = Day.of(content), 0.0
    hours = [place for place, time in enumerate(day.times) if time % 3600 == 0][:24]
    for ends, length in zip(network.ends, network.length * network.is_pipe):
        for node in ends[network.node_kind[ends] == 0]:
            total += length * np.mean(np.maximum(day.pressure[network.node_ids[node]], 0)[hours] ** exponent)
    return total


def lowest(design):
    day, names = Day.of(design.verdict.model.content), np.array(design.network.node_ids)
    return {name: min(day.pressure[name]) for name in names[design.service.served]}


@pytest.mark.parametrize("seed", range(6))
def test_the_rule_holds_and_the_saving_is_true(seed):
    text, exponent = streets(seed=seed, head=70 + 3 * seed, daily=True), 0.6 + 0.2 * seed
    design = regulate(request([TREE, RING, TWO_INLETS][seed % 3], text, max_prvs=3, leakage_exponent=exponent))
    savings, network = Savings(design), design.network
    after, before = (leakage(network, each, exponent) for each in (design.verdict.model.content, text.encode()))
    assert design.holds
    assert 1 <= len(design.layout.prvs) <= 3
    assert 20 - 0.01 < min(lowest(design).values()) < 20.5
    assert savings.total == pytest.approx(1 - after / before, abs=1e-4)
    assert dict(design.regulation.curve)[len(design.layout.prvs)] == pytest.approx(savings.total)
    assert design.regulation.curve[0][1] + savings.by_valve.sum() == pytest.approx(savings.total)


def test_valves_in_cascade_each_leave_their_critical_customer_nothing_to_spare():
    text = re.sub(r"^([345]_[012]) \S+", r"\1 25", streets(head=90, daily=True), count=9, flags=re.MULTILINE)
    design = regulate(request(text=text))
    rows, pressures = Results(design).prvs.records(), lowest(design)
    assert {row["link"] for row in rows} == set(TREE)
    for row in rows:
        assert design.zones.by_node(design.network)[row["critical"]] == row["dma_to"]
        assert pressures[row["critical"]] == pytest.approx(20.05, abs=0.06)
        assert row["critical"] in row["limit"]
        assert row["head_night"] > row["head_peak"] > 0


def test_two_inlets_are_set_together_and_both_stay_open():
    design = regulate(request(TWO_INLETS, max_prvs=3))
    assert set(valves(design)) == {"h2_0", "h2_1", "v0_2"}
    assert Savings(design).duty.flow_peak.min() > 0.5
    assert Savings(design).total > 1.5 * Savings(regulate(request(TWO_INLETS, max_prvs=1))).total


@pytest.mark.parametrize("runs_per_inlet", [0, 10**6], ids=["on whole runs", "on instants"])
def test_a_tank_downstream_still_fills(monkeypatch, runs_per_inlet):
    monkeypatch.setattr(placement, "_RUNS_PER_INLET", runs_per_inlet)
    text = streets(head=75, daily=True, tank=True).replace("T 66 3 0 6 12", "T 50 3 0 6 20")
    design = regulate(request(text=text))
    levels = [np.mean(Day.of(content).pressure["T"]) for content in (text.encode(), design.verdict.model.content)]
    assert design.holds
    assert {"h2_0", "v3_2"} & set(valves(design))
    assert levels[1] > levels[0] - 0.2 * 6 - 0.1
    assert "Tank T must still fill." in [each.limit for each in Savings(design).critical]


def test_fire_flow_raises_the_settings_just_as_far_as_it_must():
    free, asked = regulate(request()), request(fire_flow=12, fire_pressure=20)
    design = regulate(asked)
    assert design.holds
    assert design.verdict.fire is not None
    assert 0.05 < Savings(design).total < Savings(free).total
    for link in valves(design):
        lower = [(name, None, setting - 0.5 * (name == link)) for name, setting in valves(design).items()]
        assert FaultKind.FIRE in {fault.kind for fault in regulate(asked.changed(regulated=lower)).faults}


def test_second_feeds_are_kept():
    design = regulate(request((*RING, "h2_1", "v1_2"), min_feeds=2))
    assert design.holds
    assert design.layout.prvs
    assert sorted(design.feeds)[1] >= 2


def test_the_models_own_valve_is_left_alone_and_named():
    text = streets(head=75, daily=True, extra="[VALVES]\nown 0_2 0_3 150 PRV 45")
    design = regulate(request(("h2_0", "v3_2", "own"), text))
    assert "h2_0" in valves(design)
    assert "own (it is a pressure-reducing valve of the model already)" in design.regulation.remarks[-1]


def test_given_valves_stay_and_count():
    design = regulate(request(regulated=[("v0_2", "0_3", 50.25)], max_prvs=2))
    assert valves(design).keys() == {"v0_2", "h2_0"}
    assert valves(design)["v0_2"] == 50.25


def test_where_nothing_can_be_saved_the_customers_are_named():
    shut = "\n".join(f"{link} Closed" for link in request().settings.closed)
    text = streets(head=75, extra=f"[STATUS]\n{shut}")
    design = regulate(request(text=text, pressure_nodes={"5_5": 100, "0_5": 100}, deficit_margin=0))
    assert not design.layout.prvs
    assert design.holds
    assert all(f"Customer {node} has" in " ".join(design.warnings) for node in ("5_5", "0_5"))
    assert "Customer 5_5 has" in Results(design).report_html()


def test_a_design_that_fails_is_returned_with_its_faults():
    design = regulate(request(inlets=TREE[:2]))
    assert not design.holds
    assert not design.layout.prvs
    assert Results(design).savings["LEAKAGE_SAVED"] is None
    assert "fails as it is" in Results(design).report_html()


def test_a_valve_that_is_too_low_is_blamed():
    design = regulate(request(regulated=[("v0_2", "0_3", 12), ("h2_0", "3_0", 60)]))
    assert {design.network.link_ids[fault.blame[0]] for fault in design.faults} == {"v0_2"}


def test_a_plan_that_the_final_check_rejects_gives_way_to_a_sound_one(monkeypatch):
    check, refused = regulation.final_check, request().network.link_index["h2_0"]

    def strict(service, zones, layout, *more):
        verdict = check(service, zones, layout, *more)
        is_refused = any(prv.link == refused for prv in layout.prvs)
        return replace(verdict, faults=[Fault(FaultKind.UNSOLVED, "No.")]) if is_refused else verdict

    monkeypatch.setattr(regulation, "final_check", strict)
    design = regulate(request())
    assert not design.verdict.faults
    assert valves(design).keys() == {"v0_2", "v3_2"}


def test_no_valve_that_does_not_pay():
    free = regulate(request(**PRICES))
    year = 5 * 86.4 * 365 * 0.8
    gains = np.diff([saved for _, saved in free.regulation.curve]) * year * 10
    design = regulate(request(**PRICES, prv_cost=gains[:2].mean()))
    numbers = Results(design).savings
    assert len(free.layout.prvs) > len(design.layout.prvs) == 1
    assert numbers["MONEY_SAVED"] == pytest.approx(numbers["LEAKAGE_SAVED"] * year)
    assert numbers["PAYBACK"] == pytest.approx((3 * 3000 + 9 * 400 + gains[:2].mean()) / numbers["MONEY_SAVED"])
    dear = regulate(request(**PRICES, prv_cost=1.1 * gains[0]))
    assert not dear.layout.prvs
    assert "No pressure-reducing valve pays" in dear.warnings[0]


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ({}, []),
        ({"water_price": 2, "prv_cost": 9}, []),
        ({"leakage": 5}, ["WATER_SAVED"]),
        ({"leakage": 5, "water_price": 2, "prv_cost": 9}, ["WATER_SAVED", "MONEY_SAVED"]),
        ({**PRICES, "prv_cost": 9}, ["WATER_SAVED", "MONEY_SAVED", "PAYBACK"]),
    ],
)
def test_no_money_from_a_price_that_was_not_given(given, shown):
    results = Results(regulate(request(max_prvs=1, **given)))
    page = results.report_html()
    assert [name for name, value in results.savings.items() if value] == ["PRV_COUNT", "LEAKAGE_SAVED", *shown]
    assert ("Money" in page, ">Payback<" in page) == ("MONEY_SAVED" in shown, "PAYBACK" in shown)
    assert (results.prvs.records()[0]["money_year"] is not None) == ("MONEY_SAVED" in shown)


def test_the_night_setting_adds_what_timed_controls_give_in_plain_epanet():
    design = regulate(request(max_prvs=2))
    savings, network, model = Savings(design), design.network, design.verdict.model
    controls = ["[CONTROLS]"]
    for name, prv in zip(model.prv_ids, design.layout.prvs):
        for hour in range(25):
            is_night = (hour - savings.night.start // 3600) % 24 < 6
            controls.append(f"LINK {name} {savings.night.plan[prv.link] if is_night else prv.setting} AT TIME {hour}")
    timed = model.content.replace(b"[END]", "\n".join([*controls, "[END]"]).encode())
    gain = (leakage(network, model.content) - leakage(network, timed)) / leakage(network, network.source.text.encode())
    assert savings.night.added == pytest.approx(gain, abs=1e-4)
    assert gain > 0.005
    assert min(min(values) for name, values in Day.of(timed).pressure.items() if name != "R") > 19.99


def test_the_same_valves_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(placement, "_THREADED_WORK", 0)
    one, many = (regulate(request((*RING, "h2_1"), threads=threads)) for threads in (1, 3))
    assert one.layout == many.layout
    assert one.regulation.curve == many.regulation.curve


def test_progress_rises_and_the_search_can_be_cancelled():
    seen = []

    def callback(fraction, _):
        seen.extend([fraction] if fraction is not None else [])
        return fraction is not None and fraction > 0.5

    with pytest.raises(Cancelled):
        regulate(request(), Progress(callback))
    assert np.diff(seen).min() > -1e-9
    assert seen[-1] < 0.9


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """The sample town's model, and a design."""
    (path := tmp_path_factory.mktemp("town") / "town.inp").write_text(sample_town(300))
    design = design_dmas(path, dma_count=4, min_connections=100, method="iterative")
    return path, {"zones": design.zones, "closed": design.valves}


def test_the_fall_in_emitter_flow_is_the_stated_saving(town):
    """The leaks are added afterwards, so they also change the flows, which our figure leaves out."""
    network = read_text(town[0].read_text(), "town")
    mains = np.bincount(network.ends.ravel(), np.repeat(network.length, 2)) * (network.node_kind == 0)
    lines = (f"{node} {0.12 * share:.8f}" for node, share in zip(network.node_ids, mains / mains.sum()) if share)
    leaks = "\n".join(["[EMITTERS]", *lines, "[OPTIONS]", "Emitter Exponent 1.15", "[END]"]).encode()

    def emitted(content):
        with opened(content.replace(b"[END]", leaks)) as model:
            emitters = {name: model.node(name, 3) for name in model.nodes}
            steps = [
                (t, sum(c * model.pressure(n) ** 1.15 for n, c in emitters.items() if c)) for t, _ in model.steps()
            ]
        times, flows = np.array(steps).T
        return flows[:-1] @ np.diff(times)

    design = regulate_dmas(town[0], **town[1])
    fall = 1 - emitted(design.divided_model()) / emitted(town[0].read_bytes())
    assert design.numbers["LEAKAGE_SAVED"] == pytest.approx(fall, abs=0.02)
    assert fall > 0.05


@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_wntr_gives_the_same_pressures(town, tmp_path, monkeypatch, units):
    monkeypatch.chdir(tmp_path)
    Path("town.inp").write_text(sample_town(300))
    wntr.network.write_inpfile(wntr.network.WaterNetworkModel("town.inp"), "model.inp", units=units)
    design = regulate_dmas("model.inp", **town[1], max_prvs=2)
    Path("divided.inp").write_bytes(design.divided_model())
    model = wntr.network.WaterNetworkModel("divided.inp")
    pressure = wntr.sim.EpanetSimulator(model).run_sim().node["pressure"]
    assert len(design.prvs) == model.num_valves == 2
    for row in design.prvs:
        assert model.get_link(f"PRV_{row['link']}").initial_setting == pytest.approx(row["setting"], abs=1e-4)
        assert pressure[row["critical"]].min() == pytest.approx(row["p_critical"], abs=0.02)
    network = design._design.network
    junctions = network.node_kind == 0
    theirs = pressure[np.array(network.node_ids)[junctions]]
    assert theirs.min().to_numpy() == pytest.approx(design._design.after.lowest[junctions], abs=0.02)


def test_assessing_the_result_gives_its_figures(town):
    design = regulate_dmas(town[0], **town[1], max_prvs=2)
    again = assess_dmas(town[0], **town[1], regulated=design.prvs)
    assert (again.numbers, again.prvs) == (design.numbers, design.prvs)
    assert again.divided_model() == design.divided_model()
    rows = csv.DictReader(design._results.schedule_csv().decode("utf-8-sig").splitlines())
    listed = {row["link"]: float(row["setting"]) for row in rows if row["device"] == "prv"}
    edges = {link: setting for *_, link, setting in design.graph().edges(keys=True, data="setting") if setting}
    assert listed == edges == {row["link"]: row["setting"] for row in design.prvs}


@pytest.mark.parametrize("name", ["kl", "wolf"])
def test_the_reference_cases_by_the_referee(reference, referee, name, tmp_path):
    case = next(each for each in json.loads((reference / "cases.json").read_text())["regulate"] if each["name"] == name)
    model, zones = reference / "networks" / f"{name}.inp", read_zones(reference / "zones" / f"{name}.csv")
    closed, pressure = sorted(read_links(reference / "designs" / f"{name}.csv")), case["min_pressure"]
    design = regulate_dmas(model, zones=zones, closed=closed, min_pressure=pressure, max_prvs=2)
    prvs = [(prv["link"], prv["node"], prv["setting"]) for prv in design.prvs]
    command = [sys.executable, referee.__file__, model, reference / "zones" / f"{name}.csv"]
    command += [reference / "designs" / f"{name}.csv", pressure]
    command += ["--prvs", write_rows(tmp_path / "prvs.csv", "link,node,setting", prvs)]
    # The referee's leakage reads one head before EPANET has set it. In a process of its own, that memory can be zero.
    zeroed = {**os.environ, "MALLOC_PERTURB_": "255"}
    verdict = json.loads(subprocess.run(list(map(str, command)), env=zeroed, stdout=subprocess.PIPE).stdout)
    assert verdict["holds"]
    assert design.numbers["LEAKAGE_SAVED"] == pytest.approx(verdict["leakage_saved"], abs=2e-4)
    assert verdict["leakage_saved"] > 0.9 * case["leakage_saved"]
