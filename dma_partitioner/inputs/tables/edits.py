"""What the user changed in the rows of a model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ...errors import listing
from .rows import LINK_FIELDS, NODE_FIELDS, Field, LinkRow, NodeRow, Tables

_NOT_IN_A_MODEL = ("id", "customers", "model_only")
_GEOMETRY = {"xy", "path"}


@dataclass(frozen=True)
class Edits:
    nodes: list[tuple[NodeRow, NodeRow | None, set[str]]]
    links: list[tuple[LinkRow, LinkRow | None, set[str]]]
    """Each new or changed row, with the model's row if there is one, and the attributes in which they differ."""
    gone_nodes: list[str]
    gone_links: list[str]
    shared_links: int
    """How many links have the model's ID and at least one of its ends."""

    @classmethod
    def between(cls, base: Tables, tables: Tables) -> Edits:
        old_nodes, old_links = {row.id: row for row in base.nodes}, {row.id: row for row in base.links}
        # A second row with the same ID finds its old row taken, and so counts as new.
        nodes = [(row, old_nodes.pop(row.id, None)) for row in tables.nodes]
        links = [(row, old_links.pop(row.id, None)) for row in tables.links]
        return cls(
            [(row, old, changed) for row, old in nodes if (changed := _node_changes(row, old))],
            [(row, old, changed) for row, old in links if (changed := _link_changes(row, old))],
            list(old_nodes),
            list(old_links),
            sum(1 for row, old in links if old and {row.from_node, row.to_node} & {old.from_node, old.to_node}),
        )

    def __bool__(self) -> bool:
        return bool(self.nodes or self.links or self.gone_nodes or self.gone_links)

    def __str__(self) -> str:
        """As in 'changed P1 (diameter); removed J7, P9'."""
        rows: list[Any] = [*self.nodes, *self.links]
        kept = [(row.id, sorted(changed - _GEOMETRY)) for row, old, changed in rows if old]
        groups = {
            "changed": [f"{name} ({', '.join(fields)})" for name, fields in kept if fields],
            "moved": [name for name, fields in kept if not fields],
            "added": [row.id for row, old, _ in rows if not old],
            "removed": [*self.gone_nodes, *self.gone_links],
        }
        return "; ".join(f"{verb} {listing(names, 5)}" for verb, names in groups.items() if names)


def _node_changes(row: NodeRow, old: NodeRow | None) -> set[str]:
    moved = row.xy is not None and (old is None or not _same_points([row.xy], [old.xy]))
    return _changes(row, old, NODE_FIELDS) | ({"xy"} if moved else set())


def _link_changes(row: LinkRow, old: LinkRow | None) -> set[str]:
    bent = bool(row.path) and (old is None or not _same_points(row.path[1:-1], old.path[1:-1]))
    return _changes(row, old, LINK_FIELDS) | ({"path"} if bent else set())


def _changes(row: object, old: object, fields: Iterable[Field]) -> set[str]:
    names = (field.name for field in fields if field.name not in _NOT_IN_A_MODEL)
    return {name for name in names if old is None or not _same(getattr(row, name), getattr(old, name))}


def _same(new: object, old: object) -> bool:
    """Equal but for the last digits, which file formats round."""
    if isinstance(new, (int, float)) and isinstance(old, (int, float)):
        return math.isclose(new, old, rel_tol=1e-8, abs_tol=1e-12)
    return new == old


def _same_points(new: Sequence[Any], old: Sequence[Any]) -> bool:
    return new == old or (len(new) == len(old) and all(math.dist(*pair) < 1e-7 for pair in zip(new, old)))
