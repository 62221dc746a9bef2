from itertools import combinations

import numpy as np
import pytest
from grids import ask, grid, grid_text, ids, judged, quarters, tight
from search_cases import SearchCase

from dma_partitioner.design.steps import divide, screen
from dma_partitioner.errors import Cancelled
from dma_partitioner.hydraulics import indices
from dma_partitioner.hydraulics.service import Service
from dma_partitioner.hydraulics.verdict import faults
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.progress import SILENT, Progress
from dma_partitioner.search.budget import Budget
from dma_partitioner.search.fixed import best
from dma_partitioner.search.fixed.reclosing import reclose
from dma_partitioner.search.fixed.scoreboard import Scoreboard
from dma_partitioner.search.settings import Criterion, Method


def terms(service, run):
    network, before = service.network, service.before
    power = [indices.node_power(service.peak_demand, each.peak_head) for each in (before, run)]
    speed = [indices.speeds(network, each.peak_flow) for each in (before, run)]
    return {
        Criterion.NODE_POWER: indices.power_loss(*power),
        Criterion.WATER_QUALITY: indices.stagnation(indices.volumes(network), *speed),
    }


def merit(design, objective=Criterion.NODE_POWER):
    return int(design.metered.sum()), terms(design.service, design.after)[objective]


@pytest.fixture(scope="module")
def every_layout():
    """A request, and the meters and terms of each of the 4,096 layouts that holds."""
    request = tight(grid(seed=3), 2)
    service = Service(request.network, request.rule)
    network, sound, simulation = service.network, [], service.simulation()
    boundary = np.flatnonzero(quarters(network).boundary(network)).tolist()
    for count in range(len(boundary) + 1):
        for valves in combinations(boundary, count):
            run = simulation.run(valves)
            if run.finished and run.lowest[service.served].min() >= service.rule.min_pressure:
                sound.append((len(boundary) - count, terms(service, run)))
    return request, sound


@pytest.mark.parametrize("objective", Criterion)
@pytest.mark.parametrize("method", [Method.BEST, Method.IMPROVED_GA])
def test_the_search_finds_the_true_optimum(every_layout, method, objective):
    request, sound = every_layout
    optimum = min((meters, term[objective]) for meters, term in sound)
    design = divide(request.changed(method=method, objective=objective))
    assert merit(design, objective) == pytest.approx(optimum)
    assert design.meter_bound == 3 < optimum[0]


def test_the_original_ga_comes_within_a_meter_of_the_optimum(every_layout):
    request, sound = every_layout
    design = divide(request.changed(method=Method.ORIGINAL_GA))
    assert design.metered.sum() <= min(meters for meters, _ in sound) + 1


@pytest.mark.parametrize("seed", range(6))
def test_best_is_sound_and_never_worse_than_the_iterative_method(seed):
    text = grid_text(side=8, seed=seed, head=60, daily=True, tank=seed % 2 == 0)
    request = tight(read_text(text))
    found, iterative = (divide(request.changed(method=method)) for method in (Method.BEST, Method.ITERATIVE))
    assert merit(found) <= merit(iterative)
    for design in (found, iterative):
        verdict = judged(text, design)
        assert verdict.holds
        assert (verdict.meters, verdict.fewest_meters) == (design.metered.sum(), design.meter_bound)
        assert verdict.power_loss == pytest.approx(merit(design)[1], abs=2e-6)


def test_a_boundary_too_large_to_iterate_is_closed_in_batches(monkeypatch):
    monkeypatch.setattr(best, "_ITERATIVE_WORK", 0)
    text = grid_text(side=8, head=60, daily=True, tank=True)
    request = tight(read_text(text))
    design = divide(request)
    assert judged(text, design).holds
    assert design.metered.sum() <= divide(request.changed(method=Method.ITERATIVE)).metered.sum()


@pytest.mark.parametrize("method", Method)
def test_a_seed_gives_the_same_design_on_any_number_of_threads(method):
    request = tight(grid(side=8, head=60, daily=True, tank=True))
    one, many = (divide(request.changed(method=method, seed=4, threads=threads, generations=8)) for threads in (1, 3))
    assert np.array_equal(one.closed, many.closed)
    assert one.search.history == many.search.history


def test_when_time_is_up_the_best_sound_design_so_far_comes_back():
    request = tight(grid())
    design = divide(request.changed(time_limit=1e-9))
    assert design.search.timed_out
    assert "time limit" in design.warnings[-1]
    service = design.service
    assert not faults(service, design.closed, service.simulation().run(np.flatnonzero(design.closed).tolist()))


@pytest.mark.parametrize("method", Method)
def test_a_search_stops_when_it_is_cancelled(method):
    request, calls = tight(grid()), iter(range(10**9))
    progress = Progress(lambda *_: next(calls) > 8)
    with pytest.raises(Cancelled):
        divide(request.changed(method=method), progress=progress)
    assert next(calls) == 10


def test_screening_says_why_each_pipe_needs_a_meter():
    extra = (
        "[JUNCTIONS]\nfar 0 1\n[PIPES]\nspur 2_0 far 99 99 99\ncheck 2_2 3_2 99 99 99 0 CV\n"
        "[COORDINATES]\nfar 500 -99\n[CONTROLS]\nLINK h2_5 OPEN AT TIME 1"
    )
    request = tight(grid(extra=extra), 0.5)
    network, zones = request.network, quarters(request.network)
    zones.label[network.node_index["far"]] = zones.count
    zones.names.append("Farm")
    request = ask(network, zones, min_pressure=request.rule.min_pressure)
    screened = {network.link_ids[each.link]: each for each in screen(request)[0]}
    assert len(screened) == zones.boundary(network).sum()
    assert screened["spur"].reason == "Cuts off the supply of DMA Farm."
    assert "check valve" in screened["check"].reason
    assert "operates it" in screened["h2_5"].reason
    assert f"Node {network.node_ids[screened['h2_0'].fault.node]} has" in screened["h2_0"].reason
    assert not screened["v5_2"].must_meter


def test_screening_does_not_raise_the_proven_bound():
    request = tight(grid(), 0.05)
    must_meter = [each.link for each in screen(request)[0] if each.must_meter]
    design = divide(request.changed(boundary=ids(request.network, must_meter)))
    assert design.metered[must_meter].all()
    assert design.meter_bound == 3 < len(must_meter)


def test_reclosing_alone_finds_the_fewest_meters(every_layout):
    request, sound = every_layout
    case, budget = SearchCase(request), Budget(request.settings, SILENT)
    with Scoreboard(case.objective, case.full, case.boundary, budget) as board:
        reclose(board, 3e5, SILENT)
    assert len(board.best.meters) == min(meters for meters, _ in sound)
    assert case.judge()(board.best).holds
