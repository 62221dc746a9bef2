import numpy as np
import pytest
from dma_partitioner.dividing.settings import Boundaries, Effort, SearchSettings
from grids import referee_verdict

from dma_partitioner.design import annealing
from dma_partitioner.design.next_meters import next_meters
from dma_partitioner.design.steps import design
from dma_partitioner.errors import Cancelled
from dma_partitioner.hydraulics.indices import performance
from dma_partitioner.hydraulics.service import Service
from dma_partitioner.inputs.inp.reader import read_model
from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.network.limits import SizeLimits
from dma_partitioner.progress import Progress

LIMITS = SizeLimits(150, 700, dma_count=6)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "town.inp"
    path.write_text(sample_town(300, 3, True))
    return path


@pytest.fixture(scope="module")
def service(path):
    return Service(read_model(path))


@pytest.fixture(scope="module")
def found(service):
    return design(service, LIMITS, SearchSettings(effort=Effort.QUICK, threads=1))


def assert_as_asked(referee, path, result):
    verdict = referee_verdict(referee, path, result)
    sizes = np.array(list(verdict["zone_peak_demand_lps"].values())) / 0.035
    assert verdict["holds"]
    assert len(sizes) == 6
    assert 150 <= sizes.min() <= sizes.max() <= 700
    assert result.cost == 10 * verdict["meters"] + verdict["valves"]


def test_moving_the_boundaries_costs_less_than_the_papers_two_stages(referee, path, service, found):
    staged = design(service, LIMITS, SearchSettings(boundaries=Boundaries.TWO_STAGES))
    assert found.cost < staged.cost
    assert_as_asked(referee, path, found)
    assert_as_asked(referee, path, staged)


def test_changes_checked_in_batches_give_a_sound_design(referee, path, service, monkeypatch):
    monkeypatch.setattr(annealing, "batch_size", lambda *_: 3)
    assert_as_asked(referee, path, design(service, LIMITS, SearchSettings(effort=Effort.QUICK)))


def test_a_seed_gives_the_same_design_on_any_number_of_threads(service, found):
    again = design(service, LIMITS, SearchSettings(effort=Effort.QUICK, threads=3))
    assert np.array_equal(again.closed, found.closed)
    assert np.array_equal(again.zones.label, found.zones.label)
    assert again.search.history == found.search.history


def test_when_time_is_up_a_sound_design_comes_back(referee, path, service):
    hurried = design(service, LIMITS, SearchSettings(time_limit=1e-9))
    assert hurried.search.timed_out
    assert_as_asked(referee, path, hurried)


def test_the_search_can_be_cancelled(service):
    with pytest.raises(Cancelled):
        design(service, LIMITS, progress=Progress(lambda fraction, _: (fraction or 0) > 0.1))


def test_every_meter_has_a_reason_and_the_history_falls_to_the_cost(found):
    assert sorted(found.reasons) == np.flatnonzero(found.metered).tolist()
    costs = [cost for _, cost in found.search.history]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] == found.cost


def test_the_next_meters_reopen_valves_and_gain_what_they_say(service, found):
    closed, extra = found.closed.copy(), next_meters(found)
    assert extra
    for meter in extra:
        assert closed[meter.link]
        closed[meter.link] = False
    run = service.simulation().run(np.flatnonzero(closed).tolist())
    assert extra[-1].resilience == pytest.approx(performance(service, run.peak_head, run.peak_flow).resilience)
    assert extra[-1].resilience > performance(service, found.after.peak_head, found.after.peak_flow).resilience
