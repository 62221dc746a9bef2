"""Rows alone, and rows with a model: each edit gives the hydraulics of the same edit made in the .inp file."""

import random
from dataclasses import replace

import numpy as np
import pytest
from grids import ask, grid, quarters
from model_cases import LITRES_PER_SECOND, RULES, ZONE_ROWS, changed, head_gap, heads, mutated, village, with_sections

from dma_partitioner.design.steps import divide
from dma_partitioner.epanet.project import Project
from dma_partitioner.errors import InputError
from dma_partitioner.inputs.inp.compose import network_from
from dma_partitioner.inputs.inp.reader import read_model, read_text
from dma_partitioner.inputs.inp.tabulate import losses, tables_of
from dma_partitioner.inputs.tables.rows import LINK_FIELDS, NODE_FIELDS, LinkRow, NodeRow


def edited(tables, name, **values):
    def edit(rows):
        return [replace(row, **values) if row.id == name else row for row in rows]

    return replace(tables, nodes=edit(tables.nodes), links=edit(tables.links))


def without(tables, *names):
    nodes, links = ([row for row in rows if row.id not in names] for rows in (tables.nodes, tables.links))
    return replace(tables, nodes=nodes, links=links)


@pytest.fixture(scope="module")
def model():
    return read_text(village("GPM"))


@pytest.fixture(scope="module")
def tables(model):
    return tables_of(model)


def test_rows_are_in_metres_and_litres(tables):
    row = {row.id: row for row in (*tables.nodes, *tables.links)}
    assert row["J5"].demand == pytest.approx(3, rel=1e-4)
    assert row["J5"].pattern.split()[::6] == ["0.83333333", "1.1666667", "1.3333333", "0.66666667"]
    assert row["J3"].emitter == pytest.approx(0.05, rel=1e-4)
    assert (row["T1"].init_level, row["T1"].diameter, row["V1"].setting, row["V2"].setting) == (3, 12, 25, 40)
    assert [row[link].status for link in ("P1", "P8", "P9", "V1")] == ["open", "cv", "closed", "active"]
    assert row["U1"].controls == "CLOSED IF NODE T1 ABOVE 3.5; OPEN IF NODE T1 BELOW 2"
    assert losses(tables) == ""


@pytest.mark.parametrize(
    "text",
    [
        *(village(unit, formula) for unit, formula in zip(LITRES_PER_SECOND, ["H-W", "D-W", "C-M"] * 4)),
        *(changed("HEAD lift", pump) for pump in ("5", "40 15", "55 40 15 10 28", "POWER 6", "HEAD lift SPEED 1.1")),
        changed("HEAD lift", "POWER 8", village("GPM")),
        changed("HEAD lift", "HEAD lift PATTERN speed", with_sections("[PATTERNS]\nspeed 1 1.1")),
        changed("R1 20", "R1 20 night"),
        changed("TCV 40", "GPV loss", with_sections("[CURVES]\nloss 0 0\nloss 10 5")),
        changed("TCV 40", "FCV 0.5"),
        changed("6 12 0", "3.2 12 0 shape YES", with_sections("[CURVES]\nshape 0 0\nshape 3 100\nshape 6 900")),
        with_sections("[STATUS]\nV1 OPEN\nV2 400\nU1 1.1\nP3 P3 CLOSED"),
        with_sections("[OPTIONS]\nDemand Multiplier 1.4\nPattern night\nSpecific Gravity 1.2\nPressure kPa"),
        with_sections("[TIMES]\nPattern Start 7:00"),
        with_sections("[CONTROLS]\nLINK V1 15 AT TIME 5\nLINK P7 CLOSED AT CLOCKTIME 2 PM"),
    ],
)
def test_rows_alone_keep_the_hydraulics(text):
    network = read_text(text)
    rows = tables_of(network)
    assert losses(rows) == ""
    assert head_gap(network, network_from(rows)) < 0.005
    assert network_from(rows, network).source is network.source


