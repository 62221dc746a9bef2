"""The report's section on water quality: age, new dead ends and slow pipes."""

from __future__ import annotations

import numpy as np

from ...hydraulics.indices import SLOW
from ...network.model import HOUR
from ..figures.age import age_grain, is_rising
from ..figures.findings import Findings
from .charts import Axis, Plot, gallery
from .districts import ALL_DMAS, zone_name
from .maps import Maps
from .markup import Heading, Html, before_after, counted, figure, note, section, table, tag, words

MOST_PIPES = 10
WHOLE_NETWORK = -1


def water_quality(findings: Findings, maps: Maps) -> Html:
    return section(
        "Water quality",
        _by_dma(findings),
        note(_age_basis(findings)),
        _age_plot(findings),
        tag("h3", "Pipes to flush"),
        _flushing_summary(findings),
        maps.flushing(),
        _longest_pipes(findings),
    )


def _by_dma(findings: Findings) -> Html:
    units = findings.units
    zoning, flushing, ages = findings.zoning, findings.flushing, findings.ages or ()
    counts = [
        (zoning.zones.total(flushing.dead_end_nodes.astype(float)), 0),
        (units.distance.of(zoning.pipe_length(flushing.dead_end)), 2),
        (units.distance.of(zoning.pipe_length(flushing.slow)), 2),
    ]

    def cells(zone: int) -> list[str]:
        daily = [age.mean for age in ages] + [age.oldest for age in ages]
        return [
            *(("≥ " if is_rising(hours[:, zone]) else "") + figure(hours[-1, zone]) for hours in daily),
            *(figure(values.sum() if zone == WHOLE_NETWORK else values[zone], digits) for values, digits in counts),
        ]

    headings = [
        words("DMA"),
        *([*before_after("Mean age (h)"), *before_after("Oldest water (h)")] if ages else []),
        Heading("Number", "New dead ends"),
        Heading(units.distance.name, "New dead ends"),
        Heading(f"Newly slow ({units.distance})"),
    ]
    rows = ((zone_name(findings, dma), *cells(dma)) for dma in zoning.dmas)
    return table(headings, rows, ("All", *cells(WHOLE_NETWORK)), ALL_DMAS)


def _age_basis(findings: Findings) -> str:
    if findings.ages is None and findings.ages_were_late:
        return "Water age is not given, because the time limit came first."
    if findings.ages is None:
        why = (
            "the divided network does not supply everyone to the end"
            if findings.service.period
            else "only the peak hour was run"
        )
        return f"Water age is not given, because {why}."
    before, after = findings.ages
    text = (
        f"Age is that of the water which customers draw on day {after.days} of a run that starts with fresh water "
        "everywhere. The mean is weighted by demand."
    )
    if findings.ages_were_late:
        text += " The time limit ended the run on that day."
    if (grain := age_grain(findings.design)) >= HOUR / 2:
        text += (
            f" Water was traced in parcels of {grain // 60} minutes, so smaller differences may be the method's own."
        )
    if any(is_rising(hours).any() for hours in (before.mean, after.mean, before.oldest, after.oldest)):
        text += " Figures with ≥ had not settled: they were still rising on that day."
    return text


def _age_plot(findings: Findings) -> Html | None:
    """Shown where age has not settled, so that the reader sees how far off it may be."""
    if findings.ages is None or not any(is_rising(age.mean)[WHOLE_NETWORK] for age in findings.ages):
        return None
    means = [np.nan_to_num(np.append(0, age.mean[:, WHOLE_NETWORK])) for age in findings.ages]
    days = np.arange(len(means[0]))
    plot = Plot(
        "Mean water age", Axis.over("Day of the run", 0, days[-1], 1), Axis.over("Hours", 0, np.max(means)), 170
    )
    return gallery([plot.line(days, means[0], "before").line(days, means[1], "after").svg()])


def _flushing_summary(findings: Findings) -> Html:
    units = findings.units
    flushing, length = findings.flushing, findings.network.length
    if not len(findings.valves):
        return tag("p", "The design closes no valve, so it makes no dead end and slows no pipe.")
    shut = length[findings.design.closed].sum()
    hours = "at some hour" if findings.service.period else "at the peak hour"
    return tag(
        "p",
        f"The closed valves make {counted(flushing.dead_end_nodes.sum(), 'new dead end')}, with "
        f"{units.distance.text(length[flushing.dead_end].sum(), 2)} of pipe. Another "
        f"{units.distance.text(length[flushing.slow].sum(), 2)} used to reach {SLOW:g} m/s "
        f"{hours} and no longer do. ",
        f"Water also stands on both sides of each closed valve, in {units.distance.text(shut, 2)} of pipe.",
    )


def _longest_pipes(findings: Findings) -> Html | None:
    units = findings.units
    network, flushing = findings.network, findings.flushing
    links = np.flatnonzero(flushing.dead_end | flushing.slow)
    if not len(links):
        return None
    rows = (
        (
            network.link_ids[link],
            findings.zoning.names[findings.design.zones.label[network.ends[link, 0]]],
            "new dead end" if flushing.dead_end[link] else "newly slow",
            units.length.figure(network.length[link], 0),
            units.bore.figure(network.diameter[link], 0),
            units.speed.figure(flushing.speed_before[link], 2),
            units.speed.figure(flushing.speed_after[link], 2),
        )
        for link in links[np.argsort(-network.length[links], kind="stable")]
    )
    headings = [
        *map(words, ("Longest pipes", "DMA", "Kind")),
        *map(Heading, (f"Length ({units.length})", f"Bore ({units.bore})")),
        *before_after(f"Greatest velocity ({units.speed})"),
    ]
    return table(headings, rows, rest="The layer FLUSH has them all.", most=MOST_PIPES)
