"""Every form of .inp file gives the clean file's network, or a message that names the cause."""

import os

import numpy as np
import pytest
from model_cases import LITRES_PER_SECOND, RULES, changed, head_gap, heads, village, with_sections

from dma_partitioner.errors import InputError
from dma_partitioner.inputs.decoding import MAX_FILE_BYTES
from dma_partitioner.inputs.inp.reader import read_model, read_text
from dma_partitioner.network import model
from dma_partitioner.network.model import LinkKind, NodeKind
from dma_partitioner.network.topology import supplied

COUNTS = {
    "kl": (936, 1274),
    "modena": (272, 317),
    "balerma": (447, 454),
    "wolf": (1786, 1995),
    "exnet": (1893, 2467),
    "ctown": (396, 444),
    "ltown": (785, 909),
    "ky4": (964, 1158),
    "ky8v": (2446, 2729),
    "bwsn2": (12527, 14831),
    "bwndma": (11085, 13913),
    "awkward/BIN": (447, 454),
    "awkward/BWSN_Network_1": (129, 178),
    "awkward/FFCL-1": (112, 126),
    "awkward/GOY": (23, 31),
    "awkward/MICROPOLIS_v1": (1577, 1619),
    "awkward/Net3_trace": (97, 119),
}


def line_of(text, words):
    return next(number for number, line in enumerate(text.splitlines(), 1) if words in line)


def read_bytes(tmp_path, data):
    (tmp_path / "town.inp").write_bytes(data)
    return read_model(tmp_path / "town.inp")


def test_the_arrays_are_in_metres_and_millimetres():
    network = read_text(village("GPM", "D-W"))
    node, link = network.node_index, network.link_index
    assert network.warnings == ()
    assert network.headloss == "D-W"
    assert network.node_kind[[node["J1"], node["R1"], node["T1"]]].tolist() == list(NodeKind)
    assert network.elevation[[node["J2"], node["R1"], node["T1"]]].tolist() == [12.5, 20, 50]
    assert (network.min_level[node["T1"]], network.max_level[node["T1"]]) == (0.5, 6)
    assert (network.length[link["P2"]], network.diameter[link["P2"]], network.roughness[link["P2"]]) == (300, 150, 0.2)
    assert network.link_kind[[link["P8"], link["V2"]]].tolist() == [LinkKind.CHECK_VALVE, LinkKind.TCV]
    assert network.path(link["P8"]).tolist() == [[500020, 4000000], [500020, 4000300], [500200, 4000300]]
    assert np.flatnonzero(~network.starts_open).tolist() == [link["P9"]]
    assert np.flatnonzero(network.operated).tolist() == [link["U1"]]


def test_a_link_that_a_rule_operates_cannot_be_closed():
    network = read_text(with_sections(RULES))
    assert not network.closable[network.link_index["P7"]]


@pytest.mark.parametrize("name", COUNTS)
def test_the_public_networks(reference, name):
    network = read_model(reference / "networks" / f"{name}.inp")
    assert (network.node_count, network.link_count) == COUNTS[name]
    assert np.isfinite(network.xy).all()


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Conceição", code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(("Conceição", "cp1252"), ("CONCEIÇÃO", "cp1252"), ("Müller€", "cp1252"), ("节点2", "gbk"), ("水厂", "gbk")),
    ],
)
def test_encodings(tmp_path, name, encoding):
    network = read_bytes(tmp_path, changed("J2", name).encode(encoding))
    assert network.node_ids[1] == name
    assert bool(network.warnings) == (not encoding.startswith("utf"))
    assert heads(network)[name].tolist() == heads(village())["J2"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        *(village().replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")),
        *(changed("[END]\n", "") + padding for padding in ("\0\0\0", "\x1a", "\x1a\r\n")),
        village() + "notes [PIPES] after the end",
        changed("[JUNCTIONS]", " [junctions] ;nodes"),
        changed("[RESERVOIRS]", "[RESERVOIR]"),
        changed("J1 10 0", "J1\xa010\xa00"),
        with_sections("[LEAKAGE]\n;Pipe Area Expansion\n[OPTIONS]\nBACKFLOW ALLOWED YES\nPRESSURE METERS"),
        with_sections("[OPTIONS]\nPattern\nQuality Trace J1"),
    ],
)
def test_forms_that_need_no_warning(tmp_path, text):
    network = read_bytes(tmp_path, text.encode())
    assert network.warnings == ()
    assert head_gap(village(), network) == 0


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (with_sections("[VERTICES]\nP99 1 2"), "vertices of links that do not exist, which were skipped: P99"),
        (with_sections("[COORDINATES]\nJ99 1 2"), "coordinates of nodes that do not exist, which were skipped: J99"),
        (changed("the school", "J9 1 2 " * 400), "longer than EPANET reads"),
        (changed("A village", "title " * 400), "longer than EPANET reads"),
        (village().replace(".", ","), "commas"),
        (changed("12.5", "12,5"), "commas in 1 numbers, from line 7"),
        ("Exported on Monday\n" + village(), "line 1: the text before the first section"),
        ("[VALVES]\nV2 J3 J6 100 TCV 40 0\n" + changed(" V2 J3 J6 100 TCV 40 0\n", ""), "in the order that EPANET"),
    ],
)
def test_forms_that_are_read_with_a_warning(text, warning):
    network = read_text(text)
    assert warning in " ".join(network.warnings)
    assert head_gap(village(), network) < 1e-6


