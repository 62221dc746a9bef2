"""The top of the report: whether the design holds, its headline figures, and what the reader must know."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...errors import listing
from ...hydraulics.rule import FaultKind, clock
from .. import cautions as weaknesses
from ..figures.age import is_rising
from ..figures.findings import Findings
from ..figures.zoning import SIZE_OK
from ..tables.design import LEAK, Trouble, troubles
from .districts import NO_BREAK, zone_name
from .markup import (
    NOTHING,
    Heading,
    Html,
    amount,
    counted,
    figure,
    join,
    money,
    note,
    section,
    table,
    tag,
    tiles,
    titled,
    words,
)

MOST_BLAMED = 10
HYDRANTS_CHECKED = "Hydrants checked"
"""Begins the one line of a verdict's coverage that says what was done, not what was left out."""
AGE_RISE = 1.25
AGE_RISE_HOURS = 4.0
"""A mean age is warned of when it grows by both this factor and these hours."""
FAILURES = {
    FaultKind.CUT_OFF.value: "Supply is cut off at {nodes}",
    FaultKind.LOW_PRESSURE.value: "Pressure is too low at {nodes}",
    FaultKind.PRESSURE_RISE.value: "Pressure rises too far at {nodes}",
    FaultKind.TANK.value: "The level runs down in {tanks}",
    FaultKind.FIRE.value: "The fire flow fails at {nodes}",
    LEAK: "Water passes unmetered between DMAs at {places}",
}


def verdict(findings: Findings) -> Html:
    holds, failures = findings.design.holds, list(_failures(findings))
    checked = [text for text in findings.design.not_covered if text.startswith(HYDRANTS_CHECKED)]
    gaps = [text for text in findings.design.not_covered if text not in checked]
    return tag(
        "div",
        tag("h2", findings.design.headline),
        tag("p", _assurance(findings)) if holds else None,
        tag("ul", (tag("li", failure) for failure in failures)) if failures else None,
        (tag("p", text) for text in checked),
        tag("h3", "What this verdict does not cover"),
        tag("ul", (tag("li", text) for text in gaps or ["Fires at other hours, and several at once."])),
        class_="verdict holds" if holds else "verdict fails",
    )


def headline_figures(findings: Findings) -> Html:
    design, service = findings.design, findings.service
    meters, bound = len(findings.meters), design.meter_bound
    connections = findings.zoning.connections[findings.zoning.dmas]
    lowest, was = (
        "no supply" if np.isnan(pressure) else findings.units.pressure.text(pressure)
        for pressure in (findings.lowest_pressure, service.lowest_pressure(service.before))
    )
    is_proven = design.holds and meters <= bound
    reused = int(findings.meters.exists.sum() + findings.valves.exists.sum())
    measurement, instruments = findings.measurement, findings.instruments
    sources, gauges = len(instruments.source_meters), len(instruments.gauges)
    when = "at night" if service.period else "at the peak hour"
    figures = [
        (f"{len(connections):,}", "DMAs", f"{figure(connections.sum(), 0)} connections"),
        (
            f"{measurement.share:.0%}" if measurement.is_known else NOTHING,
            "Measured",
            f"of the demand, to {amount(measurement.limit)}% {when}",
        ),
        (
            f"{meters:,}",
            "Boundary meters",
            "proven fewest for these DMAs" if is_proven else f"lower bound {bound:,}",
        ),
        (
            f"{sources + gauges:,}",
            "Other instruments",
            join(
                tag("span", counted(count, noun))
                for count, noun in ((sources, "source meter"), (gauges, "tank gauge"))
                if count
            ),
        ),
        (
            f"{len(findings.valves):,}",
            "Closed valves",
            f"of {counted(design.zones.boundary(design.network).sum(), 'boundary pipe')}",
        ),
        (
            money(design.cost),
            "Cost",
            f"{counted(reused, 'device')} reused" if reused else cost_basis(findings),
        ),
        (lowest, "Lowest pressure", f"{was} before"),
    ]
    if len(findings.prvs):
        saved = NOTHING if np.isnan(findings.savings.total) else f"{figure(100 * findings.savings.total)}%"
        figures.append((saved, "Leakage saved", f"with {counted(len(findings.prvs), 'PRV')}"))
    return tiles(figures)


