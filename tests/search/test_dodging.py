"""Layouts that fail only because EPANET runs out of trials at a booster pump."""

from random import Random

import pytest
from grids import ask, grid, quarters
from search_cases import SearchCase

from dma_partitioner.design.steps import divide
from dma_partitioner.progress import SILENT
from dma_partitioner.search.budget import Budget
from dma_partitioner.search.fixed import dodging
from dma_partitioner.search.fixed.fitting import Fitter
from dma_partitioner.search.fixed.scoreboard import Scoreboard

BOOSTER = """
[JUNCTIONS]
suction 0 0
boosted 0 0
hill 10 0.4 day
relief 0 0
back 0 0
[PIPES]
in 5_5 suction 20 150 110
up boosted hill 300 400 110
down hill relief 300 400 110
out back 5_5 20 150 110
[PUMPS]
booster suction boosted HEAD lift
[CURVES]
lift 0 14.2
lift 12.6 12.2
lift 22.3 10
[VALVES]
spill relief back 40 PSV 59 0.1
[OPTIONS]
TRIALS 8
"""
"""The valve lets water back from the hill above a head which the pump reaches only in the quieter hours."""


@pytest.fixture(scope="module")
def case():
    network = grid(daily=True, extra=BOOSTER)
    return SearchCase(ask(network, {**dict.fromkeys(network.node_ids, "NE"), **quarters(grid()).by_node(grid())}))


@pytest.fixture(scope="module")
def slipping(case):
    found = [layout for layout in case.random_layouts(Random(1), 80) if case.full.run(layout).is_slip]
    assert len(found) > 2
    return found


def board_of(case):
    return Scoreboard(case.objective, case.full, case.boundary, Budget(case.request.settings, SILENT))


def test_a_slip_is_a_fault_but_teaches_no_limit(case, slipping):
    judge = case.judge()
    for layout in slipping:
        with board_of(case) as board:
            fitter = Fitter(board)
            quick = fitter.quick
            assert fitter.confirm(layout)
        assert not judge(layout).holds
        assert "hill has no water" in board.faults[layout].text
        assert (board.best, board.leader[0]) == (case.boundary.all_open, layout)
        assert fitter.quick is quick


def test_dodging_ends_at_a_sound_layout_with_at_most_one_meter_more(case, slipping):
    judge = case.judge()
    for layout in slipping:
        with board_of(case) as board:
            board.score(layout)
            dodging.dodge(Fitter(board))
        assert judge(board.best).holds
        assert len(board.best.meters) <= len(layout.meters) + 1


def test_where_no_neighbour_helps_valves_are_reopened(case, slipping, monkeypatch):
    monkeypatch.setattr(dodging, "_LEAST_SHIFT", 1e9)
    with board_of(case) as board:
        board.score(min(slipping, key=lambda layout: len(layout.meters)))
        dodging.dodge(Fitter(board))
    assert case.judge()(board.best).holds
    assert board.best.valves


def test_the_divider_has_no_more_meters_than_any_sound_layout_of_a_sample(case):
    design, judge = divide(case.request), case.judge()
    sound = [layout for layout in case.random_layouts(Random(2), 150) if not case.full.run(layout).fault]
    assert judge(design.layout).holds
    assert len(design.layout.meters) <= min(len(layout.meters) for layout in sound)