def test_a_comma_before_three_digits_is_read_only_where_the_column_shows_its_meaning():
    doubtful = changed("P1 J1 J2 200", "P1 J1 J2 1,200")
    with pytest.raises(InputError, match=rf"line {line_of(doubtful, '1,200')} \(pipe P1\).*1200 or 1.2\b"):
        read_text(doubtful)
    assert read_text(changed("P2 J2 J3 300", "P2 J2 J3 300,5", doubtful)).length[:2].tolist() == [1.2, 300.5]
    assert read_text(changed("P1 J1 J2 200", "P1 J1 J2 1,200.5")).length[0] == 1200.5


def test_a_stray_byte_in_a_comment_leaves_utf8_ids_alone(tmp_path):
    assert "Müller" in read_bytes(tmp_path, changed("J2", "Müller").encode().replace(b"school", b"\xe9cole")).node_ids


def test_an_id_with_a_comma_is_no_number():
    assert read_text(changed("T1", "1,5")).node_ids[-1] == "1,5"


def test_without_units_a_model_is_in_gallons_and_feet():
    assert head_gap(village("GPM"), changed(" Units GPM\n", "", village("GPM"))) == 0


@pytest.mark.parametrize("headloss", ["H-W", "D-W", "C-M"])
@pytest.mark.parametrize("flow_unit", LITRES_PER_SECOND)
def test_every_unit_gives_the_same_heads(flow_unit, headloss):
    assert head_gap(village("LPS", headloss), village(flow_unit, headloss)) < 0.02


def test_pressure_driven_demand_is_kept_in_either_unit_of_pressure():
    options = "[OPTIONS]\nDemand Model PDA\nRequired Pressure {}"
    in_metres = with_sections(options.format(60))
    assert head_gap(in_metres, with_sections(options.format(60 * 0.4333 / 0.3048), village("GPM"))) < 0.02
    assert head_gap(in_metres, village()) > 0.1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("J3 14", "J3 nan", r"\(junction J3\): the elevation 'nan' is not a number"),
        ("J3 14", "J3 élevé", r"\(junction J3\): the elevation 'élevé'"),
        ("day 0.5", "day inf", r"\(pattern day\): the multiplier 'inf'"),
        ("ABOVE 3.5", "ABOVE NaN", "'NaN' is not a number"),
        ("P4 J4 J5 300", "P4 J4 J5 0", r"\(pipe P4\): the length is 0"),
        ("P4 J4 J5 300 100", "P4 J4 J5 300 0", r"\(pipe P4\): the diameter is 0"),
        ("P4 J4 J5 300 100 120", "P4 J4 J5 300 100 0", r"\(pipe P4\): the roughness is 0"),
        ("P5 J5 J6", "P4 J5 J6", r"\(pipe P4\): duplicate ID"),
        ("J7 2 0.5", "J6 2 0.5", r"\(junction J6\): duplicate ID"),
        ("P5 J5 J6", "P5 J5 Bürgi", r"\(pipe P5\): undefined node Bürgi\. Add the node"),
        ("P5 J5 J6", "P5 J5 J5", r"\(pipe P5\): same start and end"),
        ("J4 15 1.5 day", "J4 15 1.5 week", r"\(junction J4\): undefined time pattern week"),
        ("T1 50 3 ", "T1 50 9 ", r"\(tank T1\).*The initial level must lie"),
        ("U1 R1 J1 HEAD lift", "U1 R1 J1 SPEED 1", r"\(pump U1\).*Give the pump a head curve"),
        ("P5 J5 J6 200 100 120 0 Open", "P5 J5 J6 200", "too few values"),
        ("[EMITTERS]", "[SPRINKLERS]", "no such section"),
        ("J3 500200 4000300", "J3 500200", "needs an x and a y"),
        ("TCV 40", "PCV 40", r"\(PCV\) is a feature of EPANET 2.3"),
        ("Units LPS", "Units CMS", "CMS is a feature of EPANET 2.3"),
        ("Headloss H-W", "Pressure BAR", "BAR .* EPANET 2.3"),
        ("Headloss H-W", "BACKFLOW ALLOWED NO", "BACKFLOW ALLOWED NO .* EPANET 2.3"),
        ("BELOW 2", "BELOW 2 DISABLED", "DISABLED .* EPANET 2.3"),
    ],
)
def test_a_wrong_line_is_named(old, new, cause):
    with pytest.raises(InputError, match=rf"^town.inp, line {line_of(village(), old)} .*{cause}"):
        read_text(changed(old, new), "town.inp")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_sections("[LEAKAGE]\nP1 0.5 0"), r"leakage \(\[LEAKAGE\]\) is a feature of EPANET 2.3"),
        (with_sections(RULES.replace("TANK T1", "TANK T9")), r"line \d+ \('IF TANK T9 LEVEL BELOW 2.9'\): undefined"),
        ("[JUNCTIONS]\nA 1 1\nB 1 1\n[PIPES]\nP A B 1 100 100", "no source"),
        ("", "not an EPANET input file"),
        ("id,dma\n1,2", "not an EPANET input file"),
    ],
)
def test_a_wrong_file_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(text)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no file .*lost\.inp"):
        read_model(tmp_path / "lost.inp")


