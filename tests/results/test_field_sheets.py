"""What the sheets say, held against plain EPANET; and how it is set on pages."""

import ctypes
import re
from itertools import combinations

import numpy as np
import pytest
from grids import grid, tight
from plain_epanet import Day, opened
from results_cases import VILLAGE, public_case, village

from dma_partitioner.design.steps import divide
from dma_partitioner.results.field import pages
from dma_partitioner.results.field.pages import FieldSheet, Topic
from dma_partitioner.results.field.sheets import SheetWriter, table_columns
from dma_partitioner.results.outputs import Results
from dma_partitioner.results.tags import boxes, place_tags
from dma_partitioner.results.units import METRIC

FACE = pages.Typeface(lambda text, _: 0.2 * len(text), 0.42, 0.08)


def topics(sheet):
    return {topic.kind: topic for topic in sheet.topics}


def pressures_with_shut(content, links, time):
    """The design runs up to that time, and then the links are shut."""
    with opened(content) as model:
        for now, _ in model.steps():
            if now >= time:
                break
        for link in links:
            model.setlinkvalue(model.links[link], 11, 0.0)
        model.runH(ctypes.c_long)
        return {node: model.pressure(node) for node in model.nodes}


def designs(name, request):
    if name == "village":
        return village()
    if name == "regulated":
        return village(regulated=[("P10", "D1", 30)])
    if name == "grid":
        return divide(tight(grid(daily=True, tank=True), spare=6).changed(method="iterative"))
    return divide(public_case(request.getfixturevalue("reference"), name, 20).changed(method="iterative"))


@pytest.mark.parametrize("name", ["village", "regulated", "grid", "town"])
def test_shutting_a_dma_in_epanet_gives_what_its_sheet_says(request, name):
    results = Results(designs(name, request))
    pipe_of = {meter["tag"]: meter["link"] for meter in results.meters.records()}
    held = 0
    for sheet in SheetWriter(results.field_plan).sheets()[1:]:
        test = topics(sheet)["test"]
        rows = [row[1:4] for row in test.rows]
        shut = [where.split(": ")[-1].split(", ") for step, where, _ in rows if step.startswith("Shut")]
        time = 3600 * int(re.search(r"hour (\d+):00", test.note)[1])
        content = results.design.verdict.model.content
        before = pressures_with_shut(content, [], time)
        after = pressures_with_shut(content, [pipe_of.get(each, each) for row in shut for each in row], time)
        assert "Must fall" in [step for step, *_ in rows]
        for step, where, expected in (row for row in rows if row[0].startswith("Must")):
            node, figure = re.search(r"node (\S+)", where)[1], int(re.search(r"\d+", expected)[0])
            if step == "Must fall":
                assert after[node] <= 0
                assert before[node] == pytest.approx(figure, abs=0.6)
            else:
                held += 1
                assert after[node] == pytest.approx(figure, abs=0.6)
                assert results.design.zones.label[results.design.network.node_index[node]] != sheet.zone
    assert held


def test_the_test_shuts_outlets_and_tanks_and_owns_up_to_valves_that_it_cannot_prove():
    plan = Results(village()).field_plan
    sheets = {sheet.title: topics(sheet)["test"] for sheet in SheetWriter(plan).sheets()[1:]}
    assert len([tag for row in sheets["B"].rows if row[1].startswith("Shut") for tag in row[2].split(", ")]) == 2
    assert ["Shut off", "Tank T: P8"] in [row[1:3] for row in sheets["C"].rows]
    assert "also in D" in sheets["A"].note

    design = divide(tight(grid(daily=True)).changed(method="iterative", min_pressure=10))
    source = Results(design).field_plan.proofs[design.zones.names.index("SW")]
    assert source.unproved
    assert not source.holds


