"""Split pipes where a point, or the end of another line, lies on them. Lines that only cross stay apart."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from ..drawing import Ground
from ..line_index import Hit, LineIndex
from ..tables.rows import LinkRow, Point
from .draft import Draft, Link, Node
from .repairs import RepairKind
from .snapping import EXACT

ALONGSIDE = math.cos(math.radians(15))
"""Lines that meet at less than this angle run alongside each other."""
CORNER = 4
"""How many snapping distances away a corner may be."""


class Cut(NamedTuple):
    share: float
    segment: int
    node: Node


def split_pipes(draft: Draft, tolerance: float, is_model: bool) -> None:
    """In the layers of a modelling program, a node that joins two lines is complete, and only lies near other pipes."""
    tolerance = max(tolerance, EXACT)
    pipes = [line for line in draft.lines if line.is_pipe]
    hits = LineIndex([pipe.path for pipe in pipes], draft.ground.scale).within([n.xy for n in draft.nodes], tolerance)
    lines_at = draft.lines_at()
    cuts: dict[Link, list[Cut]] = defaultdict(list)
    for point, group in groupby(hits, key=lambda hit: hit.point):
        node = draft.nodes[point]
        if is_model and len(lines_at[node]) > 1:
            continue
        near = [(pipes[hit.line], hit) for hit in group if _is_mid_pipe(draft, node, pipes[hit.line], tolerance)]
        for pipe, hit in _joined(draft.ground, node, lines_at[node], near, cuts, tolerance):
            cuts[pipe].append(Cut(hit.share, hit.segment, node))
            cause = node.title if node.row.id else f"the end of {lines_at[node][0].row.id}"
            text = f"Pipe {pipe.row.id} was split at {cause}, {hit.distance:.2f} m from it."
            draft.record(RepairKind.SPLIT, pipe.row.id, text, node.xy, hit.distance, review=is_model)
    cut_all(draft, cuts)


def open_rings(draft: Draft) -> None:
    """Give a line that ends where it starts a node at its middle, as EPANET joins no node to itself."""
    cuts = {}
    for line in draft.lines:
        if line.start is line.end and line.is_pipe:
            segment, xy = draft.ground.locate(line.path, draft.ground.plane_length(line.path) / 2)
            cuts[line] = [Cut(0.5, segment, draft.add(Node.at(xy)))]
            draft.record(RepairKind.SPLIT, line.row.id, f"Pipe {line.row.id} is a ring, and was split in two.", xy)
    cut_all(draft, cuts)


def share_out(draft: Draft, row: LinkRow, shares: Sequence[float]) -> list[LinkRow]:
    """A row for each piece of a link. The first keeps the ID and the minor loss, and all share the length."""
    rows = [row, *(replace(row, id=draft.link_names.like(row.id), minor_loss=None) for _ in shares[1:])]
    draft.parents.update({piece.id: draft.whole(row.id) for piece in rows[1:]})
    if row.length is None:
        return rows
    return [replace(piece, length=row.length * share) for piece, share in zip(rows, shares)]


def _is_mid_pipe(draft: Draft, node: Node, pipe: Link, tolerance: float) -> bool:
    """Whether neither snapping nor the end-node fields have settled if this node and this pipe are joined."""
    if node.pinned and pipe.start.pinned and pipe.end.pinned:
        return False
    return min(draft.ground.gap(node.xy, pipe.start.xy), draft.ground.gap(node.xy, pipe.end.xy)) > tolerance


def _joined(
    ground: Ground,
    node: Node,
    own: list[Link],
    near: list[tuple[Link, Hit]],
    cuts: dict[Link, list[Cut]],
    tolerance: float,
) -> list[tuple[Link, Hit]]:
    """Those of the pipes near a node that it joins.

    A node on one run of pipe does not join a second run alongside it. Nor does it join a pipe that it reaches
    already round the next corner, which would make a loop that is not there.
    """

    def nodes_on(line: Link) -> list[Node]:
        return [line.start, line.end, *(cut.node for cut in cuts.get(line, ()))]

    joined: list[tuple[Link, Hit]] = []
    headings = [ground.step(*line.path_from(node)[:2]) for line in own] if near else []
    for pipe, hit in near:
        heading = ground.step(*pipe.path[hit.segment : hit.segment + 2])
        reached = {end for line in (*own, *(line for line, _ in joined)) for end in nodes_on(line)}
        corners = [end for end in nodes_on(pipe) if end in reached and hit.distance > EXACT]
        if any(ground.gap(node.xy, end.xy) <= CORNER * tolerance for end in corners):
            continue
        if sum(_is_alongside(each, heading) for each in headings) < 2:
            joined.append((pipe, hit))
            headings += [heading, heading]
    return joined


def _is_alongside(one: Point, other: Point) -> bool:
    return abs(one[0] * other[0] + one[1] * other[1]) > ALONGSIDE * math.hypot(*one) * math.hypot(*other)


def cut_all(draft: Draft, cuts: dict[Link, list[Cut]]) -> None:
    draft.lines = [
        piece for line in draft.lines for piece in (_cut(draft, line, cuts[line]) if line in cuts else [line])
    ]


def _cut(draft: Draft, line: Link, cuts: list[Cut]) -> list[Link]:
    """The pieces of a line. They bend to pass through the nodes, which stay where they are."""
    path = line.path
    marks = [Cut(0.0, 0, line.start), *sorted(cuts, key=lambda cut: cut.share), Cut(1.0, len(path) - 2, line.end)]
    spans = list(zip(marks, marks[1:]))
    for cut in cuts:
        cut.node.inline = True
    rows = share_out(draft, line.row, [max(end.share - start.share, 1e-6) for start, end in spans])
    pieces = []
    for row, (start, end) in zip(rows, spans):
        bends = [xy for xy in path[start.segment + 1 : end.segment + 1] if xy not in (start.node.xy, end.node.xy)]
        pieces.append(Link(row, start.node, end.node, bends))
    return pieces
