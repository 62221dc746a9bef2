"""Codes, units, hints and gaps, as utilities' own layers have them."""

from dataclasses import replace

import pytest
from surveys import DEFAULTS, built, layer, links, nodes, repairs, survey, warnings

from dma_partitioner.errors import InputError
from dma_partitioner.inputs.building.build import build
from dma_partitioner.inputs.building.settings import BuildSettings, Crossings, DiameterUnit
from dma_partitioner.inputs.building.survey import Role, Survey

MAIN = [(0, 0), (100, 0)]
SOURCE = [((0, 0), {"id": "R", "head": 60})]


def in_a_row(*cells):
    return [([(100 * at, 0), (100 * at + 100, 0)], each) for at, each in enumerate(cells)]


def along(*cells):
    return [((10 + 10 * at, 0), each) for at, each in enumerate(cells)]


def valves_of(result):
    return {row.id: (row.valve_type, row.status) for row in result.tables.links if row.kind == "valve"}


@pytest.mark.parametrize("unit", [DiameterUnit.MILLIMETRES, DiameterUnit.INCHES])
@pytest.mark.parametrize(
    ("cell", "size"),
    [
        *(("110 mm", 110), ("110MM", 110), ("DN 150", 150), ("0,15 m", 150), ("Ø 90 mm", 90), ("6 in.", 152.4)),
        *(('1 1/2"', 38.1), ("1-1/2 inch", 38.1), ("1½″", 38.1), ("3/4", 19.05), ("8''", 203.2), ("8-inch", 203.2)),
    ],
)
def test_a_size_s_own_unit_outweighs_the_layer_s(cell, size, unit):
    assert links(built([(MAIN, {"diameter": cell})], {"diameter_unit": unit}))["P1"].diameter == pytest.approx(size)


def test_bare_inches_among_millimetres_are_questioned_and_can_be_read():
    pipes = in_a_row({"dn": 150}, {"dn": 200}, {"dn": 12})
    assert "P3. If that is in inches, set DIAMETER_UNIT=4" in warnings(built(pipes))
    assert links(built(pipes, {"diameter_unit": DiameterUnit.MIXED}))["P3"].diameter == pytest.approx(304.8)


def test_levels_and_settings_may_have_units():
    result = built([MAIN], reservoirs=[((0, 0), {"head": "200 ft"})], valves=along({"type": "PRV", "setting": "3 bar"}))
    assert (nodes(result)["R1"].elevation, links(result)["V1"].setting) == pytest.approx((60.96, 30.6), abs=0.02)


@pytest.mark.parametrize("normal", ["NORMALLYOPEN", "NORMALLYOP"])
def test_esri_s_valves_need_no_choice_of_fields(normal):
    rows = [("a", "Gate", 1, 1, 1), ("b", "Butterfly", 0, 0, 1), ("c", "Gate", 1, 0, 1), ("d", "Blowoff", 0, 0, 1)]
    fields = ("FACILITYID", "VALVETYPE", normal, "CURROPEN", "ACTIVEFLAG")
    cells = [{"ID": None, "STATUS": "Active.", **dict(zip(fields, row))} for row in (*rows, ("e", "Gate", 0, 0, 0))]
    result = built([MAIN], valves=along(*cells))
    assert {name: status for name, (_, status) in valves_of(result).items()} == {
        "a": "open",
        "b": "closed",
        "c": "open",
    }
    assert "not in their normal position, which was used: c." in warnings(result)
    assert [repair.element for repair in repairs(result, "left out")] == ["d", "e"]


def test_an_infoworks_export_keeps_its_formula_its_prv_and_its_closures():
    def link(at, **cells):
        return [(10 * at, 0), (10 * at + 10, 0)], {"us_node_id": f"n{at}", "ds_node_id": f"n{at + 1}", **cells}

    pipes = [link(0, k=0.1, diameter=150, pipe_closed=0), link(5, k=0.5, diameter=100, pipe_closed=1)]
    modes = [{"mode": "PRV", "pressure": 25}, {"mode": "THV", "opening": "0."}, {"mode": "TCV"}, {"opening": 30}]
    junctions = [((10, 0), {"node_id": "n1", "z": 33})]
    result = built(pipes, valves=[link(at, **cells) for at, cells in enumerate(modes, 1)], junctions=junctions)
    assert [(row.headloss, row.roughness, row.status) for row in result.tables.links[:2]] == [
        ("D-W", 0.1, "open"),
        ("D-W", 0.5, "closed"),
    ]
    assert list(valves_of(result).values())[:2] == [("PRV", "active"), ("TCV", "closed")]
    assert (links(result)["V1"].setting, nodes(result)["n1"].elevation) == (25, 33)
    assert "holds 'TCV' (1)" in warnings(result)
    assert "partly shut" in warnings(result)


def test_codes_mean_what_the_user_says():
    cells = [{"art": 1, "pos": "A"}, {"art": 2.0, "pos": "Z"}, {"art": 5, "pos": None, "setting": 20}, {"art": 9}]
    valves = layer(Role.VALVE, along(*cells), {"valve_type": "art", "status": "pos"})

    def with_codes(**codes):
        return build(Survey(layer(Role.PIPE, [MAIN]), [replace(valves, codes=codes)]), BuildSettings(**DEFAULTS))

    result = with_codes(valve_type="1, 2=gate; 5=PRV; 9=out", status="a=open, z=closed")
    assert valves_of(result) == {"V1": ("TCV", "open"), "V2": ("TCV", "closed"), "V3": ("PRV", "active")}
    with pytest.raises(InputError, match="VALVE_STATUS_CODES has 'Z=ajar'"):
        with_codes(status="A=open; Z=ajar")


