"""Pipes whose closing raises the pressure."""

from grids import ask, grid, ids, links, quarters
from search_cases import SearchCase

from dma_partitioner.progress import SILENT
from dma_partitioner.search.budget import Budget
from dma_partitioner.search.fixed.fitting import Fitter
from dma_partitioner.search.fixed.scoreboard import Scoreboard
from dma_partitioner.search.joint.spills import close_spill, find_spills

LOW_RESERVOIR = "[RESERVOIRS]\nlow 38\n[PIPES]\nspill 5_5 low 100 200 120\n[COORDINATES]\nlow 0 1500"


def case_of(extra=""):
    network = grid(extra=extra)
    zones = {"low": "Low"} if extra else {}
    return SearchCase(ask(network, {**quarters(grid()).by_node(grid()), **zones}))


def test_a_network_with_one_source_has_none():
    case = case_of()
    assert find_spills(case.objective, case.quick, case.network.closable) == []


def test_the_pipe_into_a_low_reservoir_is_found_and_closed():
    case = case_of(LOW_RESERVOIR)
    assert "spill" in ids(case.network, find_spills(case.objective, case.quick, case.network.closable))
    with Scoreboard(case.objective, case.full, case.boundary, Budget(case.request.settings, SILENT)) as board:
        close_spill(Fitter(board), links(case.network, "spill"))
    assert ids(case.network, sorted(board.best.valves)) == ["spill"]
    assert case.judge()(board.best).holds
