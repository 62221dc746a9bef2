"""Put the points of pumps, valves and hydrants on pipes that are joined already, and make links of the first two."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...network.topology import components
from ..drawing import between, round_up
from ..line_index import Hit, LineIndex
from ..tables.rows import LinkRow
from .draft import Device, Draft, Link, Node, Origin
from .repairs import RepairKind
from .splitting import Cut, cut_all

DEVICE_LENGTH = 1.0
"""The metres of a pipe's line that a device takes over, so that it shows on the map."""
CLEARLY_NEARER = 0.02
AT_NODE = 0.3
"""A point within this many metres of a node, along the pipe, stands at that node."""
FARTHEST_ADVISED = 20.0


class _Choice(NamedTuple):
    """The pipe along which a device's link runs from its point, and what the layers say of its direction."""

    pipe: Link
    is_sure: bool
    is_outlet: bool = False
    """Whether the device's layer names this pipe as the one that it feeds."""
    drawn_forward: bool | None = None
    """Whether the pipes are drawn away from the point along this pipe. None if they disagree."""


def seat_points(draft: Draft, reach: float) -> None:
    """Give each device and hydrant a node on its pipe. No pipe moves, and none is joined to another by it."""
    if not draft.devices and not draft.hydrants:
        return
    named = {node.row.id: node for node in draft.nodes if node.pinned and node.origin is Origin.LINE}
    pipes = [line for line in draft.lines if line.is_pipe]
    index = LineIndex([pipe.path for pipe in pipes], draft.ground.scale)
    points = [*(device.node for device in draft.devices), *draft.hydrants]
    near = {at: list(hits) for at, hits in groupby(index.within([p.xy for p in points], reach), lambda hit: hit.point)}
    cuts: dict[Link, list[Cut]] = defaultdict(list)
    seats: dict[Node, Node] = {}
    for at, point in enumerate(points):
        device, seat = draft.devices[at] if at < len(draft.devices) else None, named.get(point.row.id)
        if seat is None and at in near:
            hit = _host(draft, device, near[at], pipes) if device else near[at][0]
            seat = _seat(draft, pipes[hit.line], hit, cuts, point)
        if seat is not None:
            seats[point] = seat
            seat.row.id = seat.row.id or draft.node_names.like(point.row.id)
            seat.origin = max(seat.origin, Origin.DEVICE)
            if seat.row.elevation is None and seat.row.kind == "junction":
                seat.row.elevation = point.row.elevation
    cut_all(draft, cuts)
    _leave_out(draft, [point for point in points if point not in seats], index, reach)
    draft.devices = [replace(device, node=seats[device.node]) for device in draft.devices if device.node in seats]


def _host(draft: Draft, device: Device, hits: list[Hit], pipes: Sequence[Link]) -> Hit:
    """The nearest pipe, unless one nearly as near has the valve's diameter. A doubt that matters is recorded."""
    rivals = [hit for hit in hits if hit.distance <= 2 * hits[0].distance + CLEARLY_NEARER]
    size = device.row.diameter
    fitting = [hit for hit in rivals if size and abs((pipes[hit.line].row.diameter or 0.0) - size) < 0.1 * size]
    hit, *others = fitting or rivals
    pipe, row = pipes[hit.line], device.row
    if not others or others[0].distance > hit.distance + CLEARLY_NEARER:
        device.host = draft.whole(pipe.row.id)
        if others and hit.distance > AT_NODE and (row.status == "closed" or _is_one_way(row)):
            text = f"{row.kind} {row.id} was put on pipe {pipe.row.id}, but pipe {pipes[others[0].line].row.id} is"
            text += " nearly as near. Move the point onto the pipe that it belongs to."
            draft.record(RepairKind.DEVICE, row.id, text, device.node.xy, hit.distance, review=True)
    return hit


def _seat(draft: Draft, pipe: Link, hit: Hit, cuts: dict[Link, list[Cut]], point: Node) -> Node:
    """The node at the foot of a point, which is made if there is none."""
    path, gap = pipe.path, draft.ground.gap
    foot = between(path[hit.segment], path[hit.segment + 1], hit.fraction)
    if hit.distance > AT_NODE:
        text = f"{point.row.kind} {point.row.id} was moved {hit.distance:.2f} m onto pipe {pipe.row.id}."
        draft.record(RepairKind.JOINED, point.row.id, text, point.xy, hit.distance)
    nearest = min((pipe.start, pipe.end, *(cut.node for cut in cuts.get(pipe, ()))), key=lambda n: gap(foot, n.xy))
    if gap(foot, nearest.xy) <= AT_NODE:
        return nearest
    cuts[pipe].append(Cut(hit.share, hit.segment, draft.add(Node.at(foot))))
    draft.record(
        RepairKind.SPLIT, pipe.row.id, f"Pipe {pipe.row.id} was split at {point.row.kind} {point.row.id}.", foot
    )
    return cuts[pipe][-1].node


def _leave_out(draft: Draft, points: Sequence[Node], index: LineIndex, reach: float) -> None:
    for point in points:
        text = f"{point.row.kind} {point.row.id} is not within {reach:g} m of a pipe, and was left out."
        draft.record(
            RepairKind.LEFT_OUT, point.row.id, f"{text} Move it, or raise VALVE_DISTANCE.", point.xy, review=True
        )
    if hits := index.nearest([point.xy for point in points], FARTHEST_ADVISED):
        # A larger snapping distance moves the pipes a little, hence the metre to spare.
        distance = round_up(max(hit.distance for hit in hits.values()) + 1)
        draft.warnings.append(
            f"VALVE_DISTANCE={distance:g} takes in {len(hits):,} of the {len(points):,} points left out."
        )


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
