"""The network's coordinates as a sheet of whole SVG units, and shapes as short path data."""

from __future__ import annotations

from typing import Any

import numpy as np
from shapely.geometry import MultiPolygon, Polygon
from shapely.ops import polylabel

from ..figures.zoning import Zoning
from ..positions import Segments, drawn_scale
from .markup import Html, tag

WIDTH = 2000
TALLEST = 1900
MARGIN = 50
MOST_SEGMENTS = 30_000


class Canvas:
    def __init__(self, zoning: Zoning) -> None:
        self._network, self._frame = zoning.network, zoning.territory.frame
        corners = [np.reshape(shape.bounds, (2, 2)) for shape in zoning.polygons if not shape.is_empty]
        points = self._frame.flat(np.vstack([self._network.xy, *corners]))
        low, high = points.min(axis=0), points.max(axis=0)
        size = np.maximum(high - low, 1e-3)
        self._middle = (low + high) / 2
        self._scale = float(min((WIDTH - 2 * MARGIN) / size[0], (TALLEST - 2 * MARGIN) / size[1]))
        self.height = round(size[1] * self._scale) + 2 * MARGIN

    def place(self, xy: np.ndarray) -> np.ndarray:
        return self._from_flat(self._frame.flat(xy))

    def svg(self, label: str, *children: Any) -> Html:
        return tag("svg", *children, viewBox=f"0 0 {WIDTH} {self.height}", class_="map", role="img", aria_label=label)

    def units_per_metre(self) -> float | None:
        """The map's scale, where the drawn pipes agree with their lengths. A schematic has none."""
        drawn, is_true = drawn_scale(self._network)
        return float(drawn * self._frame.scale[1] * self._scale) if drawn and is_true else None

    def lines(self, links: np.ndarray) -> tuple[str, bool]:
        """Path data for the masked links, and whether they are all there. Of too many, the widest are kept."""
        segments = Segments.of(self._network, links, self._frame)
        start, end = self._from_flat(segments.start), self._from_flat(segments.end)
        visible = np.flatnonzero((start != end).any(axis=1))
        kept = np.sort(
            visible[np.argsort(-self._network.diameter[segments.link[visible]], kind="stable")[:MOST_SEGMENTS]]
        )
        start, end = start[kept], end[kept]
        jumps = start - np.vstack([[0, 0], end[:-1]])[: len(start)]
        moves = (
            f"m{jump_x} {jump_y} {x} {y}" if jump_x or jump_y else f" {x} {y}"
            for jump_x, jump_y, x, y in np.hstack([jumps, end - start]).tolist()
        )
        return "m0 0" + "".join(moves).replace(" -", "-"), len(kept) == len(visible)

    def dots(self, xy: np.ndarray, grid: int = 1) -> str:
        """Path data that round caps turn into dots, at most one in each square of the grid."""
        spots = self.place(xy)
        _, first = np.unique(spots // grid, axis=0, return_index=True)
        return "".join(f"M{x} {y}h0" for x, y in spots[first].tolist())

    def area(self, shape: MultiPolygon) -> str:
        rings = [ring for part in shape.geoms for ring in (part.exterior, *part.interiors)]
        unit = 1 / (self._scale * float(self._frame.scale.max()))
        return "".join(self._ring(np.array(ring.simplify(unit * 0.7).coords)) for ring in rings)

    def label_spot(self, shape: MultiPolygon, obstacles: np.ndarray, clearance: float) -> tuple[float, float]:
        """A spot deep inside the shape's largest part, clear of the obstacles on the sheet if there is room."""
        largest = max(shape.geoms, key=lambda part: part.area)
        outline = Polygon(self.place(np.array(largest.exterior.coords))).simplify(3).buffer(0)
        if not isinstance(outline, Polygon) or outline.is_empty:
            x, y = self.place(np.array(largest.representative_point().coords[0]))
            return float(x), float(y)
        deepest = polylabel(outline, 5)
        angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        ring = np.column_stack([np.cos(angles), np.sin(angles)]) * outline.exterior.distance(deepest)
        spots = np.array(deepest.coords[0]) + np.vstack([[0, 0], 0.4 * ring, 0.8 * ring])
        room = np.linalg.norm(spots[:, None] - obstacles[None], axis=2).min(axis=1, initial=clearance)
        x, y = spots[np.argmax(room)]
        return float(x), float(y)

    def _ring(self, xy: np.ndarray) -> str:
        steps = np.diff(self.place(xy), axis=0, prepend=[[0, 0]])
        if len(steps) < 4:
            return ""
        (x, y), rest = steps[0], steps[1:-1]
        return f"M{x} {y}l{' '.join(map(str, rest.ravel().tolist()))}z".replace(" -", "-")

    def _from_flat(self, flat: np.ndarray) -> np.ndarray:
        sheet = (flat - self._middle) * (self._scale, -self._scale) + (WIDTH / 2, self.height / 2)
        return np.asarray(np.round(sheet), dtype=np.int64)
