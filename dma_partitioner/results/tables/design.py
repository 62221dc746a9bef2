"""The layers of a whole design: DMAS with their hydraulics, METERS, VALVES, FAULTS, FLUSH and MAINS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...hydraulics.rule import clock, has_water
from ..figures.balance import feeds
from ..figures.devices import Devices
from ..figures.findings import Findings
from ..positions import midpoints
from .table import Column, Geometry, Table, point_wkb
from .zones import DMA, DMA_FROM, DMA_TO, LENGTH, REASON, Field, line_table, link_fields, polygon_table

LEAK = "leak"
KIND = Column("kind", str, "Kind")


def dma_table(findings: Findings) -> Table:
    before, after, names = findings.pressures_before, findings.pressures_after, findings.design.zones.names
    feeders: list[list[str]] = [[] for _ in names]
    for upstream, downstream in feeds(findings.meters):
        feeders[downstream].append(names[upstream])
    fields: list[Field] = [
        (Column("inlets", int, "Inlets at the peak hour"), findings.inlets),
        (Column("feeds", int, "Independent feeds"), findings.design.feeds),
        (Column("meters", int, "Meters on its boundary"), findings.devices_around(findings.meters)),
        (Column("valves", int, "Closed valves on its boundary"), findings.devices_around(findings.valves)),
        (Column("p_min", float, "Lowest pressure (m)", 2), after.lowest),
        (Column("p_mean", float, "Mean pressure at the peak hour (m)", 2), after.mean),
        (Column("p_max", float, "Highest pressure (m)", 2), after.highest),
        (Column("p_min_was", float, "Lowest pressure before (m)", 2), before.lowest),
        (Column("p_mean_was", float, "Mean pressure at the peak hour before (m)", 2), before.mean),
        (Column("p_max_was", float, "Highest pressure before (m)", 2), before.highest),
        (Column("fed_by", str, "Fed by"), (", ".join(zones) or None for zones in feeders)),
        (Column("balance", str, "Demand as a formula of meters"), findings.formulas),
    ]
    measurement = findings.measurement
    is_judged = measurement.is_judged and measurement.is_known
    measuring: list[Field] = [
        (Column("night_flow", float, "Night flow (L/s)", 3), measurement.night_flow),
        (Column("error_pct", float, "Error of the night balance (%)", 2), measurement.shown_error),
        (Column("error_lps", float, "Error of the night balance (L/s)", 3), measurement.error_flow),
        (Column("measured", int, "Night flow is measured"), np.where(is_judged, measurement.measured, np.nan)),
        (Column("depth", int, "Meters between it and a source"), measurement.depth),
    ]
    return polygon_table(findings.zoning, fields, measuring)


def meter_table(findings: Findings) -> Table:
    """What the peak hour alone cannot tell stays empty."""
    meters, duty = findings.meters, findings.duty
    over_period = np.array([duty.night, duty.least, duty.most, duty.reverses], dtype=float)
    night, least, most, reverses = over_period if findings.service.period else np.full_like(over_period, np.nan)
    fields: list[Field] = [
        (Column("flow_peak", float, "Flow at the peak hour (L/s)", 3), meters.peak_flow),
        (Column("flow_night", float, "Night flow (L/s)", 3), night),
        (Column("flow_min", float, "Least flow (L/s)", 3), least),
        (Column("flow_max", float, "Greatest flow (L/s)", 3), most),
        (Column("v_peak", float, "Velocity at the peak hour (m/s)", 3), duty.speed(meters.peak_flow)),
        (Column("v_night", float, "Night velocity (m/s)", 3), duty.speed(night)),
        (Column("v_min", float, "Least velocity (m/s)", 3), duty.speed(least)),
        (Column("v_max", float, "Greatest velocity (m/s)", 3), duty.speed(most)),
        (Column("reverses", int, "Flow reverses"), reverses),
        (Column("warning", str, "Warning"), (warning or None for warning in duty.warnings)),
        (REASON, map(findings.design.reasons.get, meters.links.tolist())),
    ]
    bursts, link_ids = findings.bursts, findings.network.link_ids
    to_open = (", ".join(link_ids[link] for link in burst.valves) or None for burst in bursts)
    last: list[Field] = [
        (Column("bore", int, "Proposed bore (mm)"), findings.bores),
        (Column("cut_off", int, "Connections cut off if it is shut"), (burst.cut_off for burst in bursts)),
        (Column("on_tanks", int, "Connections then left on tanks"), (burst.on_tanks for burst in bursts)),
        (Column("to_open", str, "Valves to open then"), to_open),
        (Column("stranded", int, "Connections that no valve reaches"), (burst.stranded for burst in bursts)),
        (Column("p_burst", float, "Lowest pressure with them open (m)", 2), (burst.pressure for burst in bursts)),
    ]
    return _device_table(findings, meters, fields, last)


def valve_table(findings: Findings) -> Table:
    flow = Column("flow_peak", float, "Flow at the peak hour before closing (L/s)", 3)
    return _device_table(findings, findings.valves, [(flow, findings.valves.peak_flow)])


def _device_table(findings: Findings, devices: Devices, fields: Sequence[Field], last: Sequence[Field] = ()) -> Table:
    names, sites, node_ids = findings.zoning.names, devices.sites, [*findings.network.node_ids, None]
    return Table.of(
        [
            (Column("tag", str, "Tag"), devices.tags),
            *link_fields(findings.network, devices.links),
            (DMA_FROM, names[devices.upstream]),
            (DMA_TO, names[devices.downstream]),
            *fields,
            (Column("existing", int, "Exists already"), devices.exists),
            (Column("cost", float, "Cost", 2), devices.cost),
            (Column("angle", float, "Direction (degrees from north)", 1), devices.bearing),
            (Column("asset", str, "Asset ID"), sites.asset),
            (Column("near_node", str, "Nearer end of its pipe"), (node_ids[node] for node in sites.near_node)),
            (Column("offset", float, "Distance from that end (m)", 1), sites.offset),
            (Column("pipe_dma", str, "DMA of the pipe's customers"), names[sites.pipe_zone]),
            *last,
        ],
        Geometry.POINT,
        map(point_wkb, devices.xy),
    )


class Trouble(NamedTuple):
    """A fault as a row of FAULTS."""

    kind: str
    id: str | None
    dma: str | None
    hour: str | None
    found: float | None
    required: float | None
    blame: str | None
    message: str
    xy: np.ndarray | None


def troubles(findings: Findings) -> list[Trouble]:
    """The design's faults in the user's names, each at its node or halfway along its link."""
    design, network = findings.design, findings.network
    links = [fault.link for fault in design.faults if fault.link is not None]
    middles = dict(zip(links, midpoints(network, np.array(links))[0]))
    leaks, found = set(design.leaks), []
    for fault in design.faults:
        name = zone = xy = None
        if fault.node is not None:
            name, xy = network.node_ids[fault.node], network.xy[fault.node]
            zone = findings.zoning.names[design.zones.label[fault.node]]
        if fault.link is not None:
            name, xy = network.link_ids[fault.link], middles[fault.link]
        kind = LEAK if fault.link in leaks else fault.kind.value
        hour = None if fault.time is None else clock(fault.time)
        blame = ", ".join(network.link_ids[link] for link in fault.blame) or None
        value, limit = (None if each is None or not has_water(each) else each for each in (fault.value, fault.limit))
        found.append(Trouble(kind, name, zone, hour, value, limit, blame, fault.text, xy))
    return found


def fault_table(findings: Findings) -> Table:
    """A fault of the whole run has no point."""
    rows = troubles(findings)
    columns = [
        KIND,
        Column("id", str, "Node or pipe"),
        DMA,
        Column("hour", str, "Hour of the run"),
        Column("found", float, "Value found", 2),
        Column("required", float, "Value required", 2),
        Column("blame", str, "Closures most likely to blame"),
        Column("message", str, "What is wrong"),
    ]
    return Table.of(
        ((column, [getattr(row, column.name) for row in rows]) for column in columns),
        Geometry.POINT,
        (None if row.xy is None else point_wkb(row.xy) for row in rows),
    )


def flush_table(findings: Findings) -> Table:
    network, flushing = findings.network, findings.flushing
    links = np.flatnonzero(flushing.dead_end | flushing.slow)
    fields: list[Field] = [
        (KIND, np.where(flushing.dead_end[links], "dead end", "slow")),
        (DMA, findings.zoning.names[findings.design.zones.label[network.ends[links, 0]]]),
        (LENGTH, network.length[links]),
        (Column("v_max", float, "Greatest velocity (m/s)", 3), flushing.speed_after[links]),
        (Column("v_max_was", float, "Greatest velocity before (m/s)", 3), flushing.speed_before[links]),
    ]
    return line_table(network, links, fields)


def mains_table(findings: Findings) -> Table:
    network, links = findings.network, np.flatnonzero(findings.is_main)
    names = findings.zoning.names[findings.design.zones.label[network.ends[links, 0]]]
    return line_table(network, links, [(DMA, names), (LENGTH, network.length[links])])