def test_the_limits(tmp_path):
    huge = tmp_path / "huge.inp"
    huge.touch()
    os.truncate(huge, MAX_FILE_BYTES + 1_000_000)
    with pytest.raises(InputError, match="501 MB, and the limit is 500 MB"):
        read_model(huge)
    with pytest.raises(InputError, match="1,000,001 links, and the limit is 1,000,000"):
        read_text("[PIPES]\n" + "P\n" * (model.MAX_LINKS + 1))


def test_a_model_touches_no_other_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    precious = tmp_path / "precious.txt"
    precious.write_text("mine")
    options = "Hydraulics Save precious.txt\nHYDR USE absent.hyd\nMap map.txt\n[REPORT]\nFile report.txt"
    assert head_gap(village(), with_sections(f"[OPTIONS]\n{options}")) == 0
    assert list(tmp_path.iterdir()) == [precious]
    assert precious.read_text() == "mine"


def test_parts_without_a_source_do_not_stop_the_rest():
    network = read_text(with_sections("[JUNCTIONS]\nA 5 1\nB 5 2\nLone 5 1\n[PIPES]\nAB A B 10 100 100"))
    assert [network.node_ids[node] for node in np.flatnonzero(~supplied(network))] == ["A", "B", "Lone"]
    assert head_gap(network, village()) < 1e-3


@pytest.mark.parametrize("demand", [0, 1])
def test_a_part_behind_a_closed_pipe_draws_its_demand_as_it_does_in_epanet(demand):
    part = f"[JUNCTIONS]\nA 5 {demand}\nB 5 0\n[PIPES]\nAB A B 100 100 140\nGate J2 A 10 100 100"
    network = read_text(with_sections(f"{part} Closed"))
    assert (~supplied(network)).sum() == 2
    assert heads(network)["J2"] == pytest.approx(heads(with_sections(part))["J2"], abs=1e-3)


def test_missing_coordinates_come_from_the_neighbours():
    network = read_text(changed(" J7 500200 3999950\n", "", changed(" J1 500020 4000000\n", "")))
    place = dict(zip(network.node_ids, network.xy))
    assert "placed from their neighbours: J1, J7" in network.warnings[0]
    assert 500000 < place["J1"][0] < 500200
    assert 10 < np.hypot(*(place["J7"] - place["J2"])) < 200


def test_no_coordinates_give_a_schematic_in_which_links_keep_their_length():
    side = 12
    junctions = [f"{x}_{y} 0 1" for x in range(side) for y in range(side)]
    pairs = [(x, y, x + dx, y + dy) for x in range(side) for y in range(side) for dx, dy in ((0, 1), (1, 0))]
    pipes = [f"P{at} {a}_{b} {c}_{d} 100 100 100" for at, (a, b, c, d) in enumerate(pairs) if max(c, d) < side]
    lines = ["[JUNCTIONS]", *junctions, "[RESERVOIRS]", "R 50", "[PIPES]", *pipes, "Main R 0_0 100 300 100"]
    network = read_text("\n".join([*lines, "[OPTIONS]", "Units LPS"]))
    drawn = np.hypot(*(network.xy[network.ends[:, 0]] - network.xy[network.ends[:, 1]]).T)
    assert "schematic" in network.warnings[0]
    assert len(np.unique(network.xy.round(), axis=0)) == network.node_count
    assert 30 < drawn.min() <= drawn.max() < 200
