"""Water age and the balance formulas, with WNTR's simulator as the second opinion."""

from __future__ import annotations

import re

import numpy as np
import pytest
import wntr
from results_cases import VILLAGE, public_case, village

from dma_partitioner.design.steps import assess, divide
from dma_partitioner.inputs.inp.divided import divided_model
from dma_partitioner.progress import SILENT
from dma_partitioner.results.figures import age as age_module
from dma_partitioner.results.figures.age import GRAINS, age_grain, is_rising, water_ages
from dma_partitioner.results.figures.findings import Findings
from dma_partitioner.results.outputs import Results

DAY = 86_400


def divided(reference, name, min_pressure):
    return divide(public_case(reference, name, min_pressure).changed(method="iterative"))


def simulate(design, closed, folder, duration):
    path = folder / "model.inp"
    path.write_bytes(divided_model(design.network, design.zones, np.flatnonzero(closed).tolist()).content)
    model = wntr.network.WaterNetworkModel(str(path))
    model.options.time.duration, model.options.time.report_start = duration, 0
    model.options.time.report_timestep = min(model.options.time.report_timestep, 3600)
    model.options.quality.parameter = "AGE"
    for _, node in model.nodes():
        node.initial_quality = 0
    return wntr.sim.EpanetSimulator(model).run_sim(file_prefix=str(folder / "run"))


@pytest.mark.parametrize("name", ["village", "modena"])
def test_water_age_agrees_with_wntr(request, name, tmp_path):
    """The margins are those of our quality tolerance, which is coarser than WNTR's."""
    design = village() if name == "village" else divided(request.getfixturevalue("reference"), name, 18)
    ages = Findings(design).ages
    duration, ids = ages[0].days * DAY, np.array(design.network.node_ids)
    for age, closed in zip(ages, (np.zeros_like(design.closed), design.closed)):
        nodes = simulate(design, closed, tmp_path, duration).node
        last_day = slice(duration - DAY, duration - 1)
        for zone in range(design.zones.count):
            customers = ids[(design.zones.label == zone) & design.service.served]
            hours = nodes["quality"].loc[last_day, customers].to_numpy() / 3600
            demand = nodes["demand"].loc[last_day, customers].to_numpy()
            assert age.mean[-1, zone] == pytest.approx(np.average(hours, weights=demand), abs=0.02)
            assert age.oldest[-1, zone] == pytest.approx(hours.max(), abs=0.05)


def test_age_behind_a_large_tank_is_known_not_to_have_settled():
    _, after = Findings(village(text=VILLAGE.replace("T 53 3 0 8 14", "T 54 3 0 8 60"))).ages
    assert is_rising(after.mean)[[0, 2]].tolist() == [False, True]


def test_no_age_is_given_without_a_period_or_without_supply():
    assert Findings(village(peak_only=True)).ages is None
    assert Findings(village(closed=("P10",))).ages is None


def test_standing_water_is_traced_coarsely(reference, referee):
    closed = [row["link"] for row in referee.rows(reference / "designs" / "wolf.csv")]
    assert age_grain(assess(public_case(reference, "wolf", 28).changed(closed=closed))) >= 1800
    assert age_grain(village()) == GRAINS[0]


@pytest.mark.parametrize("grain", [3600, 7200])
def test_a_coarse_grain_keeps_the_mean_age(monkeypatch, grain):
    fine = Findings(village()).ages[1]
    monkeypatch.setattr(age_module, "GRAINS", (grain,))
    assert Findings(village()).ages[1].mean[-1] == pytest.approx(fine.mean[-1], abs=grain / 3600 / 2, rel=0.03)


def test_when_time_is_up_the_days_so_far_are_kept_and_the_period_is_still_recorded():
    design, seen = village(text=VILLAGE.replace("48:00", "96:00")), [0]
    ages = water_ages(design, lambda state: seen.append(state.time), SILENT, lambda: seen[-1] > 1.5 * DAY)
    assert ([age.days for age in ages], seen[-1]) == ([1, 1], 4 * DAY)


def evaluate(formula, terms):
    total = 0.0
    for sign, term in re.findall(r"([-+]) (\S+)", f"+ {formula}"):
        total = total + (terms[term] if sign == "+" else -terms[term])
    return total


@pytest.mark.parametrize(("name", "min_pressure"), [("village", 20), ("inflow", 20), ("ctown", 20), ("modena", 18)])
def test_each_balance_formula_gives_the_demand(request, name, min_pressure, tmp_path):
    """Only the text of the layers is used: the formula, and each meter's tag, pipe and direction."""
    if name in ("village", "inflow"):
        design = village(text=VILLAGE if name == "village" else VILLAGE.replace("B1 12 4 day", "B1 12 -3 day"))
    else:
        design = divided(request.getfixturevalue("reference"), name, min_pressure)
    network, results = design.network, Results(design)
    simulated = simulate(design, design.closed, tmp_path, design.service.period)
    demand, flow = 1000 * simulated.node["demand"], 1000 * simulated.link["flowrate"]
    dma_of = dict(zip(results.zones.values("id"), results.zones.values("dma")))
    terms = {"0": 0.0}
    for node in network.node_ids:
        terms[f"source({node})"], terms[f"tank({node})"] = -demand[node], demand[node]
    for meter in results.meters.records():
        start = network.node_ids[network.ends[network.link_index[meter["link"]], 0]]
        terms[meter["tag"]] = flow[meter["link"]] * (1 if dma_of[start] == meter["dma_from"] else -1)

    for dma in results.dmas.records():
        customers = [node for node in np.array(network.node_ids)[design.service.served] if dma_of[node] == dma["dma"]]
        error = np.abs(evaluate(dma["balance"], terms) - demand[customers].sum(axis=1))
        # At a few of C-Town's steps, EPANET's own flows at the pressure-reducing valves are out by 0.3 L/s.
        assert error.quantile(0.95) < 0.005
        assert error.max() < 0.5


def test_net_inflow_is_the_demand_plus_the_change_in_the_tank():
    design = village()
    findings, period = Findings(design), design.service.period
    net_inflow = findings.balances[2].net_inflow(findings.duty.mean, findings.flows.mean_demand)
    stored = np.pi * 7**2 * (design.after.tank_head[-1, 0] - design.after.tank_head[0, 0])
    assert abs(stored) > 50
    assert net_inflow * period / 1000 == pytest.approx(6 * period / 1000 + stored, rel=1e-4)
