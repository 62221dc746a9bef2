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
    units = findings.units
    network, service, after = findings.network, findings.service, findings.design.after
    if not len(network.tanks) or not service.period:
        return None
    floor = network.elevation[network.tanks]
    low, high = (units.length.of(levels[network.tanks]) for levels in (network.min_level, network.max_level))
    runs = service.before, after
    means = [units.length.of(service.tank_means(run) - floor) for run in runs]
    least = [units.length.of(run.tank_head.min(axis=0) - floor) for run in runs]
    change = 100 * (means[1] - means[0]) / np.where(high > low, high - low, np.nan)
    order = np.argsort(change, kind="stable")
    headings = [
        words("Tank"),
        words("Zone"),
        Heading(f"Range ({units.length})"),
        *before_after(f"Lowest level ({units.length})"),
        *before_after(f"Mean of the last day ({units.length})"),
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
        level = Axis.over(f"Level ({units.length})", low[tank], high[tank], (high[tank] - low[tank]) / 4 or 1)
        plot = Plot(network.node_ids[network.tanks[tank]], Axis.of_hours(service.period / 3600), level, 150)
        for run, kind in zip(runs, ("before", "after")):
            plot.line(run.times / 3600, units.length.of(run.tank_head[:, tank] - floor[tank]), kind)
        plots.append(plot.svg())
    rest = note(f"The plots show the {len(plots)} tanks that fall most.") if len(plots) < len(order) else None
    return section("Tanks", table(headings, rows), gallery(plots), rest)


def fire_flow(findings: Findings) -> Html | None:
    """The hydrants that the design loses, then the weakest that pass, then those that never did."""
    units = findings.units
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
            *(
                ("" if test.is_exact[node] else "≥ ") + _pressure(findings, test.pressure[node])
                for test in (before, after)
            ),
            flagged(outcomes[outcome[node]], outcome[node] != 1),
        )
        for node in sorted(outcome, key=lambda node: (outcome[node], not after.is_exact[node], after.pressure[node]))
    )
    headings = [words("Hydrant"), words("DMA"), *before_after(f"Pressure left ({units.pressure})"), words("Result")]
    return section(
        "Fire flow",
        tag(
            "p",
            f"{units.flow.setting(fire.flow)} is drawn at one hydrant at a time, on top of the peak demand. "
            f"At least {units.pressure.setting(fire.residual)} must remain there. "
            f"Of {counted(len(outcome), 'hydrant')}, "
            f"{counts[1]:,} pass, {counts[0]:,} no longer do, and {counts[2]:,} did not before the division.",
        ),
        table(headings, rows, rest="The layer FAULTS has all that no longer pass." if lost else "", most=MOST_HYDRANTS),
        note("A hydrant with ≥ kept that much even while several others drew the flow too."),
    )


def _pressure(findings: Findings, pressure: float) -> str:
    return findings.units.pressure.figure(pressure) if has_water(pressure) else "no supply"


def _indices(findings: Findings) -> Html:
    units = findings.units
    before, after, service = findings.indices_before, findings.indices_after, findings.service
    served, runs, shown = service.served, (service.before, findings.design.after), units.pressure.of
    lines = [
        (
            f"Lowest pressure at the peak hour ({units.pressure})",
            shown(before.min_pressure),
            shown(after.min_pressure),
            2,
        ),
        (
            f"Mean pressure at the peak hour ({units.pressure})",
            shown(before.mean_pressure),
            shown(after.mean_pressure),
            2,
        ),
        ("Node power (kW)", before.node_power, after.node_power, 1),
        ("Todini's resilience index", before.resilience, after.resilience, 3),
    ]
    if service.period and not service.is_steady:
        highest = real(np.array([run.highest[served].max() for run in runs]))
        lowest = service.lowest_pressure(service.before), findings.lowest_pressure
        lines[:0] = [
            (f"Lowest pressure at any hour ({units.pressure})", *map(shown, lowest), 2),
            (f"Highest pressure at any hour ({units.pressure})", *map(shown, highest), 2),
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
    units = findings.units
    service = findings.service
    before = service.before.lowest[service.covered]
    after = findings.design.after.lowest[service.served & findings.wet & has_water(findings.design.after.lowest)]
    before, after, required = map(units.pressure.of, (before, after, service.rule.min_pressure))
    both = np.concatenate([before, after])
    if not len(both):
        return None
    least, most = np.quantile(both, [0.002, 0.998])
    axis = Axis.over(f"Lowest pressure at the node ({units.pressure})", min(least, required), most, 1)
    series = [(values, np.ones(len(values))) for values in (before, after)]
    plot = histogram("Pressure", axis, axis.step / 4, "Nodes with demand", *series)
    return plot.limit(required, "required").svg()


def _slow_water_plot(findings: Findings) -> Html:
    """The paper's Figure 6b: the volume of water at each low velocity, at the peak hour."""
    units = findings.units
    network, series = findings.network, []
    for run in (findings.service.before, findings.design.after):
        speed = speeds(network, run.peak_flow)
        slow = network.in_service & (speed < SLOW)
        series.append((units.speed.of(speed[slow]), units.volume.of(volumes(network)[slow])))
    axis = Axis.over(f"Velocity at the peak hour ({units.speed})", 0, units.speed.of(SLOW))
    return histogram(
        "Low velocities", axis, (axis.high - axis.low) / 10, f"Water in pipes ({units.volume})", *series
    ).svg()


def _by_dma(findings: Findings) -> Html:
    units = findings.units
    before, after, zoning = findings.pressures_before, findings.pressures_after, findings.zoning
    service, run = findings.service, findings.design.after
    checked = service.is_checked & findings.wet & has_water(run.lowest)
    spare = zoning.extremes(run.lowest - service.wanted, checked)[0]
    headings = [
        words("DMA"),
        *before_after(f"Lowest ({units.pressure})"),
        *before_after(f"Mean at the peak hour ({units.pressure})"),
        *before_after(f"Highest ({units.pressure})"),
        Heading(f"Above required ({units.pressure})"),
    ]
    is_dry = zoning.zones.total(findings.dry.astype(float)) > 0
    rows = (
        (
            zone_name(findings, dma),
            *(units.pressure.figure(values[dma]) for pair in zip(before, after) for values in pair),
            flagged("no supply") if is_dry[dma] else flagged(units.pressure.figure(spare[dma]), spare[dma] < 0),
        )
        for dma in zoning.dmas
    )
    return table(headings, rows, rest=ALL_DMAS)


def _already_short(findings: Findings) -> Html | None:
    units = findings.units
    service, after = findings.service, findings.design.after
    nodes = np.flatnonzero(service.already_short)
    if not len(nodes):
        return None
    rows = (
        (
            findings.network.node_ids[node],
            findings.zoning.names[findings.design.zones.label[node]] or NOTHING,
            units.pressure.figure(service.wanted[node]),
            *(_pressure(findings, run.lowest[node]) for run in (service.before, after)),
        )
        for node in nodes[np.argsort((service.before.lowest - service.wanted)[nodes])]
    )
    headings = [
        words("Node"),
        words("DMA"),
        Heading(f"Required ({units.pressure})"),
        *before_after(f"Lowest pressure ({units.pressure})"),
    ]
    return join(
        tag("h3", "Nodes that were short of pressure before any division"),
        table(headings, rows, rest="The step 'Check network' maps them all.", most=MOST_SHORT_NODES),
    )
