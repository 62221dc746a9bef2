"""Fill the values that the layers lack, from what the user chose. Nothing is filled in silence."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from statistics import median

import numpy as np
from scipy.sparse import coo_matrix, diags
from scipy.sparse.linalg import spsolve

from ...errors import listing
from ...network.topology import components
from ..checks.problems import Row
from ..tables.rows import LinkRow, NodeRow
from .columns import Columns
from .draft import Draft, Node, Origin
from .hints import likely_fields, suggestion
from .quantities import METRES
from .repairs import RepairKind
from .settings import BuildSettings
from .survey import Role, Terrain

RASTER = "the raster"
SHORTEST_PIPE = 0.01
LENGTH_DOUBT = 1.5
"""The factor by which a length field may differ from the drawing, in the median, before we say so."""


def fill_links(draft: Draft, links: Sequence[LinkRow], settings: BuildSettings, columns: Columns) -> list[str]:
    """Give pipes the default diameter and roughness. Returns an error for each value that is still missing."""
    pipes = [link for link in links if link.kind == "pipe"]
    errors = []
    for name, default in (("diameter", settings.default_diameter), ("roughness", settings.default_roughness)):
        lacking = [pipe for pipe in pipes if (getattr(pipe, name) or 0.0) <= 0]
        if lacking and default is None:
            errors.append(
                f"{_count(lacking, pipes, 'pipes')} no {name} above 0: {listing(pipe.id for pipe in lacking)}. "
                f"Choose the field of the {name}, fill it in, or set a default {name} (DEFAULT_{name.upper()}). "
                f"{_pipe_hint(columns, name)}".strip()
            )
        elif lacking:
            draft.notes.append(f"{_count(lacking, pipes, 'pipes')} the default {name}, {default:g}.")
            for pipe in lacking:
                setattr(pipe, name, default)
                if len(lacking) < len(pipes):
                    text = f"Pipe {pipe.id} has no {name}, and was given {default:g}."
                    draft.record(RepairKind.FILLED, pipe.id, text, draft.ground.middle(pipe.path))
    return errors


def _pipe_hint(columns: Columns, name: str) -> str:
    is_by_material = name == "roughness" and not likely_fields(columns, name) and "material" not in columns.used
    if is_by_material and likely_fields(columns, "material"):
        return f"Or take usual values by material. {suggestion(columns, 'material')}"
    return "" if name in columns.used else suggestion(columns, name)


def question_lengths(draft: Draft, links: Sequence[LinkRow]) -> None:
    stated = [link for link in links if link.length]
    drawn = [(link.length or 0.0, draft.ground.length(link.path)) for link in stated[:: len(stated) // 1000 + 1]]
    ratio = median([length / metres for length, metres in drawn if metres > 0] or [1.0])
    if not 1 / LENGTH_DOUBT < ratio < LENGTH_DOUBT:
        draft.warnings.append(
            f"The length field gives {ratio:.3g} times the length of the lines, and was used. "
            "Unless the map is schematic, check the unit of lengths and the CRS."
        )


def measure_pipes(draft: Draft) -> None:
    for line in draft.lines:
        if line.is_pipe:
            line.row.length = max(line.row.length or draft.ground.length(line.path), SHORTEST_PIPE)


def size_valves(draft: Draft) -> None:
    """Give a valve with no diameter that of its narrowest pipe."""
    lines_at = draft.lines_at()
    for line in draft.lines:
        if line.row.kind == "valve" and not line.row.diameter:
            beside = [other.row.diameter for other in (*lines_at[line.start], *lines_at[line.end]) if other.is_pipe]
            line.row.diameter = min(filter(None, beside), default=None)
            if line.row.diameter:
                text = f"Valve {line.row.id} has no diameter, and was given its pipe's {line.row.diameter:g} mm."
                draft.record(RepairKind.FILLED, line.row.id, text, draft.ground.middle(line.path))


def fill_heads(draft: Draft, columns: Columns, rows: Sequence[Row], head: float | None, metres: float) -> None:
    """A reservoir with no head takes the user's. Only without that is a field of elevations taken for heads."""
    levels = columns.numbers("ground", metres, METRES) if head is None and "head" not in columns.used else ()
    for at, row in enumerate(rows):
        if isinstance(row, NodeRow) and row.elevation is None:
            row.elevation = levels[at] if levels else head
    if any(levels):
        draft.warnings.append(
            f"'{columns.layer.name}' has no field of heads, so '{columns.used['ground'][0]}' was taken for the water's "
            "level. If that is the ground, choose RESERVOIR_HEAD, or give the head as SOURCE_HEAD."
        )