def test_a_status_or_type_that_was_not_found_is_never_passed_over():
    text = warnings(built([(MAIN, {"lage": "geschlossen"})], valves=along({"x1": "PRV"}, {"x1": "gate"})))
    assert "No status was found in 'pipes'" in text
    assert "PIPE_STATUS=lage" in text
    assert "VALVE_TYPE=x1" in text
    assert "No status was found in 'valves'" in text


def test_roughness_goes_by_material_where_the_user_asks():
    pipes = layer(Role.PIPE, in_a_row({"mat": "PVC"}, {"mat": "Cast iron"}, {"mat": "XY"}, {"mat": "PE", "rough": 99}))
    with pytest.raises(InputError, match="PIPE_MATERIAL=mat"):
        build(Survey(pipes), BuildSettings(**{**DEFAULTS, "default_roughness": None}))
    pipes = replace(pipes, chosen={"material": "mat"}, codes={"material": "pvc=147,5"})
    result = build(Survey(pipes), BuildSettings(**DEFAULTS))
    assert [row.roughness for row in result.tables.links] == [147.5, 100, 120, 99]
    assert "no roughness: 'XY' (1)" in warnings(result)


def test_one_run_names_all_that_is_missing_with_the_likely_fields():
    pipes = in_a_row({"id": "a", "NENNWEITE": 150, "length": "long"}, {"id": "a", "NENNWEITE": 100})
    others = {"reservoirs": [((0, 0), {"TWL": 60})], "tanks": [((200, 0), {"vol_m3": 500, "max_level": 4})]}
    with pytest.raises(InputError) as error:
        build(survey(pipes, junctions=[((100, 0), {"cota": 9})], **others))
    for words in ("'long'", "RENAME_DUPLICATES=true", "PIPE_DIAMETER=NENNWEITE", "DEFAULT_ROUGHNESS", "TOTAL_DEMAND"):
        assert words in str(error.value)
    for words in ("RESERVOIR_HEAD=TWL", "TANK_CAPACITY=vol_m3", "JUNCTION_ELEVATION=cota"):
        assert words in str(error.value)
    assert list(links(built(in_a_row({"id": "a"}, {"id": "a"}), {"rename_duplicates": True}))) == ["a", "a_2"]


@pytest.mark.parametrize(
    ("others", "words"),
    [
        ({"reservoirs": [((0, 0), {"elevation": 70})]}, "'elevation' was taken for the water's level"),
        ({"reservoirs": [((0, 0), {"head": 4})]}, "not a pressure"),
        ({"junctions": along({"elev": 0}, {"elev": 0}, {"elev": 0})}, "median is 0 m"),
        ({"tanks": [((0, 0), {"max_level": 212, "diameter": 9})]}, "median is 212 m above the floor"),
        ({"valves": along({"diameter": 6})}, "median is 6 mm"),
        ({"valves": along({"type": "PRV", "setting": 3})}, "unusual setting: feature 1 (3 m)"),
        ({"reservoirs": SOURCE, "junctions": along({"demand": 150})}, "would leave the sources at 19 m/s"),
        ({"valves": [((5 * at, 0), {"closed": 1}) for at in range(1, 13)]}, "12 of the 12 features"),
    ],
)
def test_a_field_that_we_chose_is_checked_for_sense(others, words):
    assert words in warnings(built([MAIN], **others))


def test_the_pieces_of_a_split_line_are_joined_as_drawn_whatever_fields_they_inherited():
    ends = {"from_node": "A", "to_node": "B"}
    result = built([([(0, 0), (20, 0)], ends), ([(20, 0), (100, 0)], ends)])
    assert [row.path for row in result.tables.links] == [[(0, 0), (20, 0)], [(20, 0), (100, 0)]]
    assert result.outcome.parts == 1


def test_gaps_come_in_the_order_of_the_customers_behind_them():
    pipes = [MAIN, [(30, 1), (30, 900)], [(102, 0), (200, 0)], [(200.5, 0), (300, 0)], [(60, -50), (60, 50)]]
    customers = [((30, 800), {"connections": 5}), ((150, 1), {"connections": 2}), ((290, 1), {"connections": 9})]
    outcome = built(pipes, reservoirs=SOURCE, customers=customers).outcome
    assert [(gap.kind, gap.distance, gap.customers) for gap in outcome.gaps] == [
        ("gap", 2, 11),
        ("gap", 0.5, 9),
        ("gap", 1, 5),
        ("crossing", 0, 0),
    ]
    assert (outcome.parts, outcome.supplied_customers) == (5, 0)
    settings = {"tolerance": outcome.tolerance}
    assert built(pipes, {**settings, "crossings": Crossings.AT_VERTEX}).outcome.parts == 2
    assert built(pipes, {**settings, "crossings": Crossings.ALL}).outcome.parts == 1
