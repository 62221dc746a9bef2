"""A pressure-reducing valve as a device of a design that the user brings."""

import numpy as np
import pytest
from grids import ask, grid, grid_text, quarters
from plain_epanet import Day

from dma_partitioner.design.request import Request
from dma_partitioner.design.steps import assess
from dma_partitioner.errors import InputError
from dma_partitioner.hydraulics.rule import FaultKind
from dma_partitioner.inputs.inp.reader import read_text

INLETS = ("h2_0", "v0_2", "v3_2")
"""From SW to SE, from SW to NW, and from SE to NE."""


def request(network, *prvs, **settings):
    zones = quarters(network)
    closed = [name for name in np.array(network.link_ids)[zones.boundary(network)] if name not in INLETS]
    return ask(network, zones, **{"closed": closed, "regulated": prvs, "min_pressure": 10, **settings})


@pytest.mark.parametrize(
    "options", ["", "UNITS GPM", "PRESSURE KPA", "SPECIFIC GRAVITY 0.9", "UNITS CFS\nDEMAND MULTIPLIER 0.001"]
)
def test_the_valve_holds_its_setting_in_plain_epanet(options):
    network = read_text(grid_text(head=200, daily=True, extra=f"[OPTIONS]\n{options}"), "grid")
    design = assess(request(network, ("v0_2", "0_3", 31.5)))
    day = Day.of(design.verdict.model.content)
    assert design.holds
    assert day.pressure["0_3"] == pytest.approx([31.5] * len(day.times), abs=0.01)
    assert design.after.lowest == pytest.approx([min(day.pressure[node]) for node in network.node_ids], abs=0.01)


def test_without_a_node_it_stands_downstream_and_it_survives_saving():
    asked = request(grid(head=70), {"link": "v0_2", "setting": "35"})
    design = assess(Request.from_text(asked.to_text()))
    assert [(design.network.node_ids[prv.node], prv.setting) for prv in design.layout.prvs] == [("0_3", 35)]


def test_a_valve_that_is_set_too_low_or_faces_backwards_fails_the_design():
    for prv in (("v0_2", "0_3", 5), ("v0_2", "0_2", 60)):
        assert assess(request(grid(head=70), prv)).faults[0].kind is FaultKind.LOW_PRESSURE


def test_a_valve_inside_a_dma_is_a_fault():
    (fault,) = assess(request(grid(head=70), ("h0_5", "1_5", 60))).faults
    assert "h0_5 has a pressure-reducing valve, but is no inlet" in fault.text


@pytest.mark.parametrize(
    ("prvs", "words"),
    [
        ([("nope", "0_3", 30)], "does not have: nope"),
        ([("v0_2", "nope", 30)], "v0_2 names node nope"),
        ([("v0_2", "5_5", 30)], "node 5_5 is no end of it"),
        ([("v0_2", "0_3", -1)], "v0_2 is set to -1"),
        ([("v0_2", "0_3", float("nan"))], "v0_2 is set to nan"),
        ([{"link": "v0_2"}], "Give 'link', 'node' and 'setting'"),
        (["v0_2"], "Give 'link', 'node' and 'setting'"),
        ([("main", "R", 30)], "R is a tank or a reservoir"),
        ([("v1_2", "1_3", 30)], "also listed as closed"),
        ([("v0_2", "0_3", 30), ("v0_2", "0_3", 31)], "listed twice"),
        ([("v0_2", "0_3", 30), ("h0_3", "0_3", 30)], "holds node 0_3 already"),
    ],
)
def test_bad_valves_are_named(prvs, words):
    with pytest.raises(InputError, match=words):
        request(grid(), *prvs)
