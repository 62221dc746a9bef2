"""DMA polygons. All their lines are noded at once, so that neighbours share borders exactly and never overlap."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from scipy.spatial import cKDTree
from shapely.affinity import affine_transform
from shapely.geometry import MultiLineString, MultiPolygon, Polygon
from shapely.ops import linemerge, polygonize, unary_union
from shapely.prepared import prep

from ...progress import SILENT, Progress
from .footprint import footprint, margin_of, polygons_of
from .territory import Territory

Wedges = list[tuple[Polygon, int]]


def dma_polygons(territory: Territory, progress: Progress = SILENT) -> list[MultiPolygon]:
    """One multipolygon for each zone, in the network's coordinates. A trunk zone's is empty."""
    faces: list[list[Polygon]] = [[] for _ in territory.zones.names]
    if len(territory.nodes):
        for face, dma in _faces(territory, progress):
            faces[dma].append(face)
    return [MultiPolygon(polygons_of(unary_union(own))) for own in faces]


def _faces(territory: Territory, progress: Progress) -> list[tuple[Polygon, int]]:
    """Cut the footprint along the borders, and give each piece to the DMA of the nearest site."""
    frame, margin = territory.frame, margin_of(territory)
    to_world = [1 / frame.scale[0], 0, 0, 1 / frame.scale[1], *frame.centre]
    ground = affine_transform(footprint(territory, margin, progress), to_world)
    spots, wedges = _wedges(territory, margin)
    progress.check()
    lines = [ground.boundary, _border_lines(territory), *(wedge.exterior for fan in wedges for wedge, _ in fan)]
    on_ground, nearest_spot = prep(ground), cKDTree(spots)
    faces = []
    for face in polygonize(unary_union([line for line in lines if not line.is_empty])):
        progress.check()
        inside = face.representative_point()
        if on_ground.contains(inside):
            flat = frame.flat(np.array(inside.coords[0]))
            nearest = int(territory.labels[territory.tree.query(flat)[1]])
            fan = wedges[nearest_spot.query(flat)[1]] if wedges else []
            faces.append((face, next((dma for wedge, dma in fan if wedge.contains(inside)), nearest)))
    return faces


def _border_lines(territory: Territory) -> MultiLineString:
    ridges = territory.frame.world(territory.corners[territory.borders[:, 2:]])
    ridges = ridges[(ridges[:, 0] != ridges[:, 1]).any(axis=1)]
    return linemerge(ridges.tolist()) if len(ridges) else MultiLineString()


def _wedges(territory: Territory, margin: float) -> tuple[np.ndarray, list[Wedges]]:
    """Where nodes of several DMAs share a spot, give each DMA a small triangle with its tip on that spot."""
    network, frame = territory.network, territory.frame
    claims: dict[tuple[float, ...], set[int]] = defaultdict(set)
    for node in territory.misplaced:
        claims[tuple(network.xy[node])].add(int(territory.node_dma[node]))
    if not claims:
        return np.empty((0, 2)), []
    spots = frame.flat(np.array(list(claims)))
    others = cKDTree(np.unique(frame.flat(network.xy[territory.nodes]), axis=0))
    sizes = np.minimum(others.query(spots, k=2)[0][:, 1] / 3, margin / 4)
    fans = []
    for (tip, dmas), size in zip(claims.items(), sizes):
        angles = np.linspace(0, np.pi, 2 * len(dmas) + 2)[1:-1].reshape(-1, 2)
        corners = np.array(tip) + size * np.stack([np.cos(angles), np.sin(angles)], axis=-1) / frame.scale
        fan = [(Polygon([tip, *pair.tolist()]), dma) for pair, dma in zip(corners, sorted(dmas))]
        fans.append([(wedge, dma) for wedge, dma in fan if wedge.is_valid])
    return spots, fans