@pytest.mark.parametrize("name", ["kl", "modena", "balerma", "exnet", "ky4", "awkward/GOY", "awkward/FFCL-1"])
def test_public_networks_keep_their_hydraulics_in_rows(reference, name):
    network = read_model(reference / "networks" / f"{name}.inp")
    assert head_gap(network, network_from(tables_of(network))) < 0.02


@pytest.mark.parametrize(
    ("text", "loss"),
    [
        (with_sections(RULES), "rules (P7)"),
        (with_sections("[OPTIONS]\nDemand Model PDA\nRequired Pressure 50"), "pressure-driven demand (R1, T1)"),
        (with_sections("[OPTIONS]\nEmitter Exponent 1.1"), "the emitter exponent (J3)"),
        (with_sections("[TIMES]\nDuration 48\n[PATTERNS]\nnight 1 1 2 2 1 1"), "the full pattern (J5, J6)"),
    ],
)
def test_what_only_the_model_holds_is_named_and_kept_with_it(text, loss):
    network = read_text(text)
    rows = edited(tables_of(network), "P4", diameter=80)
    assert loss in " ".join(network_from(rows).warnings)
    assert head_gap(changed("P4 J4 J5 300 100", "P4 J4 J5 300 80", text), network_from(rows, network)) < 1e-6


@pytest.mark.parametrize("with_model", [True, False])
@pytest.mark.parametrize(
    ("name", "values", "old", "new"),
    [
        ("P2", {"diameter": 90}, "P2 J2 J3 300 150", "P2 J2 J3 300 90"),
        ("P1", {"roughness": 70, "minor_loss": 9}, "200 200 120 0", "200 200 70 9"),
        ("P9", {"status": "open"}, "Closed", "Open"),
        ("P3", {"status": "closed"}, "250 150 120 0 Open", "250 150 120 0 Closed"),
        ("P3", {"to_node": "J5"}, "P3 J2 J4", "P3 J2 J5"),
        ("V1", {"setting": 18}, "PRV 25", "PRV 18"),
        ("V1", {"status": "open"}, "[END]", "[STATUS]\nV1 OPEN"),
        ("V2", {"kind": "pipe", "length": 10, "roughness": 99}, "V2 J3 J6 100 TCV 40 0", "[PIPES]\nV2 J3 J6 10 100 99"),
        ("U1", {"curve": "20 45"}, "lift 15.0 40", "lift 20 45"),
        ("U1", {"controls": "closed if node T1 above 3,2; OPEN IF NODE T1 BELOW 2"}, "ABOVE 3.5", "ABOVE 3.2"),
        ("J3", {"demand": 8}, "J3 14 3.0", "J3 14 8"),
        ("J5", {"demand": 6}, "J5 2.0 day\n J5 1.0", "J5 4 day\n J5 2"),
        ("J3", {"pattern": "2 0,5 0,5 0,5"}, "J3 14 3.0 day", "J3 14 3 new\n[PATTERNS]\nnew 2 .5 .5 .5\n[JUNCTIONS]"),
        ("J3", {"pattern": None}, "J3 14 3.0 day", "J3 14 3"),
        ("J3", {"emitter": 0.4}, "J3 0.05", "J3 0.4"),
        ("R1", {"elevation": 24}, "R1 20", "R1 24"),
        ("T1", {"init_level": 1, "diameter": 20}, "T1 50 3 0.5 6 12", "T1 50 1 0.5 6 20"),
    ],
)
def test_an_edit_counts(model, tables, with_model, name, values, old, new):
    network = network_from(edited(tables, name, **values), model if with_model else None)
    assert head_gap(changed(old, new), network) < 0.01
    assert head_gap(model, network) > 0.03


def test_an_edit_changes_only_its_own_line(model, tables):
    text = network_from(edited(tables, "J2", elevation=3.048), model).source.text
    differing = [new for old, new in zip(model.source.text.split("\n"), text.split("\n")) if old != new]
    assert [line.split()[:2] for line in differing] == [["J2", "10"]]
    assert differing[0].endswith("day\t;the school")


def test_the_edits_are_listed(model, tables):
    network = network_from(without(edited(tables, "P2", diameter=90), "P9"), model)
    assert network.warnings[0].endswith("changed P2 (diameter); removed P9.")


