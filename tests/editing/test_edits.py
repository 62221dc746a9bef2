"""The edits and the searches around them, on a small town with real EPANET."""

from __future__ import annotations

import networkx as nx
import numpy as np
import pytest

from dma_partitioner.design import steps
from dma_partitioner.design.request import Request
from dma_partitioner.design.settings import Settings
from dma_partitioner.editing import edits, picking
from dma_partitioner.editing.check import check, request_of
from dma_partitioner.editing.easing import eased, easing_text
from dma_partitioner.editing.scheme import Scheme
from dma_partitioner.editing.searches import improve, mend
from dma_partitioner.errors import ConflictError, DmaError, InputError
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.network.constraints import link_mask
from dma_partitioner.network.topology import supplied
from dma_partitioner.progress import SILENT
from dma_partitioner.results.outputs import Results


@pytest.fixture(scope="module")
def scheme():
    settings = Settings.of(dma_count=5, min_connections=50, method="iterative", effort="quick", threads=1)
    return Scheme.of(request_of(steps.design(Request(read_text(sample_town(200)), settings))))


def sides(scheme, link):
    return scheme.zones.label[scheme.network.ends[link]].tolist()


def members(scheme, name):
    return {node for node, dma in scheme.zones.by_node(scheme.network).items() if dma == name}


def halved(scheme):
    zone = int(np.bincount(scheme.zones.label).argmax())
    x = scheme.network.xy[:, 0]
    return edits.split(scheme, zone, x > np.median(x[scheme.zones.label == zone]))


def test_a_switch_goes_there_and_back(scheme):
    link = min(scheme.closed)
    opened = edits.switch(scheme, link)
    assert opened.meters == scheme.meters | {link}
    assert edits.switch(opened, link).closed == scheme.closed


def test_an_inner_pipe_and_one_that_must_stay_open_are_refused_by_name(scheme):
    inner, meter = min(set(range(scheme.network.link_count)) - scheme.boundary), min(scheme.meters)
    with pytest.raises(InputError, match=f"Pipe {scheme.ids([inner])[0]} lies inside"):
        edits.switch(scheme, inner)
    with pytest.raises(ConflictError, match="locked open"):
        edits.switch(Scheme.of(scheme.request(keep_open=scheme.ids([meter]))), meter)


def test_a_merge_drops_the_devices_between_the_two(scheme):
    link = min(scheme.closed)
    one, other = (scheme.zones.names[zone] for zone in sides(scheme, link))
    merged = edits.merge(scheme, *sides(scheme, link))
    assert members(merged, one) == members(scheme, one) | members(scheme, other)
    assert link not in merged.devices
    assert merged.closed == scheme.closed & merged.boundary


def test_a_split_meters_its_new_boundary_and_so_still_holds(scheme):
    parted = halved(scheme)
    assert parted.zones.count == 6
    assert parted.closed == scheme.closed
    assert parted.meters > scheme.meters
    assert len(parted.edited) == 2
    assert check(parted).design.holds


def test_a_split_cuts_the_arm_under_the_line_and_not_a_longer_one_beyond_it():
    places = [(0, 400), (0, 300), (0, 200), (0, 100), *((x, 0) for x in range(0, 700, 100)), (600, 100), (600, 200)]
    text = "\n".join(
        [
            "[RESERVOIRS]\nN0 60\n[JUNCTIONS]",
            *(f"N{node} 0 1" for node in range(1, len(places))),
            "[PIPES]",
            *(f"P{node} N{node - 1} N{node} 100 200 120" for node in range(1, len(places))),
            "[COORDINATES]",
            *(f"N{node} {x} {y}" for node, (x, y) in enumerate(places)),
            "[OPTIONS]\nUnits LPS",
        ]
    )
    network = read_text(text)
    whole = Scheme.of(Request(network, Settings.of(zones=dict.fromkeys(network.node_ids, "1"))))
    line = network, np.array([550, 50]), np.array([650, 50])
    parted = edits.split(whole, 0, picking.nodes_left_of(*line), picking.nodes_astride(*line))
    assert members(parted, "2") == {"N11", "N12"}


