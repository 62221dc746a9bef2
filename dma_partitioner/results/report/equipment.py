"""The report's sections on devices: the meters' duty, the schedule with its cost, and what more meters would buy."""

from __future__ import annotations

import base64
from collections.abc import Iterator

import numpy as np

from ...design.next_meters import NextMeter, next_meters, runs_whole
from ...hydraulics.indices import Performance
from ...hydraulics.rule import clock
from ..figures.devices import MEASURABLE, Devices
from ..figures.findings import Findings
from ..figures.instruments import FASTEST, READS_WELL, proposed_bores
from ..tables.schedule import csv_bytes, schedule_table
from .markup import (
    NOTHING,
    Heading,
    Html,
    counted,
    figure,
    flagged,
    join,
    money,
    note,
    section,
    table,
    tag,
    titled,
    words,
)
from .verdict import cost_basis

ALL_DEVICES = "The schedule's CSV file has them all."
SIDES = (
    "A device leaves its pipe's customers in the DMA that has the longer piece of the pipe, and the map and the pipe "
    "lengths follow it. Connections and demand count at the network's nodes: to have them parted at each existing "
    "valve too, build the network with the valve layer."
)


def meter_duty(findings: Findings) -> Html | None:
    units = findings.units
    meters, duty, service = findings.meters, findings.duty, findings.service
    if not len(meters):
        return None
    flows = {"Peak": meters.peak_flow}
    if service.is_steady:
        basis = "The model's demand does not change with time, so it shows no night flow. Real night flows are lower."
    elif not service.period:
        basis = "Only the peak hour was run, so night flows and reversals are unknown."
    else:
        flows = {"Least": duty.least, "Night": duty.night, "Peak": meters.peak_flow, "Most": duty.most}
        basis = (
            f"Night is the hour of least demand ({clock(findings.flows.night_time)}), and peak that of the greatest "
            f"({clock(service.peak_time)}). A negative flow runs against the meter's arrow."
        )
    velocities = [duty.speed(flow) for flow in flows.values()]
    headings = [
        words("Meter"),
        words("Pipe"),
        *(Heading(name, f"Bore ({units.bore})") for name in ("Pipe", "Meter")),
        *(Heading(name, f"Flow ({units.flow})") for name in flows),
        *(Heading(name, f"Velocity ({units.speed})") for name in flows),
        words("Warning"),
    ]
    rows = (
        (
            meters.label(row),
            findings.network.link_ids[meters.links[row]],
            _bore(findings, meters.links[row]),
            units.meter_size(findings.bores[row]),
            *(units.flow.figure(flow[row]) for flow in flows.values()),
            *(units.speed.figure(velocity[row], 2) for velocity in velocities),
            flagged(warning, warning),
        )
        for row, warning in enumerate(duty.warnings)
    )
    return section(
        "Meters",
        table(headings, rows, rest=ALL_DEVICES),
        note(
            f"{basis} Velocities are in the pipe, and under {MEASURABLE:g} m/s are marked as too slow. The meter's "
            f"proposed bore is the widest that gives {READS_WELL:g} m/s at the least flow, but no narrower than keeps "
            f"the greatest, with any fire flow, under {FASTEST:g} m/s. Its head loss is not simulated: check "
            "the data sheet. Where the flow reverses, the meter must read both ways."
        ),
    )


def schedule(findings: Findings) -> Html:
    units = findings.units
    meters, valves, reasons = findings.meters, findings.valves, findings.design.reasons
    content = base64.b64encode(csv_bytes(schedule_table(findings))).decode("ascii")
    download = tag("a", "Save the schedule as CSV", href=f"data:text/csv;base64,{content}", download="schedule.csv")
    place = [*map(words, ("Pipe", "Place", "From", "To", "Pipe's customers")), Heading(f"Pipe's bore ({units.bore})")]
    meter_rows = (
        (*cells, units.meter_size(bore), reasons.get(int(link), ""))
        for cells, bore, link in zip(_device_rows(findings, meters), findings.bores, meters.links)
    )
    valve_headings = [words("Valve"), *place, Heading(f"Peak flow before ({units.flow})"), Heading("Cost")]
    meter_headings = [
        words("Meter"),
        *place,
        Heading(f"Peak flow ({units.flow})"),
        Heading("Cost"),
        Heading(f"Meter's bore ({units.bore})"),
        words("Why it stays open"),
    ]
    return section(
        "Schedule",
        _costs(findings),
        tag("p", download, " (with coordinates, for a spreadsheet)", class_="screen"),
        (tag("h3", "Meters to fit"), table(meter_headings, meter_rows, rest=ALL_DEVICES)) if len(meters) else None,
        (tag("h3", "Valves to close"), table(valve_headings, _device_rows(findings, valves), rest=ALL_DEVICES))
        if len(valves)
        else None,
        _prvs(findings),
        note(SIDES) if len(meters) or len(valves) else None,
        _instruments(findings),
    )


