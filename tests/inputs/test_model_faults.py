"""Small models that were once misread, each with its right result, and others of the same kinds."""

from pathlib import Path

import pytest

from dma_partitioner import assess_dmas, design_dmas
from dma_partitioner.errors import InputError
from dma_partitioner.inputs.inp.reader import read_model, read_text

MODELS = Path(__file__).parents[1] / "faults" / "models"
TINY = (MODELS / "tiny.inp").read_text()
SETTINGS = {"dma_count": 2, "min_connections": 100}


def design(name):
    return design_dmas(MODELS / f"{name}.inp", **SETTINGS)


def with_lines(lines):
    return read_text(TINY.replace("[END]", f"{lines}\n[END]"))


def test_a_part_with_no_demand_is_no_dma():
    found = design("standby_source")
    assert [dma["customers"] >= 100 for dma in found.dmas] == [True, True]
    assert found.zones["R2"] == "Trunk"
    for zones in (found.zones, {node: dma for node, dma in found.zones.items() if node != "R2"}):
        assert len(design_dmas(MODELS / "standby_source.inp", zones=zones).dmas) == 2


@pytest.mark.parametrize("name", ["pattern_id_31", "pattern_id_long"])
def test_a_pattern_s_stand_in_has_30_bytes_at_most(name):
    (stand_in,) = read_model(MODELS / f"{name}.inp").source.original_ids
    assert len(stand_in.encode()) <= 30


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("tank_diam0_curve", "line 17 (tank T1): EPANET takes a tank of diameter 0 for a reservoir"),
        ("demands_mult_id", "line 59 ('MULTI-1 0.2 DAY'): EPANET takes an ID that starts with MULT"),
        ("ctl_extra", "line 59 ('LINK PU1 CLOSED AT CLOCKTIME 8 PM daily'): with words after its time"),
        ("coord_nan", "nowhere, which were skipped: line 59"),
        ("rule_14pm", "line 60 ('IF SYSTEM CLOCKTIME > 14:00 PM'): '14:00 PM' was read as 14:00"),
        ("variant_heads", "line 47 ('[COORDS]'): EPANET knows no such section. It was read as [COORDINATES]"),
    ],
)
def test_a_doubtful_line_is_read_and_named(name, words):
    (warning,) = read_model(MODELS / f"{name}.inp").warnings
    assert words in warning


@pytest.mark.parametrize("name", ["coord_nan", "empty_quotes", "huge_setting", "variant_heads", "rule_14pm"])
def test_what_was_read_gives_a_divided_model_that_needs_no_mending(name):
    again = read_text(design(name).divided_model().decode())
    assert (again.warnings, again.xy[again.node_index["J6"]].tolist()) == ((), [800, 400])


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("[PIPES]\nP9 J1 J5 9 99 99 0 Closed since 2019", "takes a pipe as open"),
        ("[DEMANDS]\nT1 5", "ignores a demand"),
        ("[DEMANDS]\nJ1 5 DAY domestic", "reads only 3 words"),
        ("[STATUS]\nP6 P7 Closed", "all links between two IDs"),
        ("[OPTIONS]\nPattern day", "no such pattern"),
        ("[OPTIONS]\nHeadloss C-M", "given twice"),
        ("[END]\n[STATUS]\nP6 Closed", "nothing after [END]"),
        ("[CONTROLS]\nLINK P6 CLOSED IF NODE T1 ABOVE 5 AND NODE J1 BELOW 2", "write a rule"),
        ("[CONTROLS]\nLINK P6 CLOSED AT CLOCKTIME 8PM", "read as 8 PM"),
        ("[VERTICES]\nP1 -1.#IND 1e308", "nowhere"),
        ("[ Vertices ]\nP1 1 1", "read as [VERTICES]"),
    ],
)
def test_other_lines_of_these_kinds_are_named(lines, words):
    assert any(words in warning and "line " in warning for warning in with_lines(lines).warnings)


@pytest.mark.parametrize("time", ["14:00 AM", "8:30 noon", "8:xx"])
def test_a_time_with_no_one_meaning_is_refused_with_its_line(time):
    with pytest.raises(InputError, match="line 60"):
        with_lines(f"[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME > {time}\nTHEN PUMP PU1 STATUS IS CLOSED")


@pytest.mark.parametrize(("name", "words"), [("kpa23", "line 13 .*KPA with emitters"), ("swmm", "is a SWMM model")])
def test_what_cannot_be_read_is_refused_by_name(name, words):
    with pytest.raises(InputError, match=words):
        read_model(MODELS / f"{name}.inp")


@pytest.mark.parametrize(
    ("name", "encoding"), [("配水管6", "cp932"), ("а…1", "cp1251"), ("вода", "cp866"), ("배관", "cp949")]
)
def test_the_divided_model_has_the_user_s_bytes(tmp_path, name, encoding):
    model = tmp_path / "town.inp"
    model.write_bytes(TINY.replace("J5", name).encode(encoding))
    zones = dict.fromkeys(read_model(model).node_ids, "Süd ☃")
    divided = assess_dmas(model, zones=zones).divided_model()
    assert set(model.read_bytes().splitlines()) <= set(divided.splitlines())


def test_an_id_with_a_stray_byte_is_named(tmp_path):
    (tmp_path / "town.inp").write_bytes(TINY.replace("J1", "Süd").encode().replace(b"P7", b"P\xe97"))
    assert "unreadable letter in 'P\ufffd7'" in read_model(tmp_path / "town.inp").warnings[0]


def test_japanese_ids_are_read_and_kept():
    found = design("sjis")
    assert set((MODELS / "sjis.inp").read_bytes().splitlines()) <= set(found.divided_model().splitlines())
    assert "節点5" in found.zones


@pytest.mark.parametrize(
    ("name", "words"), [("zones_case", "'East' and 'east' are taken"), ("zones_1251", "does not say how it is encoded")]
)
def test_doubtful_names_of_zones_are_pointed_out(run_step, feedback, name, words):
    run_step("divide", MODEL=MODELS / "tiny.inp", ZONES=MODELS / f"{name}.csv")
    assert words in feedback.textLog()


@pytest.mark.parametrize("content", [b"", b"\xef\xbb\xbf\r\n"])
def test_an_empty_table_is_called_empty(run_step, tmp_path, content):
    (tmp_path / "zones.csv").write_bytes(content)
    with pytest.raises(Exception, match=r"zones\.csv for ZONES is empty"):
        run_step("divide", MODEL=MODELS / "tiny.inp", ZONES=tmp_path / "zones.csv")


def test_what_a_wntr_model_loses_on_its_way_is_refused_or_warned_of():
    wntr = pytest.importorskip("wntr")
    model = wntr.network.WaterNetworkModel(str(MODELS / "tiny.inp"))
    model.options.hydraulic.demand_model = "PDD"
    model.get_node("J2").required_pressure = 35
    model.get_pattern("DAY").wrap = False
    text = " ".join(design_dmas(model, **SETTINGS).warnings)
    assert "pressure-driven demand, so they were left out: J2" in text
    assert "(wrap=False), so they were left out: DAY" in text
    model.get_node("J6").add_leak(model, area=0.005, start_time=0)
    with pytest.raises(InputError, match="leaks at J6"):
        design_dmas(model, **SETTINGS)
