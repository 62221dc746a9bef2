"""Turn the pumps and valves that are drawn as points into links."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..tables import LinkRow
from ..topology import components
from .draft import Device, Draft, Line, Node
from .repairs import RepairKind

DEVICE_LENGTH = 1.0
"""The metres of a pipe's line that a device takes over, so that it shows on the map."""


class _Placed(NamedTuple):
    """A device's new line, which runs from its point along a pipe, and what the layers say of its direction."""

    line: Line
    stated: bool
    """The layer names this pipe as the outlet."""
    drawn_forward: bool | None
    """Whether the pipes are drawn in the line's direction. None if they disagree."""
    sure_of_pipe: bool


def insert_devices(draft: Draft) -> None:
    """Put each device between its point and a new node a little way along one of its pipes. No node moves."""
    lines_at = draft.lines_at()
    placed = [_place(draft, device, lines_at) for device in draft.devices]
    one_way = [item for item in placed if _is_one_way(item.line.row)]
    fed = dict(zip((item.line for item in one_way), _fed_forward(draft, [item.line for item in one_way])))
    for item in placed:
        row, xy = item.line.row, item.line.start.xy
        text, review = f"The point of {row.kind} {row.id} was made a link.", not item.sure_of_pipe
        if item.line in fed:
            forward, reason = _direction(item, fed[item.line])
            if not forward:
                item.line.start, item.line.end = item.line.end, item.line.start
            text += f" Its direction {reason or 'is a guess: draw both its pipes in the direction of flow'}."
            review |= reason is None
        if not item.sure_of_pipe:
            text += " Several pipes or devices meet there: move the point along the pipe that it belongs to."
        draft.record(RepairKind.DEVICE, row.id, text, xy, review=review)
    draft.devices = []


def _is_one_way(row: LinkRow) -> bool:
    return row.kind != "valve" or row.valve_type not in ("TCV", "GPV")


def _place(draft: Draft, device: Device, lines_at: defaultdict[Node, list[Line]]) -> _Placed:
    node, lines = device.node, lines_at[device.node]
    pipes = [line for line in lines if line.is_pipe] or lines
    leaving = [line for line in pipes if line.start is node]
    arriving = [line for line in pipes if line.end is node]
    stated = [line for line in pipes if line.row.id == device.outlet]
    lone = [side for side in (leaving, arriving) if len(side) == 1]
    pipe = (stated or (lone[0] if lone else pipes))[0]
    drawn_forward = pipe.start is node if lone else None
    sure = bool(stated) or (len(lines) <= 2 and all(line.is_pipe for line in lines))

    line = Line(device.row, node, _shorten(draft, pipe, node), [])
    line.end.row.id = draft.node_names.like(device.row.id)
    line.end.row.elevation = node.row.elevation if node.row.kind != "reservoir" else None
    node.inline = True
    if device.row.kind != "pump" and device.row.diameter is None:
        device.row.diameter = pipe.row.diameter
    if device.row.kind == "pipe":
        device.row.roughness, device.row.length = pipe.row.roughness, DEVICE_LENGTH
    draft.lines.append(line)
    lines[lines.index(pipe)] = line
    lines_at[line.end] = [line, pipe]
    return _Placed(line, bool(stated), drawn_forward, sure)


def _shorten(draft: Draft, pipe: Line, node: Node) -> Node:
    """Draw a pipe back from one of its nodes to a new node. It keeps its hydraulic length."""
    path = pipe.path_from(node)
    if pipe.is_pipe and pipe.row.length is None:
        pipe.row.length = draft.ground.length(path)
    segment, xy = draft.ground.locate(path, min(DEVICE_LENGTH, draft.ground.plane_length(path) / 3))
    new, bends = draft.add(Node.at(xy, inline=True)), path[segment + 1 : -1]
    if pipe.start is node:
        pipe.start, pipe.bends = new, bends
    else:
        pipe.end, pipe.bends = new, bends[::-1]
    return new


def _direction(item: _Placed, fed_forward: bool | None) -> tuple[bool, str | None]:
    """Whether water passes from the device's point to its new node, and how we know."""
    if item.stated:
        return True, "is the one that its layer gives"
    if fed_forward is not None:
        return fed_forward, "is away from the only side that has a source"
    if item.drawn_forward is not None:
        return item.drawn_forward, "is the one in which its pipes are drawn"
    return True, None


def _fed_forward(draft: Draft, devices: Sequence[Line]) -> list[bool | None]:
    """For each one-way device, whether water must pass it forward, backward, or (None) may come from either side.

    The devices cut the network into districts. Water passes from one district to the next if every way from a source
    to the next leads through the first. Tanks are sources only where there is no reservoir.
    """
    position = {node: index for index, node in enumerate(draft.nodes)}

    def ends(lines: Sequence[Line]) -> np.ndarray:
        return np.array([(position[line.start], position[line.end]) for line in lines], np.int64).reshape(-1, 2)

    cut = set(devices)
    district = components(len(position), ends([line for line in draft.lines if line not in cut]))
    steps, count = district[ends(devices)], int(district.max()) + 1
    kinds = np.array([node.row.kind for node in draft.nodes])
    sources = np.unique(district[kinds == ("reservoir" if "reservoir" in kinds else "tank")])

    def is_fed_around(target: int, blocked: int) -> bool:
        part = components(count, steps[(steps != blocked).all(axis=1)])
        return bool(part[target] in part[sources[sources != blocked]])

    verdicts: list[bool | None] = []
    for start, end in steps:
        start_fed, end_fed = is_fed_around(start, end), is_fed_around(end, start)
        verdicts.append(start_fed if start_fed != end_fed else None)
    return verdicts
