"""From the rows of NODES and PIPES, with or without a model, to a Network.

The rows say which elements exist and what their values are. Each is compared with the row that the model itself
gives, and only what differs is written into the model's text. Rows alone are written into an empty model.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError, listing
from ..checks import vet
from ..completion import complete
from ..decoding import UTF8
from ..model import Network, check_size
from ..series import DAY, HOUR, parse_pattern
from ..tables import FORMULAS, LINK_FIELDS, NODE_FIELDS, Field, LinkRow, NodeRow, Tables
from .contents import Contents
from .document import Document, Line
from .editor import Editor
from .reader import network_of
from .removal import remove_elements
from .tabulate import Tabulator, losses

_EMPTY_MODEL = """\
[TITLE]
Composed from map layers by DMA Partitioner

[JUNCTIONS]

[RESERVOIRS]

[TANKS]

[PIPES]

[OPTIONS]
 Units\tLPS
 Trials\t200
 Unbalanced\tContinue 10

[END]
"""
_NOT_IN_A_MODEL = ("id", "customers", "model_only")
_MOST_FAULTS = 8


def network_from(tables: Tables, model: Network | None = None) -> Network:
    """The network of these rows. The model adds what rows cannot hold: rules, options, patterns of several days."""
    return compose(tables, model)[0]


def compose(tables: Tables, model: Network | None) -> tuple[Network, Tables]:
    """The network, and the same rows with the IDs that they have in it."""
    check_size(len(tables.links), tables.name)
    if tables.faults:
        more = len(tables.faults) - _MOST_FAULTS
        raise InputError("\n".join([*tables.faults[:_MOST_FAULTS], *([f"And {more:,} more."] if more > 0 else [])]))
    if model is None:
        tables = complete(tables)
        network = _written(tables, Tables((), ()), Document.parse(_EMPTY_MODEL, tables.name), {}, None)
    else:
        contents = Contents.of(model)
        tabulator = Tabulator(model, contents)
        base = tabulator.tables()
        tables = complete(tables, base)
        network = model
        if _is_edited(tables, base):
            known = {tabulator.day.pattern(name).text: name for name in contents.patterns}
            network = _written(tables, base, contents.document, known, model)
        network = replace(network, warnings=tuple(dict.fromkeys([*model.warnings, *network.warnings])))
    warnings = (*tables.warnings, *network.warnings)
    connections = _connections(tables.nodes, network)
    return replace(network, connections=connections, geographic=tables.geographic, warnings=warnings), tables


def _written(
    tables: Tables, base: Tables, document: Document, known_patterns: dict[str | None, str], model: Network | None
) -> Network:
    warnings = [*vet(tables, model), *_set_formula(document, tables, model)]
    _set_times(document, tables, is_new=model is None)
    old_nodes, old_links = {row.id: row for row in base.nodes}, {row.id: row for row in base.links}
    editor = Editor(Contents(document), {row.id: row.kind for row in tables.nodes}, known_patterns)
    is_reformulated = model is not None and _formula(tables) not in (None, model.headloss)
    row: NodeRow | LinkRow
    try:
        for row in tables.nodes:
            editor.put_node(row, old_nodes.get(row.id), _node_changes(row, old_nodes.get(row.id)))
        for row in tables.links:
            changes = _link_changes(row, old_links.get(row.id))
            editor.put_link(row, old_links.get(row.id), changes | {"headloss"} if is_reformulated else changes)
    except ValueError as error:
        raise InputError(f"The pattern, curve or controls of {row.kind} {row.id} cannot be used: {error}.") from None
    editor.finish()
    gone_nodes = old_nodes.keys() - {row.id for row in tables.nodes}
    warnings += remove_elements(document, gone_nodes, old_links.keys() - {row.id for row in tables.links})
    if editor.averaged_patterns:
        warnings.append("A pattern in the layers is finer than the model's pattern step, and was averaged over it.")
    if model is None and (lost := losses(tables)):
        warnings.append(f"These layers came from a model, and lack {lost}. Give the model as well to include that.")
    return network_of(document, model.source.encoding if model else UTF8, warnings)


def _is_edited(tables: Tables, base: Tables) -> bool:
    old_nodes, old_links = {row.id: row for row in base.nodes}, {row.id: row for row in base.links}
    return (
        sorted(row.id for row in tables.nodes) != sorted(old_nodes)
        or sorted(row.id for row in tables.links) != sorted(old_links)
        or any(_node_changes(row, old_nodes[row.id]) for row in tables.nodes)
        or any(_link_changes(row, old_links[row.id]) for row in tables.links)
    )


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
    """Equal but for the last digits, which file formats round. No one edits the eighth."""
    if isinstance(new, (int, float)) and isinstance(old, (int, float)):
        return math.isclose(new, old, rel_tol=1e-8, abs_tol=1e-12)
    return new == old


def _same_points(new: Sequence[Any], old: Sequence[Any]) -> bool:
    return new == old or (len(new) == len(old) and all(math.dist(*pair) < 1e-7 for pair in zip(new, old)))


def _formula(tables: Tables) -> str | None:
    pipes = {row.headloss: row.id for row in reversed(tables.links) if row.headloss}
    if len(pipes) > 1:
        examples = listing(f"{formula} (pipe {pipe})" for formula, pipe in sorted(pipes.items()))
        raise InputError(f"The pipes have different head-loss formulas: {examples}. Give all the same `headloss`.")
    return next(iter(pipes), None)


def _set_formula(document: Document, tables: Tables, model: Network | None) -> list[str]:
    formula = _formula(tables)
    if model is None or formula not in (None, model.headloss):
        document.remove(line for line in document.lines("OPTIONS") if line.word(0).startswith("HEADL"))
        document.add("OPTIONS", [Line.of(["Headloss", formula or FORMULAS[0]])])
    if model is None and formula is None:
        return [
            f"The pipes name no head-loss formula, so their roughness was taken for Hazen-Williams C. "
            f"Set the field `headloss` to one of {listing(FORMULAS)}."
        ]
    return []


def _set_times(document: Document, tables: Tables, is_new: bool) -> None:
    """A model with no patterns of its own gets a step that suits those of the rows."""
    rows: list[NodeRow | LinkRow] = [*tables.nodes, *tables.links]
    texts = {row.pattern for row in rows if row.pattern}
    if texts and not document.lines("PATTERNS"):
        minutes = math.gcd(HOUR, *map(_pattern_step, texts)) // 60
        times = document.lines("TIMES")
        document.remove(line for line in times if line.word(0).startswith("PATT") and line.word(1).startswith("TIME"))
        document.add("TIMES", [Line.of(["Pattern", "Timestep", f"{minutes // 60}:{minutes % 60:02}"])])
    if is_new and (texts or any(row.kind == "tank" for row in tables.nodes)):
        document.add("TIMES", [Line.of(["Duration", "24:00"])])


def _pattern_step(text: str) -> int:
    try:
        return DAY // len(parse_pattern(text))
    except ValueError:
        return HOUR  # The editor names the row.


def _connections(nodes: Sequence[NodeRow], network: Network) -> np.ndarray | None:
    if not any(row.customers for row in nodes):
        return None
    counted = {row.id: row.customers or 0.0 for row in nodes}
    return np.array([counted[name] for name in network.node_ids], dtype=float)
