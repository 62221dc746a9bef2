"""The order of closing, judged after every stage by plain EPANET or by the referee."""

import csv
from itertools import accumulate

import numpy as np
import pytest
from grids import ask, grid, grid_text, ids, tight
from plain_epanet import Judge, Rule
from results_cases import public_case, village

from dma_partitioner.design import stages as staging
from dma_partitioner.design.steps import assess, divide
from dma_partitioner.errors import Cancelled, InputError
from dma_partitioner.inputs.inp.divided import divided_model
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.progress import Progress
from dma_partitioner.results.outputs import Results

# R feeds A through a narrow main, and the works W help A through "help". A's main also carries B's water, through
# "drain", unless that is closed: B then has its own supply from C. So "help" can close only once "drain" has.
HILL = """
[JUNCTIONS]
T 0 0
W 0 0
A 25 10
D 0 0.1
B 0 8
C 0 1
[RESERVOIRS]
R 60
[PIPES]
main R T 10 400 130
works T W 10 400 130
narrow T A 1000 125 130
help W A 100 200 130
toC T C 10 300 130
toB C B 2500 100 130
toD A D 10 200 130
drain D B 50 200 130
[OPTIONS]
Units LPS
[COORDINATES]
R 0 0
T 10 0
W 10 10
A 100 10
B 100 -50
C 10 -50
D 100 0
[END]
"""
ZONES = {"R": "Trunk", "T": "Trunk", "W": "Trunk", "A": "A", "B": "B", "C": "C", "D": "D"}


def stages_of(design):
    return Results(design).field_plan.stages


def closed_so_far(design, stages):
    return list(accumulate(ids(design.network, stage.valves) for stage in stages))


def hill(**settings):
    given = {"closed": ["help", "drain"], "max_balance_error": 50, "existing_meters": ["narrow", "toD"]}
    return assess(ask(read_text(HILL, "hill"), ZONES, **given, **settings))


def test_the_best_dma_waits_where_the_plain_order_fails():
    design, judge, zones = hill(min_pressure=26), Judge(HILL.encode(), 26), ZONES
    stages = stages_of(design)
    assert not judge.judge(zones, ["help"]).holds
    assert closed_so_far(design, stages) == [["drain"], ["drain", "help"]]
    assert all(judge.judge(zones, closed).holds for closed in closed_so_far(design, stages))
    assert not any(stage.why_joined for stage in stages)

    loose = hill(min_pressure=5)
    assert closed_so_far(loose, stages_of(loose))[0] == ["help"]


def test_the_fire_flow_counts_at_every_stage():
    burning = hill(min_pressure=5, fire_flow=0.5, fire_pressure=26, hydrants=["A"])
    assert closed_so_far(burning, stages_of(burning))[0] == ["drain"]


# W lies between a high source and a low one. Cut from one alone, its pressure falls or rises too far.
SEESAW = """
[JUNCTIONS]
H 0 1
L 0 1
W 20 1
[RESERVOIRS]
high 80
middle 50
low 20
[PIPES]
a high H 10 300 130
b low L 10 300 130
c middle W 500 100 130
upper H W 300 100 130
lower W L 300 100 130
[OPTIONS]
Units LPS
[END]
"""


def test_dmas_are_joined_where_no_order_exists():
    zones = {"high": "H", "H": "H", "low": "L", "L": "L", "middle": "Trunk", "W": "Trunk"}
    design = assess(ask(read_text(SEESAW, "seesaw"), zones, closed=["upper", "lower"]))
    judge, results = Judge(SEESAW.encode(), 20), Results(design)
    assert [judge.judge(zones, closed).holds for closed in (["upper"], ["lower"], ["upper", "lower"])] == [0, 0, 1]
    assert results.stages.values("stage") == [1, 1]
    assert all("W" in why for why in results.stages.values("joined"))
    assert results.field_plan.remarks[0].startswith("Stage 1 joins H, L")


def test_measured_dmas_come_first():
    design = divide(tight(grid(daily=True)).changed(method="iterative", min_pressure=10))
    results = Results(design)
    measured = [dma["dma"] for dma in results.dmas.records() if dma["measured"]]
    assert 0 < len(measured) < 4
    assert {design.zones.names[dma] for dma in results.field_plan.stages[0].dmas} & set(measured)


@pytest.mark.parametrize("limits", [{"max_feeds": 2}, {"min_feeds": 2}])
def test_the_limits_on_feeds_do_not_count_against_dmas_that_are_not_set_up(limits):
    design = divide(tight(grid(daily=True)).changed(method="iterative", min_pressure=10, **limits))
    stages = stages_of(design)
    assert len(stages) > 1
    assert not any(stage.why_joined for stage in stages)


def test_a_large_network_takes_a_few_dmas_at_a_time(monkeypatch):
    design = divide(tight(grid(daily=True)).changed(method="iterative", min_pressure=10))
    one_by_one = stages_of(design)
    monkeypatch.setattr(staging, "NODE_STEPS", 2 * design.network.node_count * design.after.step_count)
    stages, judge = stages_of(design), Judge(grid_text(daily=True).encode(), 10)
    assert len(stages) <= 2 < len(one_by_one)
    zones = design.zones.by_node(design.network)
    assert all(judge.judge(zones, closed).holds for closed in closed_so_far(design, stages))


def test_a_pressure_reducing_valve_is_set_in_the_stage_of_its_dma():
    design = village(regulated=[("P10", "D1", 30)])
    (stage,) = (stage for stage in stages_of(design) if stage.prvs)
    assert design.zones.names.index("D") in stage.dmas
    model = divided_model(design.network, design.zones, stage.valves, stage.prvs)
    assert max(Rule(design.network.source.text.encode(), 20).misses(model.content).values()) <= 0


def test_a_design_that_fails_has_no_stages():
    with pytest.raises(InputError, match=r"The design fails.*Node D1 is cut off.*Assess a design"):
        stages_of(village(closed=["P10"]))


def test_a_design_without_valves_is_one_stage():
    results = Results(village(closed=()))
    assert (len(results.stages), len(results.field_plan.stages), len(results.loggers)) == (0, 1, 12)
    assert "closes no valve" in results.field_plan.remarks[0]


def test_it_can_be_cancelled():
    with pytest.raises(Cancelled):
        staging.stages_of(village(), np.ones(4, bool), Progress(lambda *_: True))


@pytest.mark.parametrize(("name", "pressure"), [("town", 20), ("kl", 24), ("ky4", 20), ("wolf", 28)])
def test_the_referee_accepts_every_stage(reference, referee, name, pressure):
    request = public_case(reference, name, pressure)
    if name == "ky4":
        design = divide(request.changed(method="iterative"))
    else:
        with (reference / "designs" / f"{name}.csv").open(newline="") as file:
            design = assess(request.changed(closed=[row["link"] for row in csv.DictReader(file)]))
    states = closed_so_far(design, stages_of(design))
    assert len(states) > 1
    assert sorted(states[-1]) == sorted(ids(design.network, design.closed))
    judge, zones = referee.Referee(str(reference / "networks" / f"{name}.inp"), pressure), request.settings.zones
    assert [judge.judge(dict(zones), closed)["holds"] for closed in states] == [True] * len(states)
