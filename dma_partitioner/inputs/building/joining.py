"""Settle what is joined to what, from the lines and the nodes alone. Valves and hydrants come afterwards."""

from __future__ import annotations

from collections.abc import Sequence

from ..drawing import between
from ..line_index import LineIndex
from ..tables.rows import LinkRow
from .crossings import join_crossings
from .draft import Draft, Node, Origin
from .repairs import RepairKind
from .settings import BuildSettings
from .snapping import lay_lines, snap
from .splitting import open_rings, split_pipes


def join(draft: Draft, links: Sequence[LinkRow], settings: BuildSettings, is_model: bool) -> None:
    lay_lines(draft, links, settings.tolerance)
    snap(draft, settings.tolerance)
    split_pipes(draft, settings.tolerance, is_model)
    join_crossings(draft, settings.tolerance, settings.crossings)
    open_rings(draft)


def draw_in_sources(draft: Draft, sources: Sequence[Node], links: Sequence[LinkRow], near: float, far: float) -> None:
    """Move the sources that are more than `near` and at most `far` metres from the lines to their nearest place.

    That is the line's end, unless the end is more than twice as far away.
    """
    if not sources:
        return
    gap = draft.ground.gap
    hits = LineIndex([link.path for link in links], draft.ground.scale).nearest([node.xy for node in sources], far)
    for point, hit in hits.items():
        node, link = sources[point], links[hit.line]
        if hit.distance > near:
            end = min((link.path[0], link.path[-1]), key=lambda xy: gap(xy, sources[point].xy))
            foot = between(link.path[hit.segment], link.path[hit.segment + 1], hit.fraction)
            xy = end if gap(end, node.xy) <= max(2 * hit.distance, far / 5) else foot
            text = f"{node.title} was moved {gap(xy, node.xy):.2f} m to {link.kind} {link.id}."
            draft.record(RepairKind.JOINED, node.row.id, text, node.xy, gap(xy, node.xy), review=True)
            node.xy = xy


def leave_out_loose_points(draft: Draft, tolerance: float) -> None:
    """Drop the nodes that are on no line. A junction's demand still goes to the nearest pipe."""
    lines_at = draft.lines_at()
    remedy = f"is not within {tolerance:g} m of a pipe, and was left out. Move it, or raise the snapping distance."
    for node in draft.nodes:
        if node not in lines_at and node.origin >= Origin.JUNCTION:
            kept = " Its demand goes to the nearest pipe." if node.row.demand else ""
            draft.record(RepairKind.LEFT_OUT, node.row.id, f"{node.title} {remedy}{kept}", node.xy, review=True)
            draft.keep_demand(node)
    draft.nodes = [node for node in draft.nodes if node in lines_at]
