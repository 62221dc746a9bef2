"""What makes one design better than another."""

from itertools import combinations

import pytest
from grids import ask, grid, quarters
from search_cases import SearchCase

from dma_partitioner.search import objective
from dma_partitioner.search.objective import Candidate, Score, Weights

BY_IMPORTANCE = ["starved", "violation", "size_miss", "excess_inlets", "price", "meters", "quality"]


def case_of(**settings):
    network = grid()
    return SearchCase(ask(network, quarters(network), **settings))


def score(case, *valves):
    layout = case.closing(*valves)
    return case.objective.score(Candidate(case.boundary, layout, case.full.run(layout).peak))


@pytest.mark.parametrize(("graver", "lighter"), list(combinations(BY_IMPORTANCE, 2)))
def test_a_little_of_a_graver_field_is_worse_than_much_of_a_lighter_one(graver, lighter):
    assert Score() < Score(**{lighter: 1e9}) < Score(**{graver: 1e-9})


def test_head_loss_steers_but_does_not_rank():
    assert Score(head_loss=5) == Score()
    assert Score(price=7, violation=2, head_loss=5, meters=99).weighted(Weights(1, violation=3, head_loss=0.1)) == 13.5


def test_only_feeds_and_the_service_rule_decide_whether_a_design_holds():
    assert [name for name in BY_IMPORTANCE if not Score(**{name: 1}).holds] == ["starved", "violation"]


def test_the_terms_of_a_layout():
    case = case_of(meter_cost=100, valve_cost=7, existing_valves=["h2_0"], reuse_cost=50)
    found = score(case, "h2_0", "h2_1")
    assert (found.price, found.meters, found.excess_inlets) == (10 * 100 + 7 + 3.5, 10, 0)
    assert found.quality == pytest.approx(case.judge()(case.closing("h2_0", "h2_1")).power_loss, abs=1e-5)
    assert found.head_loss == pytest.approx(found.quality * case.objective.mean_head_before)
    assert found.head_loss > 0.1


def test_at_equal_price_the_layout_that_keeps_more_head_wins():
    case = case_of()
    idle, main = score(case, "v5_2"), score(case, "h2_0")
    assert idle < main < score(case)
    assert idle.without_quality == main.without_quality


def test_inlets_beyond_the_limit_are_counted_by_the_flows():
    case = case_of(max_feeds=1)
    tree = ("h2_1", "h2_2", "v1_2", "v2_2", "h2_3", "h2_4", "h2_5", "v4_2", "v5_2")
    assert score(case, *tree).excess_inlets == 0
    assert score(case, *tree[1:]).excess_inlets == 1


def test_a_layout_that_was_not_solved_has_its_price_and_its_violation():
    case = case_of()
    found = case.objective.score(Candidate(case.boundary, case.closing("h2_0"), None), violation=2.5)
    assert found == Score(violation=2.5, price=111, meters=11)


def test_a_new_term_is_one_function(monkeypatch):
    case = case_of()
    before = score(case, "h2_0")
    monkeypatch.setattr(objective, "_TERMS", {name: list(terms) for name, terms in objective._TERMS.items()})
    objective._adds_to("price")(lambda _, candidate: 1000 * len(candidate.layout.valves))
    assert score(case, "h2_0").price == before.price + 1000
