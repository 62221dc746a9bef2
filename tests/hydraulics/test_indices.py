from pathlib import Path

import numpy as np
import pytest
import wntr
from grids import grid, grid_text

from dma_partitioner.hydraulics import indices
from dma_partitioner.hydraulics.linear import Linearised, Resistances
from dma_partitioner.hydraulics.rule import ServiceRule
from dma_partitioner.hydraulics.service import Service
from dma_partitioner.inputs.inp.reader import read_model, read_text


def assert_agrees_with_wntr(path, folder):
    network, model = read_model(path), wntr.network.WaterNetworkModel(str(path))
    service = Service(network, ServiceRule(min_pressure=15))
    results = wntr.sim.EpanetSimulator(model).run_sim(str(folder / "wntr"))
    node = results.node
    pressure = (service.before.peak_head - network.elevation)[[network.node_index[n] for n in model.junction_name_list]]
    assert pressure == pytest.approx(node["pressure"].iloc[0][model.junction_name_list].to_numpy(), abs=0.15)
    heads = [service.before.peak_head[network.node_index[name]] for name in node["head"].columns]
    assert heads == pytest.approx(node["head"].iloc[0].to_numpy(), abs=0.01)
    todini = wntr.metrics.todini_index(
        node["head"], node["pressure"], node["demand"], results.link["flowrate"], model, 15
    )
    ours = indices.performance(service, service.before.peak_head, service.before.peak_flow)
    assert ours.resilience == pytest.approx(todini.iloc[0], abs=0.002)


def test_pressures_and_todinis_index_agree_with_wntr_on_a_pumped_grid(tmp_path):
    path = tmp_path / "grid.inp"
    path.write_text(grid_text(extra="[RESERVOIRS]\nW 5\n[PUMPS]\nlift W 5_5 HEAD c\n[CURVES]\nc 20 42"))
    assert_agrees_with_wntr(path, tmp_path)


@pytest.mark.parametrize("name", ["kl", "modena"])
def test_pressures_and_todinis_index_agree_with_wntr_on_public_networks(reference, tmp_path, name):
    assert_agrees_with_wntr(reference / "networks" / f"{name}.inp", tmp_path)


@pytest.mark.parametrize("name", ["Todini_Fig2_optCost_CMH", "Todini_Fig2_solA_GPM"])
def test_pressures_and_todinis_index_agree_with_wntr_on_its_own_networks(tmp_path, name):
    path = Path(wntr.__file__).parent / "tests" / "networks_for_testing" / f"{name}.inp"
    if not path.is_file():
        pytest.skip("This release of WNTR comes without its test networks.")
    assert_agrees_with_wntr(path, tmp_path)


def test_a_draining_tank_counts_as_a_source_of_power():
    service = Service(grid(daily=True, tank=True))
    tank = service.network.link_index["riser"]
    assert service.before.peak_flow[tank] < -1
    assert 0 < indices.resilience(service, service.before.peak_head, service.before.peak_flow) < 1


def test_node_power_is_weight_times_flow_times_head():
    assert indices.node_power(np.array([100.0, 50.0]), np.array([40.0, 20.0])) == pytest.approx(9.81 * 5)


def test_stagnation_counts_only_water_that_slowed_and_is_now_slow():
    volume, before, after = np.array([[2, 1, 1, 1], [0.3, 0.5, 0.02, 0.1], [0.05, 0.2, 0.08, 0.1]])
    assert indices.stagnation(volume, before, after) == pytest.approx(2 * 0.25 / (0.6 + 0.5 + 0.02 + 0.1))


@pytest.mark.parametrize(("formula", "roughness"), [("H-W", "110"), ("D-W", "0.1"), ("C-M", "0.011")])
def test_the_linearised_network_foresees_the_flow_of_a_reopened_pipe(formula, roughness):
    text = grid_text(extra=f"[OPTIONS]\nHEADLOSS {formula}")
    network = read_text(text.replace(" 110\n", f" {roughness}\n").replace(" 130\n", f" {roughness}\n"), "grid")
    service, link = Service(network), np.array([network.link_index["v2_0"]])
    run = service.simulation().run(link.tolist())
    model = Linearised(Resistances(network), run.peak_head, run.peak_flow, link.tolist())
    detour = model.across(model.rise_across(link), link)[:, 0]
    assert model.opened_flow(link, detour) == pytest.approx(service.before.peak_flow[link], rel=0.2)
