"""The order of the report's sections, and the page around them."""

from __future__ import annotations

import re
from html import escape, unescape
from pathlib import Path

from ...version import VERSION
from ..figures.findings import Findings
from . import districts, equipment, metering, pressure, quality, record, savings, verdict
from .maps import Maps
from .markup import Html, anchor, join, tag

_HEAD = Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">')
_TEXT = re.compile(r"(?<=>)[^<]*\d [Lmk][^<]*")
"""What stands between two tags, if it may hold a metric quantity."""


def report_page(findings: Findings) -> str:
    # What a time limit may cut short comes after the maps. Water age's run also gives the flows for other sections.
    maps = Maps(findings)
    _ = findings.bursts, findings.ages
    sections = join(
        verdict.cautions(findings),
        verdict.faults(findings),
        districts.dmas(findings),
        savings.pressure_management(findings),
        metering.night_flow(findings),
        metering.bursts(findings),
        pressure.pressures(findings),
        pressure.tanks(findings),
        pressure.fire_flow(findings),
        quality.water_quality(findings, maps),
        districts.water_balances(findings, maps),
        equipment.meter_duty(findings),
        equipment.schedule(findings),
        equipment.more_meters(findings),
        record.search(findings),
        record.settings(findings),
    )
    name = findings.network.name
    body = join(
        maps.definitions(),
        tag("header", tag("p", "District Metered Areas"), tag("h1", name)),
        verdict.verdict(findings),
        verdict.headline_figures(findings),
        maps.design(),
        _contents(sections),
        sections,
        tag(
            "footer",
            f"Made with DMA Partitioner {VERSION}. All figures are simulated: prove each boundary in the field.",
        ),
    )
    body = Html(_TEXT.sub(lambda text: escape(findings.translated(unescape(text[0]))), body))
    style = Html(Path(__file__).with_name("report.css").read_text(encoding="utf-8"))
    head = tag("head", _HEAD, tag("title", f"DMA design: {name}"), tag("style", style))
    findings.progress.reach(1.0)
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def _contents(sections: Html) -> Html:
    titles = re.findall(r"<h2>(.*?)</h2>", sections)
    return tag("nav", (tag("a", title, href=f"#{anchor(title)}") for title in titles), class_="screen")
