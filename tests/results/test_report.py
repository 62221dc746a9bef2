"""The report is one safe page that says first whether the design holds, and hides no weakness."""

from __future__ import annotations

import base64
import re
import time
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from grids import ask, grid, ids, quarters
from results_cases import VILLAGE, village

from dma_partitioner.design.steps import assess, divide
from dma_partitioner.errors import Cancelled
from dma_partitioner.progress import SILENT, Progress
from dma_partitioner.results.outputs import Results
from dma_partitioner.results.report.charts import Axis
from dma_partitioner.results.report.markup import Heading, amount, figure, table
from dma_partitioner.version import VERSION


class Page(HTMLParser):
    """A report as a reader sees it. Parsing also checks that every element is closed."""

    def __init__(self, design, progress=SILENT) -> None:
        super().__init__()
        self.open, self.tags, self.links, self.texts, self.headings = [], set(), [], [], []
        self.source = Results(design, progress).report_html()
        self.feed(self.source)
        assert not self.open
        self.text = " ".join(self.texts)
        assert not re.search(r"\b(nan|inf|None)\b", self.source.split("base64,")[0] + self.text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]
        if tag != "meta":
            self.open.append(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        if self.open and self.open[-1] != "style":
            self.texts.append(data)
            if self.open[-1] == "h2":
                self.headings.append(data)


@pytest.fixture(scope="module")
def page():
    return Page(village())


def test_the_verdict_comes_first(page):
    assert page.headings[0] == "The design holds"
    assert "over 48 hours" in page.text


def test_it_needs_nothing_else(page):
    assert not page.tags & {"script", "link", "img", "iframe"}
    for link in page.links:
        assert link.startswith("data:") or f'id="{link[1:]}"' in page.source


def test_it_holds_the_schedule(page):
    (link,) = (link for link in page.links if link.startswith("data:"))
    assert base64.b64decode(link.partition(",")[2]) == Results(village()).schedule_csv()


def test_it_has_each_subject(page):
    subjects = {"DMAs", "Before and after", "Tanks", "Water quality", "Water balance", "Meters", "Schedule", "Settings"}
    assert subjects <= set(page.headings)
    assert "source(R) − M1 − M3" in page.text
    assert "V1 on P6 (A to B)" in page.text


def test_it_admits_a_missed_size_and_a_slow_meter(page):
    cautions = page.text.partition("Before you sign")[2]
    assert re.search(r"\bD\b.{0,30}\b29\b", cautions)
    assert "the flow is slow or reverses" in cautions


def test_it_admits_that_only_the_peak_hour_was_checked():
    page = Page(village(peak_only=True))
    assert page.headings[0] == "The design holds at the peak hour"
    assert "night flows and reversals are unknown" in page.text
    assert "Water age is not given" in page.text
    assert "it stands for the night" in page.text
    assert "Tanks" not in page.headings


def test_it_admits_nodes_that_were_short_already():
    page = Page(village(closed=(), min_pressure=40))
    assert page.headings[0] == "The design holds"
    assert "that had less before" in page.text
    assert re.search(r"short of pressure before any division .* C1 C 40\.0", page.text)


def test_it_admits_age_that_has_not_settled():
    page = Page(village(text=VILLAGE.replace("T 53 3 0 8 14", "T 54 3 0 8 60")))
    assert "had not settled" in page.text


def test_it_lists_the_hydrants():
    design = village(fire_flow=5, hydrants=["B2"])
    before, after = design.service.fire_before.pressure[3], design.verdict.fire.pressure[3]
    assert f"B2 B {before:.1f} {after:.1f} passes" in Page(design).text


def test_the_hydrants_that_were_checked_are_not_listed_as_left_out():
    covered, _, rest = Page(village(fire_flow=5)).text.partition("What this verdict does not cover")
    assert ("Hydrants checked" in covered, "Hydrants checked" in rest) == (True, False)


def test_users_text_stays_text():
    names = ("<script>alert(1)</script>", '"><img src=x>', "a & b</h2><h2>", "Süd 北")
    design = village(text=VILLAGE.replace("P3", "<b>&P3"), names=names)
    page = Page(design)
    assert not page.tags & {"script", "img"}
    assert {*names, "<b>&P3"} <= set(page.texts)


def test_one_dma_without_devices():
    network = village().network
    page = Page(assess(ask(network, dict.fromkeys(network.node_ids, "All"))))
    assert page.headings[0] == "The design holds"
    assert "Meters" not in page.headings


def test_a_search_can_be_repeated_from_the_report():
    given = village()
    design = divide(given.request.changed(closed=(), method="improved_ga", seed=4711, generations=5))
    text = Page(design).text
    for setting in ("Seed 4711", "Method Improved genetic algorithm", "50, 5", "Required pressure 20 m", VERSION):
        assert setting in text
    assert "Convergence" in text


def test_the_bound_is_called_a_proof_only_when_it_is_reached():
    design = village()
    assert "proven fewest" in Page(replace(design, meter_bound=3)).text
    text = Page(replace(design, meter_bound=2)).text
    assert "proven" not in text
    assert "at most 1 above the fewest" in text


def test_with_every_boundary_pipe_closed_it_says_where_supply_is_cut_off():
    network = grid(extra="[RESERVOIRS]\nS 48\n[PIPES]\nsecond S 5_5 100 400 130\n[COORDINATES]\nS 1300 1300")
    zones = replace(quarters(network), names=list("1234"))
    design = assess(ask(network, zones, closed=ids(network, zones.boundary(network))))
    page, zones = Page(design), design.zones
    with_source = zones.total(design.service.sources.astype(float)) > 0
    where = re.search(r"Supply is cut off at \d+ nodes: (.*?)\.", page.text)[1]
    assert page.headings[0] == "The design fails"
    assert (
        set(re.findall(r" in ([^,]+)", where))
        == {f"DMA {name}" for name in np.array(zones.names)[~with_source]}
        != set()
    )
    assert "Closures to reconsider first" in page.text
    assert not re.search(r"−\d+,\d{3}", page.text), "EPANET's pressure at a cut-off node is no figure to print"


def test_it_says_why_a_dma_is_not_measured_and_what_would_mend_it(page):
    assert re.search(r"Measured \d+% of the demand, to 5% at night", page.text)
    assert re.search(
        r"Its own 1\.0 L/s is read beside [\d.]+ L/s that pass on through M1\. Leave the main to B", page.text
    )
    assert 'fill="url(#hatch)"' in page.source
    assert "Error of a meter 2% Greatest error of a night balance 5%" in page.text


def test_without_a_limit_it_marks_no_dma():
    page = Page(village(max_balance_error=0))
    assert "not measured" not in page.text
    assert "cannot be measured" not in page.text
    assert "url(#hatch)" not in page.source


def test_it_counts_the_instruments_at_the_works_apart(page):
    assert "Other instruments 2 1 source meter 1 tank gauge" in page.text
    assert re.search(r"Source meter R A [\d.]+ [\d.]+ \d+ Tank level gauge T C", page.text)


def test_after_the_time_limit_it_leaves_out_what_is_optional_and_says_so(page):
    design = village(time_limit=600)
    late = Page(design, Progress(started=time.monotonic() - 601))
    assert late.headings == page.headings
    for said in ("Water age is not given, because the time", "before all trials were made", "before all were tried"):
        assert said in late.text
    assert "time limit came" not in Page(design, Progress(started=time.monotonic())).text + Page(design).text


def test_it_can_be_cancelled():
    with pytest.raises(Cancelled):
        Results(village(), Progress(lambda fraction, text: True)).report_html()


def test_a_long_table_says_what_it_leaves_out():
    html = table([Heading("N")], ([n] for n in range(12)), rest="See the layer.", most=5)
    assert html.count("<td") == 5
    assert "7 further rows not shown. See the layer." in html


def test_numbers_and_axes_are_round():
    assert [figure(-0.01), figure(-1234.56), figure(2, signed=True)] == ["0.0", "−1,234.6", "+2.0"]
    assert [amount(100), amount(0), amount(0.035)] == ["100", "0", "0.035"]
    assert Axis.over("", 18.3, 61).ticks.tolist() == [10, 20, 30, 40, 50, 60, 70]
    assert len(Axis.over("", 5, 5, 1).ticks) == 2
