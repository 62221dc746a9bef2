import numpy as np
import pytest
from grids import ask, judged

from dma_partitioner.design.next_meters import next_meters
from dma_partitioner.design.steps import design
from dma_partitioner.errors import Cancelled
from dma_partitioner.hydraulics.indices import performance
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.network.model import NodeKind
from dma_partitioner.progress import Progress
from dma_partitioner.results.outputs import Results
from dma_partitioner.search.joint import annealing, tournament

TOWN = sample_town(300, 3, True)


@pytest.fixture(scope="module")
def asked():
    return ask(read_text(TOWN), min_connections=150, max_connections=700, dma_count=6)


@pytest.fixture(scope="module")
def found(asked):
    return design(asked.changed(effort="quick", threads=1))


@pytest.fixture(scope="module")
def cheapest(asked):
    return design(asked.changed(effort="quick", unmeasured_cost=0))


def assert_as_asked(result):
    verdict = judged(TOWN, result)
    sizes = np.array(list(verdict.zone_demand.values())) / 0.035
    assert verdict.holds
    assert len(sizes) == 6
    assert 150 <= sizes.min() <= sizes.max() <= 700
    assert result.cost == 10 * verdict.meters + verdict.valves


def test_moving_the_boundaries_costs_less_than_the_papers_two_stages(asked, cheapest):
    staged = design(asked.changed(boundaries="two_stages"))
    assert cheapest.cost < staged.cost
    assert_as_asked(cheapest)
    assert_as_asked(staged)


def test_changes_checked_in_batches_give_a_sound_design(asked, monkeypatch):
    monkeypatch.setattr(tournament, "_LARGE_NODES", 0)
    monkeypatch.setattr(annealing, "_ZONES_PER_CHANGE", 2)
    assert_as_asked(design(asked.changed(effort="quick")))


def test_a_seed_gives_the_same_design_on_any_number_of_threads(asked, found, monkeypatch):
    monkeypatch.setattr(tournament, "_THREAD_NODES", 0)
    again = design(asked.changed(effort="quick", threads=3))
    assert np.array_equal(again.closed, found.closed)
    assert np.array_equal(again.zones.label, found.zones.label)
    assert again.search.history == found.search.history


def test_when_time_is_up_a_sound_design_comes_back(asked):
    hurried = design(asked.changed(time_limit=1e-9))
    assert hurried.search.timed_out
    assert_as_asked(hurried)


def test_the_search_can_be_cancelled(asked):
    with pytest.raises(Cancelled):
        design(asked, progress=Progress(lambda fraction, _: (fraction or 0) > 0.1))


def test_every_meter_has_a_reason_and_the_history_falls_to_the_price(found):
    assert sorted(found.reasons) == np.flatnonzero(found.metered).tolist()
    costs = [cost for _, cost in found.search.history]
    assert costs == sorted(costs, reverse=True)
    unmeasured = 1 - Results(found).numbers["MEASURED_SHARE"]
    assert costs[-1] == pytest.approx(found.cost + 3 * 10 * 6 * unmeasured, abs=0.1)


def test_the_next_meters_reopen_valves_and_gain_what_they_say(found):
    service, closed, extra = found.service, found.closed.copy(), next_meters(found)
    assert extra
    for meter in extra:
        assert closed[meter.link]
        closed[meter.link] = False
    run = service.simulation().run(np.flatnonzero(closed).tolist())
    assert extra[-1].resilience == pytest.approx(performance(service, run.peak_head, run.peak_flow).resilience)
    assert extra[-1].resilience > performance(service, found.after.peak_head, found.after.peak_flow).resilience


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_more_effort_never_costs_more(asked, seed, monkeypatch):
    monkeypatch.setattr(tournament, "_WORK", 1e5)
    efforts = ("quick", "normal", "thorough")
    costs = [design(asked.changed(effort=effort, seed=seed, max_balance_error=0)).cost for effort in efforts]
    assert costs == sorted(costs, reverse=True)


def test_the_price_on_unmeasured_customers_buys_measurement(cheapest, found):
    shares = [Results(each).numbers["MEASURED_SHARE"] for each in (cheapest, found)]
    assert shares[0] < shares[1]
    assert_as_asked(found)


@pytest.mark.parametrize("method", ["best", "iterative"])
def test_the_trunk_is_found_and_no_dma_is_too_small(asked, method):
    result = design(asked.changed(effort="quick", trunk_outside=True, method=method))
    verdict, zones = judged(TOWN, result), result.zones.by_node(result.network)
    sizes = [demand / 0.035 for name, demand in verdict.zone_demand.items() if not name.startswith("Trunk")]
    sources = np.array(result.network.node_ids)[result.network.node_kind == NodeKind.RESERVOIR]
    assert verdict.holds
    assert {zones[node] for node in sources} == {"Trunk"}
    assert 150 <= min(sizes) <= max(sizes) <= 700