def test_layers_of_another_network_are_refused(tables):
    with pytest.raises(InputError, match="not the same network"):
        network_from(tables, read_text("[JUNCTIONS]\nA 1 1\n[RESERVOIRS]\nR 9\n[PIPES]\nP1 R A 9 9 99"))


def test_a_new_formula_counts(model, tables):
    links = [replace(row, headloss="D-W", roughness=0.2) if row.kind == "pipe" else row for row in tables.links]
    assert head_gap(village("LPS", "D-W"), network_from(replace(tables, links=links), model)) < 0.01


def test_deleted_elements_take_their_controls_and_rules_along():
    extras = "[TAGS]\nNODE T1 x\n[MIXING]\nT1 FIFO\n[REPORT]\nNodes T1 J1\n[REACTIONS]\nBULK P6 -1\n[QUALITY]\nT1 1\n"
    network = read_text(with_sections(extras + RULES))
    smaller = network_from(without(tables_of(network), "T1", "P6"), network)
    assert not smaller.operated.any()
    assert "were dropped: U1" in smaller.warnings[-2]
    assert "were dropped: one" in smaller.warnings[-1]
    with Project(smaller.source.text.encode()) as project:
        assert (project.node_count, project.link_count) == (8, 11)


def test_a_drawn_pipe_gets_an_id_and_its_ends(model, tables):
    node = NodeRow("", "junction", (500700, 4000150), 10, 2)
    pipe = LinkRow("", "pipe", path=[(500600, 4000150), node.xy], length=100, diameter=80, roughness=120)
    network = network_from(replace(tables, nodes=[*tables.nodes, node], links=[*tables.links, pipe]), model)
    assert head_gap(with_sections("[JUNCTIONS]\nN1 10 2\n[PIPES]\nL1 J6 N1 100 80 120"), network) < 0.01
    assert "N1" in network.node_ids


def test_a_pipe_redrawn_to_another_node_counts(model, tables):
    network = network_from(edited(tables, "P3", path=[(500200, 4000000), (500450, 4000300)]), model)
    assert head_gap(changed("P3 J2 J4", "P3 J2 J5"), network) < 0.01


def test_the_model_supplies_the_fields_that_the_layers_lack(model, tables):
    bare = replace(
        tables, links=[replace(row, roughness=None) for row in tables.links], absent_link_fields={"roughness"}
    )
    assert network_from(bare, model).source is model.source


@pytest.mark.parametrize("with_model", [True, False])
def test_any_id_comes_back_as_written(model, tables, with_model):
    names = ["a b", "a_b", 'a;"b', "[a]", "x" * 50 + "1", "x" * 50 + "2", "7" * 40, "水" * 20, "007", "MULTIPLY"]
    nodes = [NodeRow(name, "junction", (0, at), 5, 0.1) for at, name in enumerate(names)]
    pipes = [LinkRow(name, "pipe", "J2", name, length=9, diameter=50, roughness=100) for name in names]
    network = network_from(
        replace(tables, nodes=[*tables.nodes, *nodes], links=[*tables.links, *pipes]), model if with_model else None
    )
    assert all(network.ends[network.link_index[name], 1] == network.node_index[name] for name in names)
    assert {row.id: round(row.demand, 6) for row in tables_of(network).nodes if row.id in names} == dict.fromkeys(
        names, 0.1
    )
    with Project(network.source.text.encode()) as project:
        assert project.node_count == network.node_count


