"""The report's sections on hydraulics before and after: pressures and indices, tanks, and fire flow."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...hydraulics.indices import SLOW, speeds, volumes
from ...hydraulics.rule import FaultKind, clock, has_water, real
from ..figures.findings import Findings
from .charts import Axis, Plot, gallery, histogram
from .districts import ALL_DMAS, zone_name
from .markup import (
    NOTHING,
    Heading,
    Html,
    amount,
    before_after,
    counted,
    figure,
    flagged,
    join,
    note,
    section,
    table,
    tag,
    words,
)

MOST_TANK_PLOTS = 8
MOST_SHORT_NODES = 10
MOST_HYDRANTS = 25


def pressures(findings: Findings) -> Html:
    return section(
        "Before and after",
        _indices(findings),
        gallery([_pressure_plot(findings), _slow_water_plot(findings)]),
        tag("h3", "Pressure in each DMA"),
        _by_dma(findings),
        _already_short(findings),
    )


def tanks(findings: Findings) -> Html | None:
    """Nothing without tanks or without a period."""
    network, service, after = findings.network, findings.service, findings.design.after
    if not len(network.tanks) or not service.period:
        return None
    floor = network.elevation[network.tanks]
    low, high = network.min_level[network.tanks], network.max_level[network.tanks]
    runs = service.before, after
    means = [service.tank_means(run) - floor for run in runs]
    least = [run.tank_head.min(axis=0) - floor for run in runs]
    change = 100 * (means[1] - means[0]) / np.where(high > low, high - low, np.nan)
    order = np.argsort(change, kind="stable")
    headings = [
        words("Tank"),
        words("Zone"),
        Heading("Range (m)"),
        *before_after("Lowest level (m)"),
        *before_after("Mean of the last day (m)"),
        Heading("Change (% of range)"),
    ]
    rows = (
        (
            network.node_ids[network.tanks[tank]],
            findings.zoning.names[findings.design.zones.label[network.tanks[tank]]] or NOTHING,
            f"{figure(low[tank])} to {figure(high[tank])}",
            *(figure(levels[tank], 2) for levels in (*least, *means)),
            flagged(figure(change[tank], signed=True), change[tank] < -100 * service.rule.tank_margin),
        )
        for tank in order
    )
    plots = []
    for tank in order[:MOST_TANK_PLOTS]:
        level = Axis.over("Level (m)", low[tank], high[tank], (high[tank] - low[tank]) / 4 or 1)
        plot = Plot(network.node_ids[network.tanks[tank]], Axis.of_hours(service.period / 3600), level, 150)
        for run, kind in zip(runs, ("before", "after")):
            plot.line(run.times / 3600, run.tank_head[:, tank] - floor[tank], kind)
        plots.append(plot.svg())
    rest = note(f"The plots show the {len(plots)} tanks that fall most.") if len(plots) < len(order) else None
    return section("Tanks", table(headings, rows), gallery(plots), rest)


def fire_flow(findings: Findings) -> Html | None:
    """The hydrants that the design loses, then the weakest that pass, then those that never did."""
    design, service = findings.design, findings.service
    fire, before, after = service.rule.fire, service.fire_before, design.verdict.fire
    if fire is None or before is None or after is None:
        return None
    lost = {fault.node for fault in design.faults if fault.kind is FaultKind.FIRE}
    outcomes = ("fails", "passes", "failed before")
    outcome = {
        node: 0 if node in lost else 1 if max(before.pressure[node], after.pressure[node]) >= fire.residual else 2
        for node in service.hydrants.tolist()
    }
    counts = Counter(outcome.values())
    rows = (
        (
            findings.network.node_ids[node],
            findings.zoning.names[design.zones.label[node]] or NOTHING,
            *(("" if test.is_exact[node] else "≥ ") + pressure_figure(test.pressure[node]) for test in (before, after)),
            flagged(outcomes[outcome[node]], outcome[node] != 1),
        )
        for node in sorted(outcome, key=lambda node: (outcome[node], not after.is_exact[node], after.pressure[node]))
    )
    headings = [words("Hydrant"), words("DMA"), *before_after("Pressure left (m)"), words("Result")]
    return section(
        "Fire flow",
        tag(
            "p",
            f"{amount(fire.flow)} L/s is drawn at one hydrant at a time, on top of the peak demand. "
            f"At least {amount(fire.residual)} m must remain there. Of {counted(len(outcome), 'hydrant')}, "
            f"{counts[1]:,} pass, {counts[0]:,} no longer do, and {counts[2]:,} did not before the division.",
        ),
        table(headings, rows, rest="The layer FAULTS has all that no longer pass." if lost else "", most=MOST_HYDRANTS),
        note("A hydrant with ≥ kept that much even while several others drew the flow too."),
    )


def pressure_figure(pressure: float) -> str:
    return figure(pressure) if has_water(pressure) else "no supply"


def _indices(findings: Findings) -> Html:
    before, after, service = findings.indices_before, findings.indices_after, findings.service
    served, runs = service.served, (service.before, findings.design.after)
    lines = [
        ("Lowest pressure at the peak hour (m)", before.min_pressure, after.min_pressure, 2),
        ("Mean pressure at the peak hour (m)", before.mean_pressure, after.mean_pressure, 2),
        ("Node power (kW)", before.node_power, after.node_power, 1),
        ("Todini's resilience index", before.resilience, after.resilience, 3),
    ]
    if service.period and not service.is_steady:
        highest = real(np.array([run.highest[served].max() for run in runs]))
        lines[:0] = [
            ("Lowest pressure at any hour (m)", service.lowest_pressure(service.before), findings.lowest_pressure, 2),
            ("Highest pressure at any hour (m)", highest[0], highest[1], 2),
        ]
    rows = [
        (name, figure(old, digits), figure(new, digits), figure(new - old, digits, signed=True))
        for name, old, new, digits in lines
    ]
    return join(
        table([words("Whole network"), Heading("Before"), Heading("After"), Heading("Change")], rows),
        note(
            "Pressures are those of the nodes with demand. ",
            "The model has one state of demand, which counts as the peak hour. "
            if service.is_steady
            else f"The peak is at hour {clock(service.peak_time)} of the run. ",
            "No index is given while customers are without supply." if np.isnan(after.min_pressure) else None,
        ),
    )


def _pressure_plot(findings: Findings) -> Html | None:
    service = findings.service
    before = service.before.lowest[service.covered]
    after = findings.design.after.lowest[service.served & findings.wet & has_water(findings.design.after.lowest)]
    both = np.concatenate([before, after])
    if not len(both):
        return None
    least, most = np.quantile(both, [0.002, 0.998])
    axis = Axis.over("Lowest pressure at the node (m)", min(least, service.rule.min_pressure), most, 1)
    series = [(values, np.ones(len(values))) for values in (before, after)]
    plot = histogram("Pressure", axis, axis.step / 4, "Nodes with demand", *series)
    return plot.limit(service.rule.min_pressure, "required").svg()


def _slow_water_plot(findings: Findings) -> Html:
    """The paper's Figure 6b: the volume of water at each low velocity, at the peak hour."""
    network, series = findings.network, []
    for run in (findings.service.before, findings.design.after):
        speed = speeds(network, run.peak_flow)
        slow = network.in_service & (speed < SLOW)
        series.append((speed[slow], volumes(network)[slow]))
    axis = Axis.over("Velocity at the peak hour (m/s)", 0, SLOW)
    return histogram("Low velocities", axis, SLOW / 10, "Water in pipes (m³)", *series).svg()


