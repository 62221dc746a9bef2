"""The ground that the DMAs cover together: their pipes with a margin, and the blocks between them."""

from __future__ import annotations

import numpy as np
from shapely.geometry import LineString, MultiPolygon, Point, Polygon
from shapely.geometry.base import BaseGeometry
from shapely.ops import unary_union

from ...progress import Progress
from ..positions import Segments
from .territory import RESOLUTION, Territory

LONE_MARGIN = 0.05
"""The margin, as a share of the map's width, where no pipe has a length to go by."""
GAP_MARGINS = 3.5
"""Bays and holes are filled unless a circle with a radius of this many margins fits into them."""
BATCH = 2000


def margin_of(territory: Territory) -> float:
    """How far the ground reaches beyond the pipes: half a usual pipe, and enough to be seen on a city's map."""
    segments = territory.segments
    lengths = np.bincount(segments.link, segments.length)
    lengths = lengths[lengths > 0]
    if not len(lengths):
        return LONE_MARGIN
    longest_usual = np.sort(lengths)[int(0.98 * (len(lengths) - 1))]
    usual = float(np.minimum(lengths, longest_usual).mean())
    return float(np.clip(usual * max(0.5, np.sqrt(len(lengths)) / 150), 20 * RESOLUTION, LONE_MARGIN))


def footprint(territory: Territory, margin: float, progress: Progress) -> MultiPolygon:
    """Grow the network by the gap and shrink it back to the margin (a morphological closing), in the flat frame.

    Only the pipes that face open ground shape the outline, so only they are grown. That leaves false holes where the
    others lie, and those are filled.
    """
    gap = GAP_MARGINS * margin
    shapes = _exposed(territory, gap, margin)
    grown = []
    for first in range(0, len(shapes), BATCH):
        progress.check()
        grown.append(unary_union([shape.buffer(gap, 6) for shape in shapes[first : first + BATCH]]))
    filled = [
        Polygon(part.exterior, [ring for ring in part.interiors if _is_open_ground(ring, territory, gap)])
        for part in polygons_of(unary_union(grown))
    ]
    progress.check()
    ground = unary_union(filled).simplify(margin / 50).buffer(margin - gap, 6).simplify(margin / 25)
    return MultiPolygon(polygons_of(ground))


def polygons_of(shape: BaseGeometry) -> list[Polygon]:
    return [part for part in getattr(shape, "geoms", [shape]) if isinstance(part, Polygon) and not part.is_empty]


def _exposed(territory: Territory, gap: float, margin: float) -> list[BaseGeometry]:
    """The pieces of pipe and the nodes beside an empty circle of about the gap's radius, from west to east."""
    one, other, *corners = territory.edges.T
    radius = np.maximum(*(np.hypot(*(territory.corners[side] - territory.sites[one]).T) for side in corners))
    exposed = np.zeros(len(territory.sites), dtype=bool)
    exposed[one[radius > gap - margin]] = exposed[other[radius > gap - margin]] = True

    def faces_out(points: np.ndarray) -> np.ndarray:
        return np.asarray(exposed[territory.tree.query(points)[1]])

    segments = territory.segments
    wanted = faces_out(segments.start) | faces_out(segments.end) | (segments.length > margin)
    wanted &= segments.length > 0
    lines = Segments(segments.link[wanted], segments.start[wanted], segments.end[wanted])
    nodes = territory.frame.flat(territory.network.xy)
    lone = np.setdiff1d(territory.nodes, territory.network.ends[lines.link])
    points = nodes[lone][faces_out(nodes[lone])]
    order = np.argsort(lines.start[:, 0])
    return [*map(LineString, zip(lines.start[order].tolist(), lines.end[order].tolist())), *map(Point, points.tolist())]


def _is_open_ground(ring: LineString, territory: Territory, gap: float) -> bool:
    """Whether a hole is large and has no site in or near it."""
    hole = Polygon(ring)
    return bool(hole.area > gap**2 and territory.tree.query(hole.representative_point().coords[0])[0] > 0.9 * gap)
