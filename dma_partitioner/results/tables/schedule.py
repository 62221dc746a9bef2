"""The device schedule: every device in one table that opens in a spreadsheet."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from typing import Any

from ...inputs.tables.spreadsheet import guard
from ..figures.findings import Findings
from .design import meter_table, valve_table
from .prvs import NODE, SETTING
from .table import Column, Table


def schedule_table(findings: Findings) -> Table:
    """The fields of METERS, with each device's kind, its pipe's end nodes, its coordinates and any setting."""
    network, meters, valves, prvs = findings.network, findings.meters, findings.valves, findings.prvs
    meter_rows = meter_table(findings)
    records = meter_rows.records() + valve_table(findings).records() + list(_prv_records(findings))
    ends = network.ends[[*meters.links, *valves.links, *prvs.links]]
    points = [*meters.xy, *valves.xy, *prvs.xy]
    digits = 7 if network.geographic else 3
    fields = [(column, [record.get(column.name) for record in records]) for column in meter_rows.columns]
    angle = meter_rows.names.index("angle")
    return Table.of(
        [
            (Column("device", str, "Device"), ["meter"] * len(meters) + ["valve"] * len(valves) + ["prv"] * len(prvs)),
            *fields[:angle],
            (Column("from_node", str, "Pipe's start node"), (network.node_ids[node] for node in ends[:, 0])),
            (Column("to_node", str, "Pipe's end node"), (network.node_ids[node] for node in ends[:, 1])),
            (Column("x", float, "X", digits), (point[0] for point in points)),
            (Column("y", float, "Y", digits), (point[1] for point in points)),
            *fields[angle + 1 :],
            *((column, [record.get(column.name) for record in records]) for column in (NODE, SETTING)),
        ]
    )


def _prv_records(findings: Findings) -> Iterator[dict[str, Any]]:
    prvs, network, names, duty = findings.prvs, findings.network, findings.zoning.names, findings.savings.duty
    for row, (link, node) in enumerate(zip(prvs.links, prvs.nodes)):
        yield {
            "tag": prvs.tags[row],
            "link": network.link_ids[link],
            "diameter": network.diameter[link] or None,
            "dma_from": names[prvs.upstream[row]],
            "dma_to": names[prvs.downstream[row]],
            "flow_peak": duty.flow_peak[row],
            "cost": findings.savings.settings.prv_cost,
            **dict.fromkeys(("node", "near_node"), network.node_ids[node]),
            "offset": prvs.offset[row],
            "setting": prvs.settings[row],
        }


def csv_bytes(table: Table) -> bytes:
    """UTF-8 with the mark that Excel needs to know it. No cell runs as a formula."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(table.names)
    writer.writerows([guard(cell) if isinstance(cell, str) else cell for cell in row] for row in table.rows)
    return text.getvalue().encode("utf-8-sig", "replace")