def test_counted_connections_follow_their_nodes(model, tables):
    rows = edited(tables, "J4", customers=40)
    network = network_from(replace(rows, nodes=rows.nodes[::-1]), model)
    assert network.connections[network.node_index["J4"]] == network.connections.sum() == 40
    assert "no number in 'customers'" in network.warnings[0]
    assert network_from(tables, model).connections is None


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("J3", {"elevation": None}, "J3 has no elevation"),
        ("P2", {"diameter": None}, "P2 has no diameter"),
        ("P2", {"id": "P1"}, "P1"),
        ("P2", {"to_node": "J99", "path": ()}, "J99"),
        ("P2", {"headloss": "C-M"}, r"different head-loss formulas: C-M \(pipe P2\)"),
        ("J3", {"pattern": "1 2 3 4 5 6 7"}, "junction J3 .* 7 multipliers"),
        ("U1", {"curve": "10 20 30"}, "pump U1 .* pairs"),
        ("U1", {"curve": "10 20; 30 40"}, "pump U1.* head must fall"),
        ("U1", {"controls": "stop at noon"}, "pump U1 .* 'stop at noon'"),
    ],
)
def test_a_wrong_row_is_named(model, tables, name, values, cause):
    with pytest.raises(InputError, match=cause):
        network_from(edited(tables, name, **values), model)


def shuffled(tables, chance):
    """The rows in another order, with half of the open pipes turned round."""
    links = [
        replace(row, from_node=row.to_node, to_node=row.from_node)
        if row.status == "open" and row.kind == "pipe" and chance.random() < 0.5
        else row
        for row in tables.links
    ]
    return replace(tables, nodes=chance.sample(tables.nodes, len(tables.nodes)), links=chance.sample(links, len(links)))


@pytest.mark.parametrize("seed", range(5))
def test_row_order_and_pipe_direction_give_the_same_heads(model, tables, seed):
    rows = shuffled(tables, random.Random(seed))
    assert head_gap(model, network_from(rows)) < 0.005
    assert head_gap(model, network_from(rows, model)) < 0.005


def valves_of(network, zone_rows, pressure):
    design = divide(ask(network, dict(zone_rows), min_pressure=pressure, method="iterative"))
    return sorted(network.link_ids[link] for link in np.flatnonzero(design.closed))


def test_every_unit_gives_the_same_design():
    first, *others = (valves_of(read_text(village(unit)), ZONE_ROWS, 20) for unit in LITRES_PER_SECOND)
    assert first
    assert others == [first] * 9


@pytest.mark.parametrize("seed", range(2))
def test_row_order_and_pipe_direction_give_the_same_design(seed):
    network, chance = grid(side=10, head=70), random.Random(seed)
    zone_rows = quarters(network).by_node(network).items()
    valves = valves_of(network, zone_rows, 18)
    assert valves
    assert valves_of(network_from(shuffled(tables_of(network), chance)), zone_rows, 18) == valves


def test_mutated_models_give_a_network_or_our_own_error():
    text, read = with_sections(RULES + "[STATUS]\nV2 30\n[MIXING]\nT1 2COMP 0.5"), 0
    for seed in range(150):
        try:
            network = read_text(mutated(text, seed))
            rows = tables_of(network)
            assert network_from(rows, network).source is network.source
            assert network_from(rows).link_count == network.link_count
            read += 1
        except InputError:
            pass
    assert 15 < read < 135


def test_mutated_rows_give_a_network_or_our_own_error(model, tables):
    chance, read = random.Random(1), 0
    texts = [None, "1", "1 2", "x", "nan", "J1", "T1", "-1 -1", "OPEN AT TIME 1:2:3:4:5"]
    fields = {NodeRow: NODE_FIELDS, LinkRow: LINK_FIELDS}
    for attempt in range(150):
        row = chance.choice([*tables.nodes, *tables.links])
        name = chance.choice([name for name in vars(row) if name not in ("id", "xy", "path")])
        is_text = "str" in type(row).__annotations__[name]
        words = next(field.choices for field in fields[type(row)] if field.name == name) or texts
        value = chance.choice(words if is_text else [None, 0.0, -1.0, 1e-9, 7.0, 1e12, float("nan")])
        try:
            network = network_from(edited(tables, row.id, **{name: value}), model if attempt % 2 else None)
            assert sorted(network.node_ids) == sorted(model.node_ids)
            read += 1
        except InputError:
            pass
    assert 40 < read < 145


def test_the_village_moves():
    """The comparisons above would prove little on a network whose heads stand still."""
    assert heads(village())["J3"].std() > 0.1
