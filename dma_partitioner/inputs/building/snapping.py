"""Give each line its two nodes: by the end-node fields where there are any, and else by nearness."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ..line_index import close_pairs
from ..tables.rows import LinkRow, Point
from .draft import Draft, Link, Node, Origin
from .repairs import RepairKind

EXACT = 0.001
"""A gap of less than this many metres is rounding, and closing it is no repair."""
FARTHEST_NAMED = 50.0
"""Metres. Two ends of one name are joined over this distance, or over the length of the line if that is more."""


def lay_lines(draft: Draft, links: Sequence[LinkRow], tolerance: float) -> None:
    """Add the links as lines. An end that no field names gets a node of its own."""
    links = _without_inherited_names(links)
    ends = _Ends(draft, links, tolerance)
    for link in links:
        first, last = link.path[0], link.path[-1]
        bends = list(link.path[1:-1])
        if ends.drawn_backwards(link):
            first, last, bends = last, first, bends[::-1]
        start, end = ends.node(link, link.from_node, first), ends.node(link, link.to_node, last)
        draft.lines.append(Link(replace(link, path=()), start, end, bends))


def _without_inherited_names(links: Sequence[LinkRow]) -> list[LinkRow]:
    """The pieces of a line that was split in a GIS all keep its end-node fields, which are wrong where they meet."""
    starts = {(link.from_node, link.to_node, link.path[0]) for link in links if link.from_node and link.to_node}
    ends = {(link.from_node, link.to_node, link.path[-1]) for link in links if link.from_node and link.to_node}
    kept = []
    for link in links:
        follows = (link.from_node, link.to_node, link.path[0]) in ends
        is_followed = (link.from_node, link.to_node, link.path[-1]) in starts
        if follows or is_followed:
            start, end = None if follows else link.from_node, None if is_followed else link.to_node
            link = replace(link, from_node=start, to_node=end)
        kept.append(link)
    return kept


class _Ends:
    """Finds or makes the node at the end of a line."""

    def __init__(self, draft: Draft, links: Sequence[LinkRow], tolerance: float) -> None:
        self._draft, self._tolerance = draft, max(tolerance, EXACT)
        self._named = {node.row.id: node for node in draft.nodes}
        self._drawn = {node.xy for node in draft.nodes}
        self._lines_at: dict[Point, list[LinkRow]] = defaultdict(list)
        for link in links:
            for xy in (link.path[0], link.path[-1]):
                self._lines_at[xy].append(link)
        self._made: dict[Point, Node] = {}

    def drawn_backwards(self, link: LinkRow) -> bool:
        """Whether the line is drawn from the node that its fields call the end."""
        gap, first, last = self._draft.ground.gap, link.path[0], link.path[-1]
        saving = 0.0
        for name, near, far in ((link.from_node, first, last), (link.to_node, last, first)):
            if name in self._named:
                saving += gap(self._named[name].xy, near) - gap(self._named[name].xy, far)
        return saving > EXACT

    def node(self, link: LinkRow, name: str | None, xy: Point) -> Node:
        if name is None:
            return self._free(xy)
        if name not in self._named:
            self._named[name] = self._draft.add(Node.at(xy))
            self._named[name].row.id = self._draft.node_names.like(name)
        node = self._named[name]
        gap = self._draft.ground.gap(xy, node.xy)
        far = gap > self._tolerance
        if far and (xy in self._drawn or (node.origin is Origin.LINE and self._is_stale(link, name, xy, gap))):
            text = f"{link.kind} {link.id} ends {gap:,.2f} m from the node {name} that its field names."
            text += " The drawing was followed. Correct the field, or the line."
            self._draft.record(RepairKind.JOINED, link.id, text, xy, gap, review=True)
            return self._free(xy)
        if gap > EXACT:
            text = f"The end of {link.kind} {link.id} was moved {gap:,.2f} m to the node {name} that its field names."
            self._draft.record(RepairKind.JOINED, link.id, text, xy, gap, review=far)
        node.pinned = True
        return node

    def _is_stale(self, link: LinkRow, name: str, xy: Point, gap: float) -> bool:
        """Whether the drawing outweighs a field: it ends right on a line that does not confirm it, or far away."""
        others = [other for other in self._lines_at[xy] if other is not link]
        if others and not any(name in (other.from_node, other.to_node) for other in others):
            return True
        return gap > max(FARTHEST_NAMED, self._draft.ground.plane_length(link.path))

    def _free(self, xy: Point) -> Node:
        if xy not in self._made:
            self._made[xy] = self._draft.add(Node.at(xy))
        return self._made[xy]


class Groups:
    """Disjoint sets of the numbers below a count. scipy has them only from 1.6."""

    def __init__(self, count: int) -> None:
        self._parent = list(range(count))

    def __getitem__(self, member: int) -> int:
        """The number that stands for this one's group."""
        parent = self._parent
        while parent[member] != member:
            parent[member] = parent[parent[member]]
            member = parent[member]
        return member

    def merge(self, one: int, other: int) -> None:
        self._parent[self[other]] = self[one]


def snap(draft: Draft, tolerance: float) -> None:
    """Merge the nodes that lie within the tolerance of each other, closest first.

    This is Kruskal's algorithm with the very short lines laid beforehand: two nodes that such lines join already stay
    apart, so that a short pipe or valve is never folded into a loop.
    """
    nodes, tolerance = draft.nodes, max(tolerance, EXACT)
    pairs = close_pairs([node.xy for node in nodes], draft.ground.scale, tolerance)
    position = {node: index for index, node in enumerate(nodes)}
    merged, knots = Groups(len(nodes)), Groups(len(nodes))
    for line in draft.lines:
        if draft.ground.plane_length(line.path) <= 2 * tolerance:
            knots.merge(position[line.start], position[line.end])

    heads, lines_at = dict(enumerate(nodes)), draft.lines_at()
    for _, one, other in pairs:
        rivals = heads[merged[one]], heads[merged[other]]
        if knots[one] == knots[other] or _are_distinct(*rivals):
            continue
        knots.merge(one, other)
        merged.merge(one, other)
        head = heads[merged[one]] = max(rivals, key=lambda node: (node.origin, node.pinned, len(lines_at[node])))
        head.pinned = any(node.pinned for node in rivals)

    heirs = {node: heads[merged[index]] for index, node in enumerate(nodes) if heads[merged[index]] is not node}
    _record(draft, heirs)
    draft.merge(heirs)


def _are_distinct(one: Node, other: Node) -> bool:
    return (one.pinned and other.pinned) or (one.origin is other.origin is Origin.SOURCE)


def _record(draft: Draft, heirs: dict[Node, Node]) -> None:
    lines_at = draft.lines_at()
    for node, heir in heirs.items():
        gap = draft.ground.gap(node.xy, heir.xy)
        if node.origin is Origin.JUNCTION:
            text = f"{node.title} was merged into {heir.title}, {gap:.2f} m away. Its demand is kept."
            draft.record(RepairKind.MERGED, node.row.id, text, node.xy, gap)
        elif gap > EXACT:
            target = heir.title if heir.row.id else f"the end of {lines_at[heir][0].row.id}"
            for line in lines_at[node]:
                text = f"The end of {line.row.kind} {line.row.id} was moved {gap:.2f} m to {target}."
                draft.record(RepairKind.JOINED, line.row.id, text, node.xy, gap)
