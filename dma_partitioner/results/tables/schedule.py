"""The device schedule: every meter and valve in one table that opens in a spreadsheet."""

from __future__ import annotations

import csv
import io

from ...inputs.tables.spreadsheet import guard
from ..figures.findings import Findings
from .design import meter_table, valve_table
from .table import Column, Table


def schedule_table(findings: Findings) -> Table:
    """The fields of METERS, with each device's kind, its pipe's end nodes and its coordinates."""
    network, meters, valves = findings.network, findings.meters, findings.valves
    meter_rows = meter_table(findings)
    records = meter_rows.records() + valve_table(findings).records()
    ends = network.ends[[*meters.links, *valves.links]]
    points = [*meters.xy, *valves.xy]
    digits = 7 if network.geographic else 3
    fields = [(column, [record.get(column.name) for record in records]) for column in meter_rows.columns]
    angle = meter_rows.names.index("angle")
    return Table.of(
        [
            (Column("device", str, "Device"), ["meter"] * len(meters) + ["valve"] * len(valves)),
            *fields[:angle],
            (Column("from_node", str, "Pipe's start node"), (network.node_ids[node] for node in ends[:, 0])),
            (Column("to_node", str, "Pipe's end node"), (network.node_ids[node] for node in ends[:, 1])),
            (Column("x", float, "X", digits), (point[0] for point in points)),
            (Column("y", float, "Y", digits), (point[1] for point in points)),
            *fields[angle + 1 :],
        ]
    )


def csv_bytes(table: Table) -> bytes:
    """UTF-8 with the mark that Excel needs to know it. No cell runs as a formula."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(table.names)
    writer.writerows([guard(cell) if isinstance(cell, str) else cell for cell in row] for row in table.rows)
    return text.getvalue().encode("utf-8-sig", "replace")