def test_locks_stop_every_edit_that_would_change_them(scheme):
    link = min(scheme.closed)
    one, other = sides(scheme, link)
    by_dma, by_device = edits.lock_dma(scheme, one), edits.lock_device(scheme, link)
    for refused in (
        lambda: edits.merge(by_dma, one, other),
        lambda: edits.merge(by_dma, other, one),
        lambda: edits.split(by_dma, one, np.arange(scheme.network.node_count) % 2 == 0),
        lambda: edits.switch(by_device, link),
        lambda: edits.merge(by_device, one, other),
    ):
        with pytest.raises(ConflictError, match="Unlock"):
            refused()
    assert edits.lock_dma(by_dma, one).locks == edits.lock_device(by_device, link).locks == scheme.locks


def test_random_painting_leaves_every_dma_whole_and_a_locked_one_alone(scheme):
    random, network, done = np.random.default_rng(3), scheme.network, 0
    present = edits.lock_dma(scheme, 0)
    for _ in range(80):
        stroke = network.xy[random.integers(network.node_count, size=2)]
        zone = None if random.random() < 0.2 else picking.zone_at(present, stroke[0])
        try:
            present = edits.paint(present, picking.nodes_along(network, stroke, 120), zone)
        except DmaError:
            continue
        done += 1
        graph = nx.Graph(network.ends[network.in_service].tolist())
        for zone in range(present.zones.count):
            assert nx.is_connected(graph.subgraph(np.flatnonzero(present.zones.label == zone).tolist()))
        assert present.closed <= present.boundary
    assert done > 40
    assert members(present, scheme.zones.names[0]) == members(scheme, scheme.zones.names[0])


def test_a_lasso_takes_the_nodes_that_shapely_finds_in_it(scheme):
    from shapely.geometry import Point, Polygon

    xy = scheme.network.xy
    ring = xy.mean(axis=0) + xy.std(axis=0) * np.array([[-1, -1], [0, -0.2], [1.5, -1], [1, 1], [-1, 1]])
    inside = picking.nodes_within(scheme.network, ring)
    assert inside.tolist() == [Polygon(ring).contains(Point(point)) for point in xy]
    assert inside.any()


def test_a_regulated_inlet_lowers_the_pressure_and_gives_way_to_a_closed_valve(scheme):
    before, network = check(scheme).design, scheme.network

    def lost(link):
        return np.flatnonzero(~supplied(network, link_mask(network, [*scheme.closed, link])))

    link = min(link for link in scheme.meters if len(lost(link)) and not set(lost(link)) & set(network.tanks))
    node = int(scheme.network.ends[link, int(before.after.peak_flow[link] > 0)])
    regulated = edits.regulate(scheme, link, node, 22.0)
    assert check(regulated).design.after.highest[node] == pytest.approx(22, abs=0.01)
    assert edits.regulate(regulated, link, node, 25.0).prvs[link].setting == 25
    assert edits.regulate(regulated, link, node, 22.0).prvs == edits.switch(regulated, link).prvs == {}


def test_the_check_gives_the_figures_of_assess(scheme):
    for each in (scheme, halved(scheme), edits.switch(scheme, min(scheme.meters))):
        assert check(each).numbers == Results(steps.assess(each.request())).numbers


def test_mend_chooses_devices_for_the_edited_dmas_alone(scheme):
    assert mend(scheme) is scheme
    parted = halved(scheme)
    mended = mend(parted)
    far = {link for link in parted.boundary if not set(sides(parted, link)) & set(parted.edited)}
    assert far
    assert mended.closed & far == parted.closed & far
    assert mended.boundary == parted.boundary
    assert len(mended.meters) < len(parted.meters)
    assert check(mended).design.holds
    assert not mended.edited


