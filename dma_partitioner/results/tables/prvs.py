"""The layer PRVS: each pressure-reducing valve with what it does and saves."""

from __future__ import annotations

from typing import Any

from ..figures.findings import Findings
from .table import Column, Geometry, Table, point_wkb
from .zones import DMA_FROM, DMA_TO, Field, link_fields

NODE = Column("node", str, "Node whose pressure is held")
SETTING = Column("setting", float, "Outlet pressure (m)")


def prv_table(findings: Findings) -> Table:
    """What needs a night, or a figure that the user did not give, stays empty."""
    prvs, savings, node_ids, names = findings.prvs, findings.savings, findings.network.node_ids, findings.zoning.names
    duty, settings, after = savings.duty, savings.settings, findings.design.after
    critical = [each.node for each in savings.critical]
    nothing: list[Any] = [None] * len(prvs)
    has_night = bool(findings.service.period)
    fields: list[Field] = [
        (Column("tag", str, "Tag"), prvs.tags),
        *link_fields(findings.network, prvs.links),
        (NODE, (node_ids[node] for node in prvs.nodes)),
        (SETTING, prvs.settings),
        (DMA_FROM, names[prvs.upstream]),
        (DMA_TO, names[prvs.downstream]),
        (Column("head_night", float, "Head taken at night (m)", 2), duty.head_night if has_night else nothing),
        (Column("head_peak", float, "Head taken at the peak hour (m)", 2), duty.head_peak),
        (Column("flow_night", float, "Night flow (L/s)", 3), duty.flow_night if has_night else nothing),
        (Column("flow_peak", float, "Flow at the peak hour (L/s)", 3), duty.flow_peak),
        (Column("critical", str, "Critical customer"), (None if node is None else node_ids[node] for node in critical)),
        (
            Column("p_critical", float, "Its lowest pressure (m)", 2),
            (None if node is None else after.lowest[node] for node in critical),
        ),
        (Column("limit", str, "Why it is not set lower"), (each.limit or None for each in savings.critical)),
        (Column("saved", float, "Share of the network's leakage saved", 4), savings.by_valve),
        (Column("m3_year", float, "Water saved (m³ a year)", 0), map(settings.volume, savings.by_valve)),
        (Column("money_year", float, "Money saved a year", 0), map(settings.money, savings.by_valve)),
        (Column("cost", float, "Cost", 2), [settings.prv_cost] * len(prvs)),
        (Column("angle", float, "Direction (degrees from north)", 1), prvs.bearing),
    ]
    return Table.of(fields, Geometry.POINT, map(point_wkb, prvs.xy))
