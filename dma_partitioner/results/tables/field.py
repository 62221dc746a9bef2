"""The layers of the field work: STAGES and LOGGERS."""

from __future__ import annotations

import numpy as np

from ...hydraulics.rule import real
from ..field.plan import FieldPlan
from .table import Column, Geometry, Table, point_wkb
from .zones import DMA, DMA_FROM, DMA_TO, Field, link_fields

STAGE, TAG = Column("stage", int, "Stage"), Column("tag", str, "Tag")


def stage_table(plan: FieldPlan) -> Table:
    """Each closed valve once, in the order of closing."""
    findings, valves, names = plan.findings, plan.findings.valves, plan.findings.zoning.names
    row_of = {link: row for row, link in enumerate(valves.links.tolist())}
    rows = np.array([row_of[link] for stage in plan.stages for link in stage.valves], np.int64)
    stages = [stage for stage in plan.stages for _ in stage.valves]
    digits = 7 if findings.network.geographic else 3
    fields: list[Field] = [
        (STAGE, (plan.stage_of_link[link] for link in valves.links[rows])),
        *link_fields(findings.network, valves.links[rows]),
        (TAG, (valves.tags[row] for row in rows)),
        (Column("asset", str, "Asset ID"), (valves.sites.asset[row] for row in rows)),
        (DMA_FROM, names[valves.upstream[rows]]),
        (DMA_TO, names[valves.downstream[rows]]),
        (Column("x", float, "X", digits), valves.xy[rows, 0]),
        (Column("y", float, "Y", digits), valves.xy[rows, 1]),
        (Column("dmas", str, "DMAs that the stage sets up"), (", ".join(names[stage.dmas]) for stage in stages)),
        (Column("p_min", float, "Lowest pressure after the stage (m)", 2), (stage.lowest for stage in stages)),
        (Column("joined", str, "Why its DMAs are joined"), (stage.why_joined or None for stage in stages)),
    ]
    return Table.of(fields, Geometry.POINT, map(point_wkb, valves.xy[rows]))


def logger_pressures(plan: FieldPlan) -> list[tuple[Column, np.ndarray]]:
    """At every node: at night, at the peak hour, the lowest and the highest, each before and after."""
    design, ground = plan.design, plan.design.network.elevation
    before, after = design.service.before, design.after
    pairs = [
        ("p_nightwas", "p_night", "Night pressure", plan.night_before.pressure, plan.night_after.pressure),
        ("p_peak_was", "p_peak", "Pressure at the peak hour", before.peak_head - ground, after.peak_head - ground),
        ("p_min_was", "p_min", "Lowest pressure", before.lowest, after.lowest),
        ("p_max_was", "p_max", "Highest pressure", before.highest, after.highest),
    ]
    return [
        (Column(name, float, f"{alias}{when} (m)", 2), real(values))
        for was, now, alias, old, new in pairs
        for name, when, values in ((was, " before", old), (now, "", new))
    ]


def logger_table(plan: FieldPlan) -> Table:
    network, loggers = plan.design.network, plan.loggers
    nodes = [logger.node for logger in loggers]
    fields: list[Field] = [
        (TAG, (logger.tag for logger in loggers)),
        (DMA, (plan.design.zones.names[logger.dma] for logger in loggers)),
        (Column("role", str, "Role"), (logger.role for logger in loggers)),
        (Column("node", str, "Node"), (network.node_ids[node] for node in nodes)),
        (STAGE, (plan.stage_of_dma[logger.dma] for logger in loggers)),
        (Column("elevation", float, "Ground (m)", 2), network.elevation[nodes]),
        *((column, values[nodes]) for column, values in logger_pressures(plan)),
    ]
    return Table.of(fields, Geometry.POINT, map(point_wkb, network.xy[nodes]))
