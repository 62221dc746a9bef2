"""The guesses of the linearised network, against EPANET's solves of the same moves."""

import numpy as np
import pytest
from grids import grid, ids, links, tight
from scipy.stats import spearmanr
from search_cases import SearchCase

from dma_partitioner.hydraulics.linear import Resistances
from dma_partitioner.search.fixed import moves
from dma_partitioner.search.fixed.moves import Exchange, best_openings, by_relief, rank_moves

SOUND, FAILING = ("h2_2", "h2_4", "v4_2", "v2_2"), ("h2_0", "h2_2", "h2_4", "v4_2", "v2_2")


@pytest.fixture(scope="module")
def case():
    return SearchCase(tight(grid()))


def ranked(case, layout, most=100):
    solution, resistances = case.quick.run(layout).worst, Resistances(case.network)
    devices = sorted(layout.meters), sorted(layout.valves)
    return rank_moves(case.objective, resistances, solution, case.zones.label, *devices, most)


def solved(case, layout, move):
    return case.quick.run(layout.closing([move.close]).opening(move.open))


def openings(case, layout, price):
    solution = case.quick.run(layout).worst
    return best_openings(Resistances(case.network), solution, case.zones.label, sorted(layout.valves), price)


@pytest.mark.parametrize("objective", ["node_power", "water_quality"])
def test_the_guesses_order_the_moves_as_epanet_does(case, objective):
    case = SearchCase(case.request.changed(objective=objective))
    layout = case.closing(*SOUND)
    closings, exchanges = ranked(case, layout)
    assert [(move.close, move.open) for move in closings] == [(link, ()) for link in sorted(layout.meters)]
    assert len(exchanges) == len(layout.meters) * len(layout.valves)
    real = [case.objective.quality(solved(case, layout, move).peak) for move in closings + exchanges]
    assert spearmanr([move.quality for move in closings + exchanges], real)[0] > 0.9


def test_closing_a_main_is_guessed_to_fail_and_closing_an_idle_pipe_to_hold(case):
    layout = case.closing(*SOUND)
    closings = {move.close: move for move in ranked(case, layout)[0]}
    main, idle = (closings[link] for link in links(case.network, "h2_0", "v1_2"))
    assert min(main.violation, solved(case, layout, main).violation) > 0.5
    assert idle.violation == solved(case, layout, idle).violation == 0


def test_a_failing_layout_gets_no_closings_and_its_first_exchange_is_near_the_best(case):
    layout = case.closing(*FAILING)
    closings, exchanges = ranked(case, layout, most=3)
    assert (closings, len(exchanges)) == ([], 3)
    every = [Exchange(meter, (valve,), 0, 0) for meter in layout.meters for valve in layout.valves]
    least = min(solved(case, layout, move).violation for move in every)
    assert solved(case, layout, exchanges[0]).violation <= least + 0.3 < case.quick.run(layout).violation / 10


def test_on_a_large_boundary_the_links_that_matter_are_kept(case, monkeypatch):
    monkeypatch.setattr(moves, "_MOST_LINKS", 2)
    _, exchanges = ranked(case, case.closing(*FAILING))
    assert len(exchanges) <= 4
    assert ids(case.network, list(exchanges[0].open)) == ["h2_0"]


def test_the_valve_to_reopen_is_the_one_that_does_most_for_its_price(case):
    layout, price = case.closing(*FAILING), np.ones(case.network.link_count)
    assert ids(case.network, openings(case, layout, price)) == ["h2_0"]
    price[links(case.network, "h2_0")] = 1000
    cheaper = openings(case, layout, price)
    assert "h2_0" not in ids(case.network, cheaper)
    assert case.quick.run(layout.opening(cheaper)).violation < case.quick.run(layout).violation


def test_a_sound_layout_needs_no_opening(case):
    assert openings(case, case.closing(*SOUND), np.ones(case.network.link_count)) == []


def test_relief_comes_first_from_the_valve_that_raises_the_node_most(case):
    layout, node = case.closing(*FAILING), case.network.node_index["5_0"]
    before = case.quick.run(layout).at_peak
    gain = {link: case.quick.run(layout.opening([link])).peak.head[node] - before.head[node] for link in layout.valves}
    order = by_relief(Resistances(case.network), before, node, sorted(layout.valves))
    assert order[0] == max(gain, key=gain.get)
    assert all(gain[link] > 0 for link in order)
