"""Filling in what the layers leave open: IDs, fields that only the model has, and the ends of drawn lines."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from itertools import count
from typing import TypeVar

from scipy.spatial import cKDTree

from ...errors import listing
from .matching import IdMatcher
from .rows import LinkRow, NodeRow, Point, Tables

Row = TypeVar("Row", NodeRow, LinkRow)

REACH = 0.01
"""How near a line's end must be to a node to lie on it, in map units. Wider gaps are for the network builder."""
DEGREES_PER_METRE = 1 / 111_000


def complete(tables: Tables, base: Tables | None = None) -> Tables:
    """The same rows in the same order, filled in as far as that is possible. `base` holds the model's rows."""
    nodes, links = [copy(row) for row in tables.nodes], [copy(row) for row in tables.links]
    old_nodes, old_links = (base.nodes, base.links) if base else ((), ())
    warnings = [*_name_rows(nodes, old_nodes, "nodes", "N"), *_name_rows(links, old_links, "links", "L")]
    _inherit(nodes, old_nodes, tables.absent_node_fields)
    _inherit(links, old_links, tables.absent_link_fields)
    for node in nodes:
        node.kind = node.kind or "junction"
    formula = next((link.headloss for link in (*links, *old_links) if link.headloss), None)
    for link in links:
        link.kind = link.kind or ("valve" if link.valve_type else "pipe")
        link.headloss = (link.headloss or formula) if link.kind == "pipe" else None
    reach = REACH * (DEGREES_PER_METRE if tables.geographic else 1.0)
    warnings += _join_ends(links, _Places(nodes, reach), {row.id: row for row in old_links})
    return replace(tables, nodes=nodes, links=links, warnings=(*tables.warnings, *warnings))


def _name_rows(rows: Sequence[Row], old_rows: Sequence[Row], noun: str, prefix: str) -> list[str]:
    """Give each row the model's spelling of its ID, or a new ID if it has none."""
    uses = Counter(row.id for row in rows)
    old_ids = {row.id for row in old_rows}
    matcher = IdMatcher(old_ids)
    fresh = (name for serial in count(1) if (name := f"{prefix}{serial}") not in uses and name not in old_ids)
    generated = []
    for row in rows:
        if not row.id:
            row.id = next(fresh)
            generated.append(row.id)
        elif (spelling := matcher.find(row.id)) and spelling not in uses:
            row.id = spelling
    return [f"{len(generated):,} {noun} had no ID and were named {listing(generated, 3)}."] if generated else []


def _inherit(rows: Sequence[Row], old_rows: Sequence[Row], absent: Iterable[str]) -> None:
    old = {row.id: row for row in old_rows}
    for name in absent:
        for row in rows:
            if row.id in old:
                setattr(row, name, getattr(old[row.id], name))


class _Places:
    """Where the nodes are."""

    def __init__(self, nodes: Sequence[NodeRow], reach: float) -> None:
        self.matcher = IdMatcher(node.id for node in nodes)
        self._xy = {node.id: node.xy for node in nodes if node.xy is not None}
        self._ids = list(self._xy)
        self._tree = cKDTree(list(self._xy.values())) if self._xy else None
        self._reach = reach

    def node_at(self, point: Point) -> str | None:
        if self._tree is None:
            return None
        distance, position = self._tree.query(point)
        return self._ids[position] if distance <= self._reach else None

    def is_at(self, node: str | None, point: Point) -> bool:
        return node in self._xy and math.dist(self._xy[str(node)], point) <= self._reach


def _join_ends(links: Sequence[LinkRow], places: _Places, old: dict[str, LinkRow]) -> list[str]:
    """The fields name a link's ends. The line does where they are empty, or where it was redrawn and they were not."""
    redrawn, at_odds = [], []
    for link in links:
        start, end = (name and (places.matcher.find(name) or name) for name in (link.from_node, link.to_node))
        link.from_node, link.to_node = start, end
        if len(link.path) < 2:
            continue
        if not places.is_at(start, link.path[0]) and (
            places.is_at(start, link.path[-1]) or places.is_at(end, link.path[0])
        ):
            link.path = link.path[::-1]
        drawn_start, drawn_end = (
            name if places.is_at(name, point) else places.node_at(point) or name
            for name, point in ((start, link.path[0]), (end, link.path[-1]))
        )
        link.from_node, link.to_node = start or drawn_start, end or drawn_end
        if (link.from_node, link.to_node) == (drawn_start, drawn_end):
            continue
        if link.id in old and (old[link.id].from_node, old[link.id].to_node) == (start, end):
            link.from_node, link.to_node = drawn_start, drawn_end
            redrawn.append(link.id)
        else:
            at_odds.append(link.id)
    notes = (
        (redrawn, "These links were redrawn to other nodes than the model's, and are joined as drawn: {}."),
        (at_odds, "These links are drawn to other nodes than their from_node and to_node, and the fields count: {}."),
    )
    return [text.format(listing(names)) for names, text in notes if names]
