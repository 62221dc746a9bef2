"""On models of every kind, the verdict is that of plain EPANET on the divided model.

DMA_SEEDS=2000 tries that many models in place of a few.
"""

import os
from random import Random

import pytest
from grids import ask, ids
from plain_epanet import Rule, Unreadable
from random_models import ISLAND, RandomModel

from dma_partitioner.design.regulation import regulate
from dma_partitioner.design.steps import assess, design, divide
from dma_partitioner.errors import DmaError
from dma_partitioner.hydraulics.rule import FaultKind, FireFlow, ServiceRule
from dma_partitioner.hydraulics.service import Service
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.results.outputs import Results
from dma_partitioner.search.settings import Method

MIN_PRESSURE = 20
ROUNDING = {"fire": 0.1}
"""A miss of up to this many metres, or 0.02 for the other clauses, may go either way."""


def agrees(found, rule):
    misses = rule.misses(found.verdict.model.content)
    if not any(fault.kind is not FaultKind.CONSTRAINT for fault in found.faults):
        assert {clause: miss for clause, miss in misses.items() if miss > ROUNDING.get(clause, 0.02)} == {}
    else:
        assert max(miss + ROUNDING.get(clause, 0) for clause, miss in misses.items()) > 0, found.faults[0]
    assert Results(found).numbers["LOWEST_PRESSURE"] == pytest.approx(rule.lowest_pressure(), abs=0.01)


@pytest.mark.parametrize("seed", range(int(os.environ.get("DMA_SEEDS", 20))))
@pytest.mark.parametrize("fire_flow", [None, 12])
def test_the_verdict_and_the_lowest_pressure_are_those_of_plain_epanet(seed, fire_flow, monkeypatch):
    monkeypatch.setattr("dma_partitioner.search.joint.tournament._WORK", 1e6)
    text, random = RandomModel(seed).text, Random(seed)
    network = read_text(text + (ISLAND if seed % 5 == 0 else ""))
    try:
        service = Service(network, ServiceRule(MIN_PRESSURE, fire=fire_flow and FireFlow(fire_flow)))
    except DmaError as error:
        pytest.skip(f"The undivided model is refused: {str(error)[:40]}")
    rule = Rule(text.encode(), MIN_PRESSURE, fire_flow)

    request = ask(network, min_pressure=MIN_PRESSURE, fire_flow=fire_flow, seed=seed, population=6, generations=4)
    sizes = {"min_connections": 1, "max_connections": 10_000, "dma_count": 3}
    designed = design(request.changed(**sizes, effort="quick", threads=1), earlier=service)
    request = request.changed(zones=designed.zones.by_node(network))
    divided = divide(request.changed(method=random.choice(list(Method))), earlier=service)
    for found in (designed, divided):
        assert found.holds
        agrees(found, rule)

    closable = ids(network, designed.zones.boundary(network) & network.closable)
    for share in (0.3, 0.6):
        closed = [link for link in closable if random.random() < share]
        assessed = assess(request.changed(closed=closed), earlier=service)
        try:
            agrees(assessed, rule)
        except Unreadable:
            assert not assessed.holds


@pytest.mark.parametrize("seed", range(int(os.environ.get("DMA_SEEDS", 8))))
def test_a_regulated_design_holds_in_plain_epanet(seed, monkeypatch):
    monkeypatch.setattr("dma_partitioner.search.pressure.placement._LEAST_WORK", 1e5)
    text, fire_flow = RandomModel(seed).text, 12 if seed % 2 else None
    network = read_text(text + (ISLAND if seed % 5 == 0 else ""))
    sizes = {"min_connections": 1, "max_connections": 10_000, "dma_count": 4}
    request = ask(network, min_pressure=MIN_PRESSURE, fire_flow=fire_flow, method="iterative", **sizes)
    try:
        designed = design(request)
    except DmaError as error:
        pytest.skip(f"The undivided model is refused: {str(error)[:40]}")
    given = request.changed(zones=designed.zones.by_node(network), closed=ids(network, designed.closed))
    found = regulate(given, earlier=designed.service)
    assert found.holds
    agrees(found, Rule(text.encode(), MIN_PRESSURE, fire_flow))
    results = Results(found)
    assert results.savings["LEAKAGE_SAVED"] >= found.regulation.curve[0][1] - 1e-9
    assert all(row["tag"] in results.report_html() for row in results.prvs.records()[:1])