def test_mend_reopens_an_inlet_unless_the_locks_leave_no_way(scheme):
    needy = next(zone for zone in range(5) if zone not in scheme.zones.label[check(scheme).design.service.sources])
    around = [link for link in scheme.boundary if needy in sides(scheme, link)]
    cut = scheme
    for link in scheme.meters.intersection(around):
        cut = edits.switch(cut, link)
    assert not check(cut).design.holds
    assert check(mend(cut)).design.holds
    for link in around:
        cut = edits.lock_device(cut, link)
    with pytest.raises(ConflictError, match="Lift"):
        mend(cut)


def test_improve_finds_a_cheaper_design_round_the_locks(scheme):
    dear = scheme
    for link in sorted(scheme.closed)[1:]:
        dear = edits.switch(dear, link)
    valve, meter = min(scheme.closed), max(scheme.closed)
    dear = edits.lock_dma(edits.lock_device(edits.lock_device(dear, valve), meter), 0)
    better = improve(dear)
    assert check(better).design.holds
    assert check(better).design.cost < check(dear).design.cost
    assert valve in better.closed
    assert meter in better.meters
    assert members(better, scheme.zones.names[0]) == members(scheme, scheme.zones.names[0])
    assert better.locks[:2] == dear.locks[:2]


def inlets(scheme):
    """Each meter that alone feeds a part without tanks, with the node that it feeds."""
    network = scheme.network
    for link in sorted(scheme.meters):
        lost = ~supplied(network, link_mask(network, [*scheme.closed, link]))
        if lost.any() and not lost[network.tanks].any():
            yield link, int(network.ends[link][lost[network.ends[link]]][0])


@pytest.mark.parametrize("search", [mend, improve])
def test_a_search_raises_only_the_valve_that_is_too_low(scheme, search):
    (low, node), flow = next(inlets(scheme)), check(scheme).design.after.peak_flow
    others = (
        (link, edits.regulate(scheme, link, int(scheme.network.ends[link, int(flow[link] > 0)]), 200.0))
        for link in sorted(scheme.meters - {low})
    )
    ample, starved = next((link, other) for link, other in others if check(other).design.holds)
    starved = edits.regulate(starved, low, node, 15.0)
    assert not check(starved).design.holds
    found = search(starved)
    assert check(found).design.holds
    assert (found.prvs[low].setting > 15, found.prvs[ample].setting) == (True, 200)
    assert f"hold: {scheme.ids([low])[0]} raised from 15.0 to" in easing_text(starved, found)


def test_a_valve_that_no_setting_helps_is_removed(scheme):
    link, node = next(inlets(scheme))
    backwards = edits.regulate(scheme, link, int(scheme.network.ends[link].sum()) - node, 30.0)
    found = eased(backwards, SILENT, check(scheme).design.service)
    assert (found.prvs, check(found).design.holds) == ({}, True)
    assert "removed" in easing_text(backwards, found)


@pytest.mark.parametrize("search", [mend, improve])
def test_a_locked_valve_that_is_too_low_is_named(scheme, search):
    link, node = next(inlets(scheme))
    with pytest.raises(ConflictError, match=f"locked pressure-reducing valves on {scheme.ids([link])[0]}"):
        search(edits.lock_device(edits.regulate(scheme, link, node, 5.0), link))


def test_improve_keeps_a_design_that_holds_and_names_the_valves_that_bar_a_better_one(scheme):
    link, node = next(inlets(scheme))
    dear = scheme
    for valve in scheme.closed:
        dear = edits.switch(dear, valve)
    for zone in range(scheme.zones.count):
        dear = edits.lock_dma(dear, zone)
    dear = edits.regulate(dear, link, node, 5.0)
    assert check(dear).design.holds
    with pytest.raises(ConflictError, match="A better design was found, but it fails with"):
        improve(dear)
