"""Take the features of all layers into a draft: each with its values in our units, an ID of its own and a place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Callable, NamedTuple, cast

from ...errors import listing
from ..checks import summaries
from ..checks.connections import duplicate_ids
from ..checks.problems import Row
from ..tables.rows import LinkRow, NodeRow, Point
from . import rows
from .codes import OUT
from .columns import Columns
from .conventions import Conventions
from .draft import Customer, Device, Draft, Names, Node, Origin
from .quantities import METRES
from .repairs import RepairKind
from .splitting import share_out
from .states import question_plainness
from .survey import Feature, Layer, Role

_READERS: dict[Role, Callable[[Columns, Conventions], Sequence[Row]]] = {
    Role.PIPE: rows.pipe_rows,
    Role.JUNCTION: rows.junction_rows,
    Role.RESERVOIR: rows.reservoir_rows,
    Role.TANK: rows.tank_rows,
    Role.PUMP: rows.pump_rows,
    Role.VALVE: rows.valve_rows,
    Role.CUSTOMER: rows.customer_rows,
    Role.HYDRANT: rows.hydrant_rows,
}
_NODE_ROLES = (Role.JUNCTION, Role.RESERVOIR, Role.TANK)
_LINK_ROLES = (Role.PIPE, Role.PUMP, Role.VALVE)
_PREFIXES = dict(zip(Role, ("P", "J", "R", "T", "PU", "V", "C", "H")))


class ReadLayer(NamedTuple):
    """A layer once it is read: one row for each feature."""

    columns: Columns
    rows: Sequence[Row]
    outlets: Sequence[str | None]
    elevations: Sequence[float | None]
    """What pumps and valves that are drawn as points have beyond their rows."""

    @property
    def role(self) -> Role:
        return self.columns.layer.role

    @property
    def features(self) -> Sequence[Feature]:
        return self.columns.layer.features


def read_sheets(layers: Sequence[Layer], conventions: Conventions, rename_duplicates: bool) -> list[ReadLayer]:
    """Read all layers. What cannot be read is empty in its row, and among the errors of its columns."""
    sheets = []
    for layer in sorted(layers, key=lambda layer: list(Role).index(layer.role)):
        columns = Columns(layer, conventions.schema)
        sheets.append(_read_sheet(columns, conventions))
        if layer.role in _LINK_ROLES:
            question_plainness(columns)
        named = [row for row in sheets[-1].rows if row.id and getattr(row, "status", None) != OUT]
        duplicates = [] if layer.role in (Role.CUSTOMER, Role.HYDRANT) else list(duplicate_ids(named))
        if duplicates and rename_duplicates:
            names = listing(dict.fromkeys(problem.element for problem in duplicates))
            columns.warnings.append(f"These IDs occur more than once in '{layer.name}', and were numbered: {names}.")
        elif duplicates:
            remedy = f"Or choose {layer.role.parameter('id')}, or set RENAME_DUPLICATES=true."
            columns.errors += [f"In '{layer.name}': {text} {remedy}" for text in summaries(duplicates)]
    return sheets


def _read_sheet(columns: Columns, conventions: Conventions) -> ReadLayer:
    read = _READERS[columns.layer.role](columns, conventions)
    if columns.layer.role in (Role.PUMP, Role.VALVE):
        elevations = columns.numbers("elevation", conventions.units.length, METRES)
        return ReadLayer(columns, read, columns.texts("outlet"), elevations)
    return ReadLayer(columns, read, [None] * len(read), [None] * len(read))


def take_in(draft: Draft, sheets: Sequence[ReadLayer]) -> list[LinkRow]:
    """Add the nodes, point devices and customers to the draft, and return the links that are drawn as lines."""
    draft.node_names = _name(draft, [sheet for sheet in sheets if sheet.role in _NODE_ROLES])
    draft.link_names = _name(draft, [sheet for sheet in sheets if sheet.role in _LINK_ROLES])
    for sheet in sheets:
        for row, feature in zip(sheet.rows, sheet.features):
            if sheet.role is Role.CUSTOMER and isinstance(row, NodeRow):
                _take_customer(draft, row, feature)
            elif sheet.role is Role.HYDRANT and isinstance(row, NodeRow):
                row.id = row.id or f"{_PREFIXES[sheet.role]}{feature.number}"
                draft.hydrants += [Node(row, _point(draft, row, feature))] if _is_drawn(draft, row, feature) else []
            elif isinstance(row, NodeRow) and _is_drawn(draft, row, feature):
                origin = Origin.JUNCTION if sheet.role is Role.JUNCTION else Origin.SOURCE
                draft.add(Node(row, _point(draft, row, feature), origin))
    places = {node.row.id: node.xy for node in draft.nodes}
    return [link for sheet in sheets if sheet.role in _LINK_ROLES for link in _take_links(draft, sheet, places)]


def _name(draft: Draft, sheets: Sequence[ReadLayer]) -> Names:
    """Give an ID to each row that has none, or whose ID an earlier row or layer uses."""
    names, earlier = Names(row.id for sheet in sheets for row in sheet.rows), set()
    for sheet in sheets:
        own, prefix = set(), _PREFIXES[sheet.role]
        for row, feature in zip(sheet.rows, sheet.features):
            if row.id and getattr(row, "status", None) == OUT:
                continue
            if row.id and row.id not in earlier:
                if row.id in own:
                    old, row.id = row.id, names.like(row.id)
                    xy = draft.ground.middle(feature.parts[0]) if feature.parts else None
                    draft.record(RepairKind.NAMED, row.id, f"A second {row.kind} {old} was named {row.id}.", xy)
                own.add(row.id)
                continue
            old, row.id = row.id, names.like(f"{prefix}{row.id or feature.number}")
            if "id" in sheet.columns.used:
                what = (
                    f"{row.kind} {old} shares its ID with another layer"
                    if old
                    else f"feature {feature.number} has no ID"
                )
                xy = draft.ground.middle(feature.parts[0]) if feature.parts else None
                draft.record(RepairKind.NAMED, row.id, f"{what}, and was named {row.id}.", xy)
        earlier |= own
    return names


def _take_links(draft: Draft, sheet: ReadLayer, places: dict[str, Point]) -> list[LinkRow]:
    links = []
    rows, is_device = cast("list[LinkRow]", sheet.rows), sheet.role is not Role.PIPE
    for row, feature, outlet, elevation in zip(rows, sheet.features, sheet.outlets, sheet.elevations):
        paths = [part for part in map(_without_repeats, feature.parts) if len(part) > 1]
        if row.status == OUT:
            xy = draft.ground.middle(feature.parts[0]) if feature.parts else None
            draft.record(RepairKind.LEFT_OUT, row.id, f"{row.kind} {row.id} is no part of the working mains.", xy)
        elif paths:
            links += _pieces(draft, row, paths if not is_device else [[xy for path in paths for xy in path]])
        elif row.from_node in places and row.to_node in places and row.from_node != row.to_node:
            links.append(replace(row, path=[places[row.from_node], places[row.to_node]]))
        elif not _is_drawn(draft, row, feature):
            continue
        elif is_device:
            node = Node(NodeRow(row.id, sheet.role.value, elevation=elevation), _point(draft, row, feature))
            draft.devices.append(Device(row, node, outlet))
        else:
            text = f"Pipe {row.id} has no length, and was left out."
            draft.record(RepairKind.LEFT_OUT, row.id, text, feature.parts[0][0])
    return links


def _pieces(draft: Draft, row: LinkRow, paths: list[list[Point]]) -> list[LinkRow]:
    """One link for each part of a line."""
    if row.length is not None and row.length <= 0:
        text = f"Pipe {row.id} has a length of {row.length:g} in its field. It was measured instead."
        draft.record(RepairKind.FILLED, row.id, text, draft.ground.middle(paths[0]))
        row.length = None
    if len(paths) == 1:
        row.path = paths[0]
        return [row]
    draft.record(RepairKind.SPLIT, row.id, f"Pipe {row.id} has {len(paths)} parts. Each is now a pipe.", paths[1][0])
    lengths = [draft.ground.plane_length(path) + 1e-9 for path in paths]
    pieces = share_out(draft, replace(row, from_node=None, to_node=None), [length / sum(lengths) for length in lengths])
    return [replace(piece, path=path) for piece, path in zip(pieces, paths)]


def _take_customer(draft: Draft, row: NodeRow, feature: Feature) -> None:
    row.id = row.id or f"{_PREFIXES[Role.CUSTOMER]}{feature.number}"
    if _is_drawn(draft, row, feature):
        share = 1 / len(feature.parts)
        # A customer is one connection unless a field counts more. The connections of a district are estimated later.
        count = 1.0 if row.customers is None and not feature.outlines else row.customers
        demand, count = (None if value is None else value * share for value in (row.demand, count))
        draft.customers += [Customer(row.id, part[0], demand, count, None, feature.outlines) for part in feature.parts]


def _is_drawn(draft: Draft, row: Row, feature: Feature) -> bool:
    if not feature.parts:
        text = f"{row.kind} {row.id} has no geometry, and was left out. Draw it, or delete it."
        draft.record(RepairKind.LEFT_OUT, row.id, text, None, review=True)
    return bool(feature.parts)


def _point(draft: Draft, row: Row, feature: Feature) -> Point:
    for part in feature.parts[1:]:
        text = f"{row.kind} {row.id} has several points, and only the first was used. Make one feature of each."
        draft.record(RepairKind.LEFT_OUT, row.id, text, part[0], review=True)
    return feature.parts[0][0]


def _without_repeats(path: Sequence[Point]) -> list[Point]:
    return [xy for index, xy in enumerate(path) if index == 0 or xy != path[index - 1]]