def cost_basis(findings: Findings) -> str:
    constraints = findings.design.constraints
    if constraints.prices:
        return "from the price table"
    return f"meter{NO_BREAK}{amount(constraints.meter_cost)}, valve{NO_BREAK}{amount(constraints.valve_cost)}"


def cautions(findings: Findings) -> Html | None:
    design = findings.design
    given = design.warnings
    texts = list(dict.fromkeys([*weaknesses.cautions(findings), *given, *_own_cautions(findings, " ".join(given))]))
    texts = [text for text in texts if text not in design.not_covered]
    return (
        section("Before you sign", tag("ul", (tag("li", text) for text in texts)), _unmeasured(findings))
        if texts
        else None
    )


def faults(findings: Findings) -> Html | None:
    """The closures that are blamed most, and the worst fault of each kind in each DMA."""
    found = troubles(findings)
    if not found:
        return None
    headings = [*map(words, ("Kind", "DMA")), Heading("Faults"), *map(words, ("The worst of them", "Pipes to blame"))]
    rows = []
    for kind, of_kind in _grouped(found, "kind").items():
        for zone, group in sorted(_grouped(of_kind, "dma").items(), key=lambda item: -len(item[1])):
            worst = max(group, key=_shortfall)
            rows.append((tag("b", kind), zone or NOTHING, f"{len(group):,}", worst.message, worst.blame or NOTHING))
    return section(
        "Faults",
        table(headings, rows),
        note("The layer FAULTS has each of them, with its hour and the closures most likely to blame."),
        _blamed(findings),
    )


def _assurance(findings: Findings) -> str:
    service = findings.service
    rule, excepted = service.rule, int((service.already_short & ~service.unsupplied).sum())
    if rule.peak_only:
        span = f"at the peak hour ({clock(service.peak_time)}) alone"
    else:
        span = f"over {amount(service.period / 3600)} hours"
    shown = findings.units.pressure.setting
    needed = "its required pressure" if rule.node_pressure else f"at least {shown(rule.min_pressure)}"
    but = (
        f", except {excepted:,} that had less before and lose at most {shown(rule.deficit_margin)}" if excepted else ""
    )
    has_tanks = len(findings.network.tanks) > len(service.undivided.empties_at) and not rule.peak_only
    tanks = " No tank runs down because of the division." if has_tanks else ""
    who = "that had water at all hours" if service.unsupplied.any() else "with demand"
    fire = " Every hydrant that passed the fire flow before still does." if rule.fire else ""
    regulated = f" and {counted(len(findings.prvs), 'pressure-reducing valve')}" if len(findings.prvs) else ""
    return (
        f"EPANET ran the full model with the valves closed{regulated}, {span}. "
        f"Every node {who} keeps its supply and {needed}{but}.{tanks}{fire}"
    )


def _failures(findings: Findings) -> Iterator[str]:
    for kind, group in _grouped(troubles(findings), "kind").items():
        if kind not in FAILURES:
            yield group[0].message + (f" ({len(group) - 1:,} more of this kind.)" if len(group) > 1 else "")
            continue
        what = FAILURES[kind].format(**{f"{noun}s": counted(len(group), noun) for noun in ("node", "tank", "place")})
        zones = Counter(trouble.dma for trouble in group if trouble.dma).most_common()
        yield f"{what}: {listing(f'{count:,} in {titled(zone)}' for zone, count in zones)}." if zones else f"{what}."


