"""Turn the pumps and valves that are drawn as points into links."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...network.topology import components
from ..drawing import between
from ..line_index import LineIndex
from ..tables.rows import LinkRow
from .draft import Device, Draft, Link, Node
from .repairs import RepairKind

DEVICE_LENGTH = 1.0
"""The metres of a pipe's line that a device takes over, so that it shows on the map."""
CLEARLY_NEARER = 0.02


class _Choice(NamedTuple):
    """The pipe along which a device's link runs from its point, and what the layers say of its direction."""

    pipe: Link
    is_sure: bool
    is_outlet: bool = False
    """Whether the device's layer names this pipe as the one that it feeds."""
    drawn_forward: bool | None = None
    """Whether the pipes are drawn away from the point along this pipe. None if they disagree."""


def seat_devices(draft: Draft, tolerance: float) -> None:
    """Put each device's point on its nearest pipe, or on that pipe's end, so that no pipe has to move to it."""
    devices = [device for device in draft.devices if not device.node.pinned]
    pipes = [line for line in draft.lines if line.is_pipe] if devices else []
    index, gap = LineIndex([pipe.path for pipe in pipes], draft.ground.scale), draft.ground.gap
    for point, hits in groupby(index.within([d.node.xy for d in devices], tolerance), key=lambda hit: hit.point):
        device, (hit, *others) = devices[point], hits
        path = pipes[hit.line].path
        if not others or others[0].distance > hit.distance + CLEARLY_NEARER:
            device.host = draft.whole(pipes[hit.line].row.id)
        foot = between(path[hit.segment], path[hit.segment + 1], hit.fraction)
        end = path[0] if gap(foot, path[0]) < gap(foot, path[-1]) else path[-1]
        device.node.xy = end if gap(foot, end) <= tolerance else foot


def insert_devices(draft: Draft) -> None:
    """Put each device between its point and a new node a little way along one of its pipes. No node moves."""
    lines_at, choices = draft.lines_at(), {}
    for device in draft.devices:
        choice = _choose_pipe(draft, device, lines_at[device.node])
        choices[_make_link(draft, device, choice.pipe, lines_at)] = choice
    one_way = [line for line in choices if _is_one_way(line.row)]
    fed_forward = dict(zip(one_way, _fed_forward(draft, one_way)))
    for line, choice in choices.items():
        row, xy = line.row, line.start.xy
        noun = "check valve" if line.is_pipe else row.kind
        text, review = f"The point of {noun} {row.id} was made a link.", not choice.is_sure
        if line in fed_forward:
            forward, reason = _direction(choice, fed_forward[line])
            if not forward:
                line.start, line.end = line.end, line.start
            text += f" Its direction {reason or 'is a guess: draw both its pipes in the direction of flow'}."
            review |= reason is None
        if not choice.is_sure:
            text += " Several pipes or devices meet there: move the point along the pipe that it belongs to."
        draft.record(RepairKind.DEVICE, row.id, text, xy, review=review)
    draft.devices = []


def _is_one_way(row: LinkRow) -> bool:
    return row.kind != "valve" or row.valve_type not in ("TCV", "GPV")


def _choose_pipe(draft: Draft, device: Device, lines: list[Link]) -> _Choice:
    """The named outlet, or else at a tee the branch that the point is drawn on, or else the one pipe that leaves."""
    pipes = [line for line in lines if line.is_pipe] or lines
    for pipe in pipes:
        if pipe.row.id == device.outlet:
            return _Choice(pipe, is_sure=True, is_outlet=True)
    hosts = [pipe for pipe in pipes if device.host == draft.whole(pipe.row.id)]
    if len(lines) > 2 and len(hosts) == 1:
        return _Choice(hosts[0], is_sure=True, drawn_forward=hosts[0].start is device.node)
    is_sure = len(lines) <= 2 and all(line.is_pipe for line in lines)
    for leaves in (True, False):
        side = [pipe for pipe in pipes if (pipe.start is device.node) == leaves]
        if len(side) == 1:
            return _Choice(side[0], is_sure, drawn_forward=leaves)
    return _Choice(pipes[0], is_sure)


def _make_link(draft: Draft, device: Device, pipe: Link, lines_at: defaultdict[Node, list[Link]]) -> Link:
    node, row = device.node, device.row
    line = Link(row, node, _shorten(draft, pipe, node), [])
    line.end.row.id = draft.node_names.like(row.id)
    line.end.row.elevation = node.row.elevation if node.row.kind != "reservoir" else None
    node.inline = True
    if row.kind != "pump":
        row.diameter = row.diameter or pipe.row.diameter
    if line.is_pipe:
        row.roughness, row.headloss, row.length = pipe.row.roughness, pipe.row.headloss, DEVICE_LENGTH
    draft.lines.append(line)
    lines_at[node][lines_at[node].index(pipe)] = line
    lines_at[line.end] = [line, pipe]
    return line


def _shorten(draft: Draft, pipe: Link, node: Node) -> Node:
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


def _direction(choice: _Choice, fed_forward: bool | None) -> tuple[bool, str | None]:
    """Whether water passes from the device's point to its new node, and how we know."""
    if choice.is_outlet:
        return True, "is the one that its layer gives"
    if fed_forward is not None:
        return fed_forward, "is away from the only side that has a source"
    if choice.drawn_forward is not None:
        return choice.drawn_forward, "is the one in which its pipes are drawn"
    return True, None


def _fed_forward(draft: Draft, devices: Sequence[Link]) -> list[bool | None]:
    """For each one-way device, whether water must pass it forward, backward, or (None) may come from either side.

    The devices cut the network into districts. Water passes from one district to the next if every way from a source
    to the next leads through the first. Tanks are sources only where there is no reservoir.
    """
    position = {node: index for index, node in enumerate(draft.nodes)}

    def ends(lines: Sequence[Link]) -> np.ndarray:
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
