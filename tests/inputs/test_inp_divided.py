"""The divided model is the user's text with the design added, and other programs open it."""

import pytest
import wntr
from model_cases import ZONE_ROWS, changed, head_gap, village, with_sections

from dma_partitioner.epanet.project import Project
from dma_partitioner.inputs.inp.divided import divided_model
from dma_partitioner.inputs.inp.reader import read_model, read_text
from dma_partitioner.inputs.tables.assignments import zones_from_table


def divided(network, closed=("P7", "V2"), rows=ZONE_ROWS):
    links = [network.link_index[link] for link in closed]
    return divided_model(network, zones_from_table(network, rows), links).content


def opened_by_wntr(content, tmp_path):
    (tmp_path / "divided.inp").write_bytes(content)
    return wntr.network.WaterNetworkModel(str(tmp_path / "divided.inp"))


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_every_line_of_the_user_is_kept(newline):
    text = with_sections("[STATUS]\n V2 35 ;throttled\n P7 Open\n[TAGS]\n NODE J2 school").replace("\n", newline)
    lines = iter(divided(read_text(text)).decode().split(newline))
    assert all(line in lines for line in text.split(newline))


def test_wntr_sees_the_closed_links_and_the_tags(tmp_path):
    text = with_sections("[STATUS]\n V2 35\n P7 Open\n[TAGS]\n NODE J2 school")
    model = opened_by_wntr(divided(read_text(text)), tmp_path)
    assert [name for name, link in model.links() if link.initial_status.name == "Closed"] == ["P7", "P9", "V2"]
    assert [model.get_node(node).tag for node in ("J1", "J2", "J5")] == ["DMA_West", "school|DMA_West", "DMA_East"]
    assert [model.get_link(link).tag for link in ("P3", "P7", "P1")] == ["DMA_meter", "DMA_valve", None]


def test_the_hydraulics_are_those_of_the_closed_links():
    by_hand = with_sections("[STATUS]\nP7 CLOSED\nV2 CLOSED")
    assert head_gap(by_hand, divided(read_text(village())).decode()) == 0
    assert head_gap(by_hand, village()) > 0.1


def test_a_second_design_replaces_the_tags_of_the_first():
    first = divided(read_text(with_sections("[TAGS]\n NODE J2 school"))).decode()
    second = divided(read_text(first), (), [(node, "All") for node, _ in ZONE_ROWS]).decode()
    assert "school|DMA_All" in second
    assert "DMA_West" not in second
    assert "DMA_meter" not in second


def test_a_dma_name_stays_text(tmp_path):
    rows = [(node, "a;b\n[STATUS]\nP1 Closed" if dma == "West" else dma) for node, dma in ZONE_ROWS]
    model = opened_by_wntr(divided(read_text(village()), (), rows), tmp_path)
    assert model.get_link("P1").initial_status.name == "Open"
    assert model.get_node("J1").tag == "DMA_a_b_[STATUS]_P1_Closed"


@pytest.mark.parametrize(("saved", "written"), [("cp1252", "cp1252"), ("utf-16", "utf-8"), ("utf-8-sig", "utf-8")])
def test_accents_are_kept(tmp_path, saved, written):
    (tmp_path / "town.inp").write_bytes(changed("P7", "Brücke").encode(saved))
    content = divided(read_model(tmp_path / "town.inp"), ["Brücke"])
    assert content.startswith(b"[TITLE]")
    assert "Brücke\tClosed" in content.decode(written)


@pytest.mark.parametrize(
    "text",
    [
        village().replace(".", ","),
        changed("the school", "long " * 400),
        changed("[END]\n", ""),
        changed("P3", '"High Street, north of the old market"'),
        with_sections("[LEAKAGE]\n[OPTIONS]\nBACKFLOW ALLOWED YES\n[VERTICES]\nGone 1 2\n[TAGS]\nNODE Gone x"),
        with_sections("[JUNCTIONS]\nLone 5 1\n[COORDINATES]\nLone 1 2"),
    ],
)
def test_epanet_and_wntr_open_it_whatever_the_model_needed(tmp_path, text):
    content = divided(read_text(text))
    with Project(content) as project:
        assert (project.node_count, project.link_count) == (9, 12)
    assert opened_by_wntr(content, tmp_path).get_link("V2").initial_status.name == "Closed"