def test_an_inflow_is_stopped_for_the_test():
    text = VILLAGE.replace("[RESERVOIRS]", "Bwell 12 -5\n[RESERVOIRS]").replace(
        "[PATTERNS]", "P11 Bwell B1 9 99 99\n[PATTERNS]"
    )
    (sheet,) = (each for each in SheetWriter(Results(village(text=text)).field_plan).sheets() if each.title == "B")
    steps = [row[1:3] for row in topics(sheet)["test"].rows]
    assert ["Shut off", "Inflow Bwell: P11"] in steps
    assert "Must fall" in [step for step, _ in steps]


def test_loggers_have_the_pressures_of_plain_epanet():
    design = village()
    before, after = Day.of(design.network.source.text.encode()), Day.of(design.verdict.model.content)
    loggers = Results(design).loggers.records()
    for logger in loggers:
        for day, names in ((before, ("p_min_was", "p_max_was", "p_nightwas")), (after, ("p_min", "p_max", "p_night"))):
            pressure = day.pressure[logger["node"]]
            assert [logger[name] for name in names] == pytest.approx(
                [min(pressure), max(pressure), pressure[0]], abs=0.02
            )
    of_b = {logger["role"]: logger["node"] for logger in loggers if logger["dma"] == "B"}
    customers = ["B1", "B2", "B3", "B4"]
    assert of_b["inlet"] == "B1"
    assert min(after.pressure[of_b["critical"]]) == pytest.approx(min(min(after.pressure[each]) for each in customers))
    assert of_b["average"] in ("B1", "B2")


def test_a_sheet_has_its_devices_night_flow_flushing_and_emergency_valves():
    design = village(closed=[{"link": "P6", "asset": "SV-77", "x": 1400, "y": -150}], existing_valves=["P6"])
    (sheet,) = (each for each in SheetWriter(Results(design).field_plan).sheets() if each.title == "B")
    found = topics(sheet)
    (valve,) = (row for row in found["devices"].rows if row[1] == "V1")
    assert (valve[3:7], valve[8:]) == (["Close", "P6", "80", "SV-77"], ["1400.0", "-150.0"])
    assert {row[1] for row in found["devices"].rows} <= {mark.tag for mark in sheet.marks}
    assert found["night"].title.endswith("2.50 L/s")
    assert sum(float(row[2]) * (1 if row[1].startswith("in") else -1) for row in found["night"].rows) == pytest.approx(
        2.5, abs=0.02
    )
    assert "P9" in found["flush"].rows[0][-1]
    assert "P3" in found["burst"].rows[0][0]


def test_long_tables_and_notes_run_on_and_lose_nothing():
    rows = [["x", f"F{number}", "slow", "1", "W" * 300 if number == 7 else f"P{number}"] for number in range(200)]
    rows.append(["x", "others", "slow", "1", " ".join(f"Q{number}" for number in range(3000))])
    topic = Topic("flush", "Flush", "word " * 3000, rows)
    sheet = FieldSheet(0, "A", "", [], [], [topic])
    setter = pages.Typesetter(table_columns(METRIC), [sheet], FACE)
    parts = [part for page in setter.pages(sheet) for part in page.topics]
    assert all(part.bottom <= pages.HEIGHT for part in parts)
    assert sum(part.topic.note.count("word") for part in parts) == 3000
    cells = [row[-1] for part in parts for row in part.topic.rows]
    assert "".join("".join(cells).split()) == "".join("".join(row[-1] for row in rows).split())
    widest = max(FACE.width(line, False) for cell in cells for line in cell.split("\n"))
    assert widest * pages.TEXT_SIZE <= setter.widths["flush"][-1]


def test_crowded_tags_keep_clear_of_each_other_and_of_the_symbols():
    spots = np.random.default_rng(1).normal((20, 20), 3, (80, 2))
    sizes, frame = np.tile([8.0, 3.0], (80, 1)), np.array([190.0, 125.0])
    places = place_tags(spots, sizes, boxes(spots, 3), frame, 2)
    assert ((places >= sizes / 2) & (places <= frame - sizes / 2)).all()
    assert all((np.abs(one - other) >= sizes[0] - 1e-9).any() for one, other in combinations(places, 2))
    assert (np.abs(places[:, None] - spots) >= (sizes[0] + 3) / 2 - 1e-9).any(axis=2).all()