def fill_sources(draft: Draft, layers: Mapping[Role, Columns]) -> list[str]:
    """Fill a tank's lowest and initial level. Returns an error for each value that nothing can stand in for."""
    reservoirs, tanks = ([node for node in draft.nodes if node.row.kind == kind] for kind in ("reservoir", "tank"))
    lacking = {
        (Role.RESERVOIR, "head", "head", "give it as SOURCE_HEAD"): [n for n in reservoirs if n.row.elevation is None],
        (Role.TANK, "max_level", "highest level", "fill it in"): [n for n in tanks if n.row.max_level is None],
        (Role.TANK, "diameter", "diameter", "that of the capacity (TANK_CAPACITY)"): [
            node for node in tanks if not node.row.diameter and not node.row.curve
        ],
    }
    for node in tanks:
        row = node.row
        if row.max_level is None:
            continue
        if row.min_level is None:
            row.min_level = 0.0
            draft.record(RepairKind.FILLED, row.id, f"Tank {row.id} has no lowest level. It is its floor.", node.xy)
        if row.init_level is None:
            row.init_level = (row.min_level + row.max_level) / 2
            draft.record(
                RepairKind.FILLED, row.id, f"Tank {row.id} has no initial level. It starts half full.", node.xy
            )
    errors = []
    for (role, name, what, other_way), nodes in lacking.items():
        if nodes:
            columns, names = layers.get(role), listing(node.row.id for node in nodes)
            by_capacity = columns and name == "diameter" and likely_fields(columns, "capacity")
            hint = suggestion(columns, "capacity" if by_capacity else name) if columns else ""
            errors.append(
                f"These {role.value}s have no {what}: {names}. Choose its field, or {other_way}. {hint}".strip()
            )
    return errors


def fill_elevations(draft: Draft, terrains: Mapping[str, Terrain], default: float | None, hint: str) -> list[str]:
    """Try the named terrains, a node's neighbours along its pipe, and the default. Returns errors for the rest.

    A reservoir's head is no ground level, and is never filled.
    """
    grounded = [node for node in draft.nodes if node.row.kind != "reservoir"]
    has_any = any(node.row.elevation is not None for node in grounded if node.row.kind == "junction")

    def lacking() -> list[Node]:
        return [node for node in grounded if node.row.elevation is None]

    def fill(nodes: Sequence[Node], values: Sequence[float | None], source: str, is_listed: bool) -> None:
        found = [(node, value) for node, value in zip(nodes, values) if value is not None]
        for node, value in found:
            node.row.elevation = value
            if is_listed or node.row.kind == "tank":
                text = f"{node.row.kind} {node.row.id} has no elevation, and was given {value:.2f} m from {source}."
                draft.record(RepairKind.FILLED, node.row.id, text, node.xy, review=node.row.kind == "tank")
        if found:
            draft.notes.append(f"{_count(found, grounded, 'nodes')} an elevation from {source}.")

    for name, terrain in terrains.items():
        # Where a terrain is the only source of elevations, taking one from it is no repair.
        fill(lacking(), terrain([node.xy for node in lacking()]), name, has_any)
    inline = [node for node in lacking() if node.inline and node.origin < Origin.JUNCTION]
    fill(inline, _between_neighbours(draft, inline), "the neighbours along the pipe", True)
    fill(lacking(), [default] * len(grounded), "the default", len(lacking()) < len(grounded))
    if not lacking():
        return []
    remedy = "The raster has no value there: extend it" if RASTER in terrains else "Choose the field or a raster"
    places = listing((_locate(node) for node in lacking()), 5)
    remedy += f", or set a default elevation (DEFAULT_ELEVATION). {hint}"
    return [f"{_count(lacking(), grounded, 'nodes')} no elevation: {places}. {remedy}".strip()]


def _between_neighbours(draft: Draft, nodes: Sequence[Node]) -> list[float | None]:
    """Elevations that are linear along each pipe: each is the mean of its neighbours', weighted by nearness."""
    position = {node: index for index, node in enumerate(nodes)}
    count = len(nodes)
    weight, pull, anchors = np.zeros((3, count))
    pairs, pair_weights = [], []
    for line in draft.lines:
        for node, other in ((line.start, line.end), (line.end, line.start)):
            if node not in position:
                continue
            index, nearness = position[node], 1 / max(draft.ground.plane_length(line.path), SHORTEST_PIPE)
            if other in position:
                pairs.append((index, position[other]))
                pair_weights.append(nearness)
                weight[index] += nearness
            elif other.row.elevation is not None and other.row.kind != "reservoir":
                anchors[index] += 1
                pull[index] += nearness * other.row.elevation
                weight[index] += nearness
    ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    values = np.full(count, np.nan)
    if anchors.any():
        run = components(count, ends)
        held = np.flatnonzero(np.isin(run, run[anchors > 0]))
        system = (diags(weight) - coo_matrix((pair_weights, tuple(ends.T)), shape=(count, count))).tocsr()
        values[held] = spsolve(system[held][:, held], pull[held])
    return [None if np.isnan(value) else value for value in values.tolist()]


def _locate(node: Node) -> str:
    """A node as the user can find it: one of our making is in no layer of theirs."""
    return node.row.id if node.origin >= Origin.DEVICE else f"the pipe end at ({node.xy[0]:.8g}, {node.xy[1]:.8g})"


def _count(some: Sequence[object], whole: Sequence[object], noun: str) -> str:
    return f"{len(some):,} of {len(whole):,} {noun} {'has' if len(some) == 1 else 'have'}"