def more_meters(findings: Findings) -> Html | None:
    units = findings.units
    design, valves, names = findings.design, findings.valves, findings.zoning.names
    if not design.holds or not len(valves):
        return None
    findings.progress.say("Trying what more meters would buy.")
    steps = next_meters(design, progress=findings.progress.part(0.8, 0.95), is_late=findings.is_late)
    late = "The time limit came before all were tried." if findings.is_late() else None
    if not steps:
        return section("Next meters", tag("p", late or "No valve was found that could be reopened with a gain."))

    def figures(lowest: float, at_peak: Performance | NextMeter) -> list[str]:
        return [
            *(units.pressure.figure(each, 2) for each in (lowest, at_peak.mean_pressure)),
            figure(at_peak.resilience, 3),
        ]

    row_of = {link: row for row, link in enumerate(valves.links.tolist())}
    meter_cost, valve_cost = design.constraints.costs(findings.network)
    service, cost = design.service, design.cost
    rows = [["This design", "", money(cost), *figures(findings.lowest_pressure, findings.indices_after)]]
    for count, step in enumerate(steps, 1):
        row, cost = row_of[step.link], cost + meter_cost[step.link] - valve_cost[step.link]
        pipe = findings.network.link_ids[step.link]
        sides = " to ".join(titled(names[zone]) for zone in (valves.upstream[row], valves.downstream[row]))
        valve = f"{valves.label(row)} on {pipe} ({sides})"
        rows.append([f"{counted(count, 'meter')} more", valve, money(cost), *figures(step.min_pressure, step)])
    rows.append(["Undivided", "", NOTHING, *figures(service.lowest_pressure(service.before), findings.indices_before)])
    headings = [
        words("Layout"),
        words("Valve to reopen and meter"),
        Heading("Cost"),
        Heading(f"Lowest pressure ({units.pressure})"),
        *(Heading(text, "At the peak hour") for text in (f"Mean pressure ({units.pressure})", "Resilience")),
    ]
    rough = "A whole run of this model is slow, so they were solved at the peak hour alone: assess one before use. "
    basis = note("Each row keeps the meters of the rows above it. ", None if runs_whole(design) else rough, late)
    return section("Next meters", table(headings, rows), basis)


def _prvs(findings: Findings) -> Html | None:
    units = findings.units
    prvs, network, names, duty = findings.prvs, findings.network, findings.zoning.names, findings.savings.duty
    headings = [*map(words, ("Valve", "Pipe", "Place", "From", "To"))]
    headings += map(Heading, (f"Bore ({units.bore})", f"Peak flow ({units.flow})", f"Setting ({units.pressure})"))
    rows = (
        (
            prvs.tags[row],
            network.link_ids[link],
            f"{units.length.text(prvs.offset[row], 0)} from {network.node_ids[prvs.nodes[row]]}",
            *(names[zones[row]] or NOTHING for zones in (prvs.upstream, prvs.downstream)),
            _bore(findings, link),
            units.flow.figure(duty.flow_peak[row]),
            units.pressure.figure(prvs.settings[row]),
        )
        for row, link in enumerate(prvs.links)
    )
    return join(tag("h3", "Pressure-reducing valves to fit"), table(headings, rows)) if len(prvs) else None


def _instruments(findings: Findings) -> Html:
    units = findings.units
    network, flows, sources = findings.network, findings.flows, findings.instruments.source_meters
    bores = proposed_bores(findings.design, flows.source_least, flows.source_most, np.zeros(len(sources)))
    zones = findings.zoning.names[findings.design.zones.label]
    rows = [
        (
            "Source meter",
            network.node_ids[node],
            zones[node],
            *map(units.flow.figure, (least, most)),
            units.meter_size(bore),
        )
        for node, least, most, bore in zip(sources, flows.source_least, flows.source_most, bores)
    ]
    rows += [
        ("Tank level gauge", network.node_ids[node], zones[node], NOTHING, NOTHING, NOTHING)
        for node in findings.instruments.gauges
    ]
    headings = [
        *map(words, ("Instrument", "At", "In the balance of")),
        *(Heading(text, f"Flow while it runs ({units.flow})") for text in ("Least", "Most")),
        Heading(f"Meter's bore ({units.bore})"),
    ]
    return join(
        tag("h3", "Instruments at sources and tanks"),
        table(headings, rows),
        note("The balances need these too. The works may have them already, and they are not in the cost or the CSV."),
    )


def _device_rows(findings: Findings, devices: Devices) -> Iterator[tuple[str, ...]]:
    units = findings.units
    names, sites = findings.zoning.names, devices.sites
    for row, link in enumerate(devices.links):
        yield (
            devices.label(row) + (" (exists)" if devices.exists[row] else ""),
            findings.network.link_ids[link],
            "not known"
            if np.isnan(sites.offset[row])
            else f"{units.length.text(sites.offset[row], 0)} from {findings.network.node_ids[sites.near_node[row]]}",
            names[devices.upstream[row]] or NOTHING,
            names[devices.downstream[row]] or NOTHING,
            names[sites.pipe_zone[row]] or NOTHING,
            _bore(findings, link),
            units.flow.figure(devices.peak_flow[row]),
            money(devices.cost[row]),
        )


def _bore(findings: Findings, link: int) -> str:
    diameter = findings.network.diameter[link]
    return findings.units.bore.figure(diameter, 0) if diameter else "pump"


def _costs(findings: Findings) -> Html:
    rows = [
        (
            name,
            *(f"{np.sum(mask):,}" for mask in (~devices.exists, devices.exists)),
            money(devices.cost.sum()),
        )
        for name, devices in (("Boundary meters", findings.meters), ("Closed valves", findings.valves))
    ]
    if count := len(findings.prvs):
        cost = findings.design.prv_cost
        rows.append(("Pressure-reducing valves", f"{count:,}", "0", "not included" if cost is None else money(cost)))
    headings = [words("Device"), Heading("New"), Heading("Reused"), Heading(f"Cost ({cost_basis(findings)})")]
    return table(headings, rows, ("All", "", "", money(findings.design.cost)))