def _by_dma(findings: Findings) -> Html:
    before, after, zoning = findings.pressures_before, findings.pressures_after, findings.zoning
    service, run = findings.service, findings.design.after
    checked = service.is_checked & findings.wet & has_water(run.lowest)
    spare = zoning.extremes(run.lowest - service.wanted, checked)[0]
    headings = [
        words("DMA"),
        *before_after("Lowest (m)"),
        *before_after("Mean at the peak hour (m)"),
        *before_after("Highest (m)"),
        Heading("Above required (m)"),
    ]
    is_dry = zoning.zones.total(findings.dry.astype(float)) > 0
    rows = (
        (
            zone_name(findings, dma),
            *(figure(values[dma]) for pair in zip(before, after) for values in pair),
            flagged("no supply") if is_dry[dma] else flagged(figure(spare[dma]), spare[dma] < 0),
        )
        for dma in zoning.dmas
    )
    return table(headings, rows, rest=ALL_DMAS)


def _already_short(findings: Findings) -> Html | None:
    service, after = findings.service, findings.design.after
    nodes = np.flatnonzero(service.already_short)
    if not len(nodes):
        return None
    rows = (
        (
            findings.network.node_ids[node],
            findings.zoning.names[findings.design.zones.label[node]] or NOTHING,
            figure(service.wanted[node]),
            *(pressure_figure(run.lowest[node]) for run in (service.before, after)),
        )
        for node in nodes[np.argsort((service.before.lowest - service.wanted)[nodes])]
    )
    headings = [words("Node"), words("DMA"), Heading("Required (m)"), *before_after("Lowest pressure (m)")]
    return join(
        tag("h3", "Nodes that were short of pressure before any division"),
        table(headings, rows, rest="The step 'Check network' maps them all.", most=MOST_SHORT_NODES),
    )
