"""The layers with which a person reviews a network before any design: its problems, its repairs, its own fields."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

from ...inputs.building.gaps import Gap
from ...inputs.building.outcome import remedy
from ...inputs.building.repairs import Repair
from ...inputs.building.schemas import SHAPEFILE_NAME, chosen_field
from ...inputs.building.survey import Feature, Layer
from ...inputs.checks import Problem
from ...inputs.tables.rows import Point
from .table import Column, Geometry, Table, point_wkb


def problem_table(problems: Sequence[Problem], middle: Point | None) -> Table:
    """A problem with no place of its own stands at the middle of the network, so that the map shows it."""
    places = (problem.xy or middle for problem in problems)
    return Table.of(
        [
            (Column("severity", str, "Severity"), [problem.severity.value for problem in problems]),
            (Column("kind", str, "Kind"), [problem.kind.value for problem in problems]),
            (Column("element", str, "Node or link"), [problem.element for problem in problems]),
            (Column("problem", str, "Problem"), [problem.text for problem in problems]),
            (Column("remedy", str, "Remedy"), [problem.remedy for problem in problems]),
            (Column("value", float, "Figure", 4), [problem.value for problem in problems]),
        ],
        Geometry.POINT,
        (xy and point_wkb(xy) for xy in places),
    )


def repair_table(repairs: Sequence[Repair]) -> Table:
    """Those to review come first."""
    repairs = sorted(repairs, key=lambda repair: not repair.review)
    return Table.of(
        [
            (Column("kind", str, "Kind"), [repair.kind.value for repair in repairs]),
            (Column("element", str, "Element"), [repair.element for repair in repairs]),
            (Column("repair", str, "What was done"), [repair.text for repair in repairs]),
            (Column("distance", float, "Gap (m)", 3), [repair.distance for repair in repairs]),
            (Column("review", int, "Needs review"), [repair.review for repair in repairs]),
        ],
        Geometry.POINT,
        (repair.xy and point_wkb(repair.xy) for repair in repairs),
    )


def gap_table(gaps: Sequence[Gap]) -> Table:
    return Table.of(
        [
            (Column("rank", int, "Rank"), range(1, len(gaps) + 1)),
            (Column("kind", str, "Kind"), [gap.kind for gap in gaps]),
            (Column("element", str, "Pipe"), [gap.element for gap in gaps]),
            (Column("other", str, "The other pipe"), [gap.other for gap in gaps]),
            (Column("distance", float, "Gap (m)", 3), [gap.distance for gap in gaps]),
            (Column("customers", int, "Connections cut off"), [gap.customers for gap in gaps]),
            (Column("length", float, "Pipe cut off (m)", 1), [gap.length for gap in gaps]),
            (Column("problem", str, "Problem"), [gap.text for gap in gaps]),
            (Column("remedy", str, "Remedy"), map(remedy, gaps)),
        ],
        Geometry.POINT,
        (point_wkb(gap.xy) for gap in gaps),
    )


def with_own_fields(pipes: Table, layer: Layer, names: Sequence[str], features: Mapping[str, Feature]) -> Table:
    """The PIPES table with fields of the user's layer. `features` holds the feature behind each pipe's ID."""
    if not names:
        return pipes
    columns, extra = list(pipes.columns), []
    behind = [features.get(name) for name in pipes.values("id")]
    for position in (chosen_field(layer, name) for name in names):
        values = [feature and feature.cells[position] for feature in behind]
        types = {type(value) for value in values if value is not None}
        value_type = float if types and types <= {int, float} else str
        columns.append(Column(_free_name(layer.fields[position], columns), value_type, layer.fields[position]))
        extra.append([columns[-1].cell(value) for value in values])
    return replace(pipes, columns=columns, rows=[(*row, *more) for row, more in zip(pipes.rows, zip(*extra))])


def _free_name(name: str, columns: Sequence[Column]) -> str:
    """A name that fits a shapefile, and that neither a column nor a GeoPackage's own key has."""
    taken = {"fid", *(column.name.casefold() for column in columns)}
    suffixes = (f"_{number}" if number > 1 else "" for number in count(1))
    spellings = (name[: SHAPEFILE_NAME - len(suffix)] + suffix for suffix in suffixes)
    return next(spelling for spelling in spellings if spelling.casefold() not in taken)