def _own_cautions(findings: Findings, said: str) -> Iterator[str]:
    """What the report's own figures show, unless a warning of the design has `said` it."""
    design, zoning = findings.design, findings.zoning
    missed = np.flatnonzero(zoning.size != SIZE_OK)
    if len(missed) and not any(
        f"{zoning.names[zone]} has {zoning.connections[zone]:,.0f} conn" in said for zone in missed
    ):
        sizes = listing(f"{titled(zoning.names[zone])} has {zoning.connections[zone]:,.0f}" for zone in missed)
        limits = f"{design.request.settings.min_connections:,.0f} to {design.request.settings.max_connections:,.0f}"
        yield f"Outside the size limits of {limits} connections: {sizes}."
    if outside := round(zoning.connections[~design.zones.is_dma].sum()):
        yield f"Fed from the trunk mains, outside every DMA: {counted(outside, 'connection')}."
    if findings.dry.any():
        yield (
            "EPANET goes on drawing the demand of nodes that have lost their supply, so the pressures and flows "
            "elsewhere are only a guide. Restore the supply and assess again."
        )
    if doubtful := sum(map(bool, findings.duty.warnings)):
        yield f"At {doubtful:,} of {counted(len(findings.meters), 'meter')} the flow is slow or reverses: see Meters."
    if unserved := sum(bool(burst.stranded or (burst.is_settled and burst.short > 0)) for burst in findings.bursts):
        yield (
            f"For {unserved:,} of {counted(len(findings.meters), 'meter')}, no valves were found that keep everyone "
            "supplied at the required pressure while it is shut: see Burst at an inlet."
        )
    yield from _older_water(findings)
    if findings.ages is not None and any(is_rising(age.mean)[-1] for age in findings.ages):
        yield f"Water age was still rising after {counted(findings.ages[1].days, 'day')}, so its figures are too low."


def _unmeasured(findings: Findings) -> Html | None:
    """Why each DMA is not measured and what would mend it, the largest first."""
    dmas, errors = np.flatnonzero(findings.measurement.marked), findings.measurement.shown_error
    if not len(dmas):
        return None
    rows = (
        (
            zone_name(findings, dma),
            figure(errors[dma]),
            weaknesses.why_unmeasured(findings, dma),
            weaknesses.remedy(findings, dma),
        )
        for dma in dmas[np.argsort(-findings.zoning.demand[dmas], kind="stable")]
    )
    headings = [words("DMA"), Heading("Error (%)"), words("Why"), words("What would mend it")]
    return join(tag("h3", "DMAs that are not measured"), table(headings, rows))


def _older_water(findings: Findings) -> Iterator[str]:
    if findings.ages is None:
        return
    before, after = (age.mean[-1] for age in findings.ages)
    names = [*map(titled, findings.design.zones.names), "the whole network"]
    has_risen = after >= np.maximum(AGE_RISE * before, before + AGE_RISE_HOURS)
    zones = np.flatnonzero(has_risen & np.append(findings.design.zones.is_dma, True))
    if len(zones):
        zones = zones[np.argsort((before - after)[zones], kind="stable")]
        rises = listing(f"from {before[zone]:,.0f} to {after[zone]:,.0f} hours in {names[zone]}" for zone in zones)
        yield f"The water's mean age rises {rises}. Check the disinfectant's residual there."


def _blamed(findings: Findings) -> Html | None:
    valves, names, flow = findings.valves, findings.zoning.names, findings.units.flow
    row_of = {link: row for row, link in enumerate(valves.links.tolist())}
    blamed = Counter(fault.blame[0] for fault in findings.design.faults if fault.blame and fault.blame[0] in row_of)
    if not blamed:
        return None
    headings = [
        words("Valve"),
        words("Pipe"),
        words("Between"),
        Heading(f"Peak flow before ({flow})"),
        Heading("Faults"),
    ]
    rows = []
    for link, count in blamed.most_common(MOST_BLAMED):
        row = row_of[link]
        between = f"{titled(names[valves.upstream[row]])} and {titled(names[valves.downstream[row]])}"
        rows.append(
            (valves.tags[row], findings.network.link_ids[link], between, flow.figure(valves.peak_flow[row]), count)
        )
    return join(tag("h3", "Closures to reconsider first"), table(headings, rows))


def _grouped(found: list[Trouble], field: str) -> dict[str, list[Trouble]]:
    groups: dict[str, list[Trouble]] = {}
    for trouble in found:
        groups.setdefault(getattr(trouble, field), []).append(trouble)
    return groups


def _shortfall(trouble: Trouble) -> float:
    return np.inf if trouble.found is None or trouble.required is None else abs(trouble.required - trouble.found)
