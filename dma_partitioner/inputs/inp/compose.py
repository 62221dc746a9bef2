"""From the rows of NODES and PIPES, with or without a model, to a Network.

The rows say which elements exist and what their values are. Each is compared with the row that the model itself
gives, and only what differs is written into the model's text. Rows alone are written into an empty model.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError, listing
from ...network.model import DAY, HOUR, Network, check_size
from ..checks import vet
from ..decoding import UTF8
from ..tables.completion import complete
from ..tables.edits import Edits
from ..tables.rows import FORMULAS, LinkRow, NodeRow, Tables
from ..tables.series import parse_pattern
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
_LEAST_SHARED = 0.1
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
    network, tables = _from_rows(tables) if model is None else _from_rows_and_model(tables, model)
    connections = _connections(tables.nodes, network)
    notes = [*(model.warnings if model else ()), *tables.warnings, *network.warnings]
    if connections is not None and (blank := [row.id for row in tables.nodes if row.demand and row.customers is None]):
        notes.append(f"These junctions have demand but no number in 'customers', and count as none: {listing(blank)}.")
    warnings = tuple(dict.fromkeys(notes))
    return replace(network, connections=connections, geographic=tables.geographic, warnings=warnings), tables


def _from_rows(tables: Tables) -> tuple[Network, Tables]:
    tables = complete(tables)
    warnings = vet(tables)
    if _formula(tables) is None:
        warnings.append(
            "The pipes name no head-loss formula, so their roughness was taken for Hazen-Williams C. "
            f"Set the field 'headloss' to one of {listing(FORMULAS)}."
        )
    if lost := losses(tables):
        lost = f"These layers came from a model, and lack {lost}. Give the model as well to include that."
        warnings.append(lost)
    document = Document.parse(_EMPTY_MODEL, tables.name)
    _set_formula(document, _formula(tables) or FORMULAS[0])
    if _patterns(tables) or any(row.kind == "tank" for row in tables.nodes):
        document.add("TIMES", [Line.of(["Duration", "24:00"])])
    warnings += _write(document, tables, Edits.between(Tables((), ()), tables), {})
    return replace(network_of(document, UTF8, warnings), losses=lost), tables


def _from_rows_and_model(tables: Tables, model: Network) -> tuple[Network, Tables]:
    contents = Contents.of(model)
    tabulator = Tabulator(model, contents)
    base = tabulator.tables()
    tables = complete(tables, base)
    edits = Edits.between(base, tables)
    if not edits:
        return model, tables
    if edits.shared_links < _LEAST_SHARED * min(len(tables.links), model.link_count):
        raise InputError(
            f"The layers ({tables.name}) and the model ({model.name}) are not the same network: they have "
            f"{edits.shared_links:,} links in common. Give one of the two alone, or layers imported from this model."
        )
    warnings = [f"The layers differ from the model {model.name}, and they count: {edits}.", *vet(tables)]
    if (formula := _formula(tables)) and formula != model.headloss:
        _set_formula(contents.document, formula)
    known_patterns = {tabulator.day.pattern(name).text: name for name in contents.patterns}
    warnings += _write(contents.document, tables, edits, known_patterns)
    return network_of(contents.document, model.source.encoding, warnings), tables


def _write(document: Document, tables: Tables, edits: Edits, known_patterns: dict[str | None, str]) -> list[str]:
    """Make the edits in the document. Returns the warnings."""
    _set_pattern_step(document, _patterns(tables))
    editor = Editor(Contents(document), {row.id: row.kind for row in tables.nodes}, known_patterns)
    row: NodeRow | LinkRow
    try:
        for row, old_node, changed in edits.nodes:
            editor.put_node(row, old_node, changed)
        for row, old_link, changed in edits.links:
            editor.put_link(row, old_link, changed)
    except ValueError as error:
        raise InputError(f"The pattern, curve or controls of {row.kind} {row.id} cannot be used: {error}.") from None
    editor.finish()
    warnings = remove_elements(document, set(edits.gone_nodes), set(edits.gone_links))
    if editor.averaged_patterns:
        warnings.append("A pattern in the layers is finer than the model's pattern step, and was averaged over it.")
    return warnings


def _formula(tables: Tables) -> str | None:
    pipes = {row.headloss: row.id for row in reversed(tables.links) if row.headloss}
    if len(pipes) > 1:
        examples = listing(f"{formula} (pipe {pipe})" for formula, pipe in sorted(pipes.items()))
        raise InputError(f"The pipes have different head-loss formulas: {examples}. Give all the same 'headloss'.")
    return next(iter(pipes), None)


def _set_formula(document: Document, formula: str) -> None:
    document.remove(line for line in document.lines("OPTIONS") if line.word(0).startswith("HEADL"))
    document.add("OPTIONS", [Line.of(["Headloss", formula])])


def _patterns(tables: Tables) -> set[str]:
    rows: list[NodeRow | LinkRow] = [*tables.nodes, *tables.links]
    return {row.pattern for row in rows if row.pattern}


def _set_pattern_step(document: Document, patterns: set[str]) -> None:
    """A model with no patterns of its own gets a step that suits those of the rows."""
    if patterns and not document.lines("PATTERNS"):
        minutes = math.gcd(HOUR, *map(_pattern_step, patterns)) // 60
        times = document.lines("TIMES")
        document.remove(line for line in times if line.word(0).startswith("PATT") and line.word(1).startswith("TIME"))
        document.add("TIMES", [Line.of(["Pattern", "Timestep", f"{minutes // 60}:{minutes % 60:02}"])])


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
