"""A request as text, its checks, and the undivided run that requests share."""

import json
from dataclasses import replace

import numpy as np
import pytest
from grids import ask, grid, ids, quarters
from model_cases import village

from dma_partitioner.design.request import FORMAT, Request
from dma_partitioner.design.steps import assess, design, divide
from dma_partitioner.errors import InputError
from dma_partitioner.inputs.inp.compose import network_from
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.inputs.inp.tabulate import tables_of

LONG_ID = "Straße am Wasserturm; Ecke Schulweg 12"


@pytest.fixture(scope="module")
def asked():
    network = grid(daily=True, tank=True)
    return ask(network, quarters(network), method="iterative")


def outcome(found):
    return found.zones.by_node(found.network), ids(found.network, found.closed), found.cost, found.warnings


def test_a_request_comes_back_from_its_text(asked):
    request = asked.changed(
        objective="water_quality",
        max_connections=float("inf"),
        keep_open=["h2_3"],
        boundary=[],
        pressure_nodes={"5_0": 30},
        fire_flow=5,
        hydrants=["0_5"],
        prices=[(100, 900, 10), (400, 2000, 50)],
    )
    again = Request.from_text(request.to_text())
    assert (again.settings, vars(again.rule), again.must_meter) == (request.settings, vars(request.rule), [])
    assert again.network.source == request.network.source
    assert again.to_text() == request.to_text()
    assert outcome(divide(again)) == outcome(divide(request))


def test_a_network_from_layers_keeps_its_customers_and_its_own_ids():
    def named(name):
        return LONG_ID if name in ("J3", "P3") else name

    tables = tables_of(read_text(village()))
    nodes = [
        replace(row, id=named(row.id), customers=10.0 * place if row.kind == "junction" else None)
        for place, row in enumerate(tables.nodes, 1)
    ]
    links = [
        replace(row, id=named(row.id), from_node=named(row.from_node), to_node=named(row.to_node))
        for row in tables.links
    ]
    network = network_from(replace(tables, nodes=nodes, links=links))
    assert LONG_ID in network.source.original_ids.values()
    assert network.connections.any()

    request = ask(network, dma_count=2, min_connections=1, method="iterative", keep_open=[LONG_ID])
    again = Request.from_text(request.to_text())
    assert (again.network.node_ids, again.network.link_ids) == (network.node_ids, network.link_ids)
    assert np.array_equal(again.network.connections, network.connections)
    assert np.array_equal(again.network.xy, network.xy)
    assert again.network.source == network.source
    found, expected = design(again), design(request)
    assert outcome(found) == outcome(expected)
    assert found.verdict.model.content == expected.verdict.model.content


@pytest.mark.parametrize("text", ["", "[]", "null", "{}", "no settings", '{"format": 1, "model": {"te'])
def test_text_that_is_no_request_is_called_damaged(text):
    with pytest.raises(InputError, match="damaged"):
        Request.from_text(text)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("format", FORMAT + 1, "later version"),
        ("settings", [], "damaged"),
        ("settings.colour", "red", "damaged"),
        ("settings.min_feeds", 0, "MIN_FEEDS is 0"),
        ("settings.keep_open", ["gone"], "does not have: gone"),
        ("model.text", 5, "damaged"),
        ("model.encoding", "runes", "damaged"),
        ("network.colour", "red", "damaged"),
        ("connections", [1, 2], "damaged"),
    ],
)
def test_a_damaged_part_is_our_own_error(asked, place, value, message):
    content = json.loads(asked.to_text())
    part, _, key = place.rpartition(".")
    (content[part] if part else content)[key] = value
    with pytest.raises(InputError, match=message):
        Request.from_text(json.dumps(content))


def test_changing_gives_a_new_request(asked):
    changed = asked.changed(min_pressure=31, zones=None)
    assert (changed.rule.min_pressure, changed.zones, changed.settings.method) == (31, None, asked.settings.method)
    assert (asked.rule.min_pressure, asked.zones.count) == (20, 4)


@pytest.mark.parametrize("step", [design, divide, assess])
@pytest.mark.parametrize("settings", [{"min_pressure": 34}, {"fire_flow": 25}])
def test_the_undivided_run_is_used_again_and_changes_no_result(asked, step, settings):
    earlier = assess(asked.changed(fire_flow=5)).service
    request = Request.from_text(asked.changed(**settings, dma_count=4, min_connections=100).to_text())
    found = step(request, earlier=earlier)
    assert found.service.undivided is earlier.undivided
    assert outcome(found) == outcome(step(request))


def test_the_hydrants_are_tried_again_only_for_another_fire(asked):
    earlier = assess(asked.changed(fire_flow=5)).service
    assert (
        assess(asked.changed(fire_flow=5, min_pressure=9), earlier=earlier).service.fire_before is earlier.fire_before
    )
    other = assess(asked.changed(fire_flow=25), earlier=earlier).service
    assert np.nanmin(other.fire_before.pressure) < np.nanmin(earlier.fire_before.pressure) - 1


def test_the_undivided_run_of_another_model_or_period_is_not_used(asked):
    earlier = assess(asked).service
    higher = assess(Request(grid(daily=True, tank=True, head=58), asked.settings), earlier=earlier).service
    assert higher.before.peak_head.max() == pytest.approx(earlier.before.peak_head.max() + 10)
    peak = assess(asked.changed(peak_only=True), earlier=earlier).service
    assert len(peak.before.times) < len(earlier.before.times)
    assert np.array_equal(assess(asked, earlier=peak).service.before.times, earlier.before.times)
