"""The report in US units, and the tags on its map."""

import re
from html import unescape

import pytest
from results_cases import VILLAGE, village

from dma_partitioner.design.settings import UnitSystem
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.results.outputs import Results
from dma_partitioner.results.units import METRIC, US, shown_units

METRIC_UNIT = re.compile(r"L/s|m/s|m³|\d (?:m|mm|km)\b|\((?:m|mm|km)\)|\|km\|")
FULL = {"regulated": [("P10", "D1", 30)], "leakage": 3, "water_price": 1, "fire_flow": 2}


def text_of(design):
    page = Results(design).report_html().partition("<body>")[2]
    return unescape(re.sub(r"(<[^>]*>)+", "|", page))


@pytest.mark.parametrize(
    ("option", "units"), [("Units LPS", METRIC), ("units cmh", METRIC), ("Units MGD", US), ("", US)]
)
def test_the_model_sets_the_units_unless_the_user_does(option, units):
    network = read_text(VILLAGE.replace("Units LPS", option).replace("[END]", "[BACKDROP]\nUNITS Meters\n[END]"), "v")
    assert [shown_units(network, system) for system in UnitSystem] == [units, METRIC, US]


@pytest.mark.parametrize("settings", [FULL, {"min_pressure": 42}, {"closed": ["P3", "P6"]}])
def test_nothing_metric_is_left_in_a_us_report(settings):
    assert METRIC_UNIT.findall(text_of(village(**settings)))
    assert METRIC_UNIT.findall(text_of(village(units="us", **settings))) == []


def test_figures_are_converted_and_layers_are_not():
    metric, us = village(**FULL), village(units="us", **FULL)
    text, lowest = text_of(us), Results(metric).numbers["LOWEST_PRESSURE"]
    assert f"|{lowest * 1.42159:.1f} psi|" in text
    for expected in ("at least 28.4 psi", "31.7 gpm", "PRV1: 42.6 psi", "|0.0 to 26.2|", "|3.1|", "7 ft from"):
        assert expected in text
    assert Results(us).meters.rows == Results(metric).meters.rows


def test_sentences_tell_pressure_from_height_and_leave_names_alone():
    translated = US.translator(["300 mm main"])
    assert (
        translated("Node J has 10.00 m of pressure in 300 mm main.")
        == "Node J has 14.22 psi of pressure in 300 mm main."
    )
    assert translated("Its mean level is 3.05 m, at 1,000.0 L/s.") == "Its mean level is 10.01 ft, at 15,850 gpm."


def test_meters_have_their_trade_sizes():
    sizes = [US.meter_size(bore) for bore in (40, 65, 80, 250, 406.4, 900)]
    assert (sizes, METRIC.meter_size(250)) == (["1.5", "2.5", "3", "10", "16", "36"], "250")


def test_the_map_tags_every_valve_and_meter():
    results = Results(village())
    tags = re.search(r'<g class="names tags".*?</g>', results.report_html())[0]
    assert sorted(re.findall(r">(\w+)</text>", tags)) == sorted(
        results.meters.values("tag") + results.valves.values("tag")
    )
