"""Where pipes nearly meet or cross without being joined, and the snapping distance that would join more of them."""

from __future__ import annotations

import heapq
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

from ..drawing import round_up
from ..line_index import Hit, LineIndex
from ..tables.rows import LinkRow, Point
from .crossings import find_crossings
from .draft import Draft, Link, Node
from .joining import join
from .settings import BuildSettings
from .snapping import Groups

WIDEST_GAP = 10.0
"""Metres. Pipes farther apart are not taken for a slip of the drawing."""
SURE_GAP = 3.0
"""A dead end this near to a pipe is taken for a slip, even if no part depends on it."""
DETOUR = 4
"""Two places are joined already where the way along the pipes is at most this many times their gap."""
_MARGIN = 1.15
_TRIALS = 3

GAP, CROSSING, ISLAND = "gap", "crossing", "island"


@dataclass(eq=False)
class Gap:
    kind: str
    xy: Point
    element: str
    other: str | None
    sides: tuple[Node, Node]
    """A node of each of the two parts."""
    distance: float
    text: str
    is_named_apart: bool = False
    """Whether the end-node fields keep the two apart, so that no setting joins them."""
    at_vertex: bool = False
    customers: float = 0.0
    length: float = 0.0
    """The connections and the metres of pipe that are cut off behind it."""


def find_gaps(draft: Draft, tolerance: float) -> list[Gap]:
    """For each dead end its nearest pipe, and the other nodes that lie near another part. The narrowest come first."""
    lines_at, part = draft.lines_at(), draft.parts()
    nodes, paths = [node for node in draft.nodes if node in lines_at], [line.path for line in draft.lines]
    found: dict[object, Gap] = {}
    done = set()
    for hit in LineIndex(paths, draft.ground.scale).within([node.xy for node in nodes], max(WIDEST_GAP, tolerance)):
        node, line = nodes[hit.point], draft.lines[hit.line]
        is_end, is_apart = len(lines_at[node]) == 1, part[node] != part[line.start]
        if (node, part[line.start]) in done or line in lines_at[node]:
            continue
        if not is_apart and (not is_end or _is_joined_nearby(draft, lines_at, node, line, hit)):
            continue
        done.add((node, part[line.start]))
        own, end = lines_at[node][0].row, line.start if hit.share < 0.5 else line.end
        what = "has a dead end" if is_end else "has a node"
        text = f"{str(own.kind).capitalize()} {own.id} {what} {hit.distance:.2f} m from {line.row.kind} {line.row.id}."
        is_named = node.pinned and line.start.pinned and line.end.pinned
        gap = Gap(GAP, node.xy, own.id, line.row.id, (node, end), hit.distance, text, is_named)
        # Two ends that face each other are one gap.
        faces = draft.ground.gap(node.xy, end.xy) <= WIDEST_GAP
        place = frozenset((node, end)) if faces else (node, line)
        if place not in found or gap.distance < found[place].distance:
            found[place] = gap
    return sorted(found.values(), key=lambda gap: gap.distance)


def unjoined_crossings(draft: Draft, tolerance: float, gaps: Sequence[Gap]) -> list[Gap]:
    """But for those that an overshoot makes, which are among the gaps."""
    overshoots = {frozenset((gap.element, gap.other)) for gap in gaps}
    found = []
    for crossing in find_crossings(draft, tolerance):
        one, other = crossing.pipes
        if frozenset((one.row.id, other.row.id)) not in overshoots:
            text = f"Pipes {one.row.id} and {other.row.id} cross{' at a shared vertex' * crossing.at_vertex}."
            facts = (one.start, other.start), 0.0, text, crossing.is_kept_apart, crossing.at_vertex
            found.append(Gap(CROSSING, crossing.xy, one.row.id, other.row.id, *facts))
    return found


def better_join(
    unjoined: Draft,
    joined: Draft,
    gaps: Sequence[Gap],
    links: Sequence[LinkRow],
    settings: BuildSettings,
    is_model: bool,
) -> tuple[float, Draft] | None:
    """A larger snapping distance that joins more, and the draft that it gives. It is tried, not estimated."""
    best = None
    for _ in range(_TRIALS):
        tolerance = _closing_distance(joined, gaps, settings.tolerance)
        if tolerance <= settings.tolerance:
            break
        trial, settings = unjoined.copy(), replace(settings, tolerance=tolerance)
        join(trial, links, settings, is_model)
        left = find_gaps(trial, tolerance)
        if len(left) >= len(gaps):
            break
        best, joined, gaps = (tolerance, trial), trial, left
    return best


def _closing_distance(draft: Draft, gaps: Sequence[Gap], tolerance: float) -> float:
    """Enough for the gaps that keep parts apart, and for the others as long as their widths follow closely."""
    part, widest, groups = draft.parts(), 0.0, Groups(len(draft.nodes))
    open_gaps = [gap for gap in gaps if not gap.is_named_apart]
    for gap in open_gaps:
        one, other = (groups[part[node]] for node in gap.sides)
        if one != other:
            groups.merge(one, other)
            widest = gap.distance
    for gap in open_gaps:
        if gap.distance <= max(SURE_GAP, 1.5 * widest):
            widest = max(widest, gap.distance)
    return round_up(widest * _MARGIN) if widest * _MARGIN > tolerance else tolerance


def _is_joined_nearby(draft: Draft, lines_at: Mapping[Node, list[Link]], node: Node, line: Link, hit: Hit) -> bool:
    """Dijkstra's search from the node, as far as a detour may go."""
    length, limit, serial = draft.ground.plane_length(line.path), DETOUR * hit.distance, count(1)
    rest = {line.start: hit.share * length, line.end: (1 - hit.share) * length}
    queue, seen = [(0.0, 0, node)], set()
    while queue:
        way, _, here = heapq.heappop(queue)
        if way + rest.get(here, math.inf) <= limit:
            return True
        if here not in seen:
            seen.add(here)
            for each in lines_at[here]:
                if (further := way + draft.ground.plane_length(each.path)) <= limit:
                    heapq.heappush(queue, (further, next(serial), each.other(here)))
    return False
