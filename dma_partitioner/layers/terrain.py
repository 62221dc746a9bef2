"""Ground levels from an elevation raster."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsPointXY,
    QgsRasterLayer,
)

from ..errors import InputError
from ..inputs.tables.rows import Point
from ..progress import SILENT, Progress
from .compat import tr
from .crs import transform_between
from .survey_layers import move

BAND = 1
LOWEST_GROUND = -9000
"""A lower value marks a gap in a raster that does not declare its no-data value."""


class RasterTerrain:
    """Interpolates between the four nearest cells, so that a slope has no steps. `metres` is the raster's unit."""

    def __init__(
        self,
        raster: QgsRasterLayer,
        crs: QgsCoordinateReferenceSystem,
        transforms: QgsCoordinateTransformContext,
        metres: float = 1.0,
        progress: Progress = SILENT,
    ) -> None:
        if not raster.width() or not raster.height():
            text = tr("The raster '{name}' is a picture, not a grid of heights. Choose a file such as a GeoTIFF.")
            raise InputError(text.format(name=raster.name()))
        # The layer's own provider belongs to the thread that draws the map.
        self._provider = raster.dataProvider().clone()
        self._transform = transform_between(crs, raster.crs(), transforms)
        self._corner = raster.extent().xMinimum(), raster.extent().yMinimum()
        self._cell = raster.extent().width() / raster.width(), raster.extent().height() / raster.height()
        self._metres, self._progress = metres, progress
        self._values: dict[tuple[int, int], float | None] = {}

    def __call__(self, points: Sequence[Point]) -> list[float | None]:
        levels = []
        for xy in points:
            self._progress.check()
            place = move(xy, self._transform)
            levels.append(None if place is None else self._level(place))
        return levels

    def _level(self, xy: Point) -> float | None:
        """Cells with no value do not count, and a point inside one has no level."""
        u, v = ((xy[axis] - self._corner[axis]) / self._cell[axis] for axis in (0, 1))
        if self._value(math.floor(u), math.floor(v)) is None:
            return None
        left, below = math.floor(u - 0.5), math.floor(v - 0.5)
        total = weights = 0.0
        for column in (left, left + 1):
            for row in (below, below + 1):
                if (value := self._value(column, row)) is not None:
                    weight = (1 - abs(column + 0.5 - u)) * (1 - abs(row + 0.5 - v))
                    total, weights = total + weight * value, weights + weight
        return round(total / weights * self._metres, 3)

    def _value(self, column: int, row: int) -> float | None:
        if (column, row) not in self._values:
            x, y = self._corner[0] + (column + 0.5) * self._cell[0], self._corner[1] + (row + 0.5) * self._cell[1]
            value, is_valid = self._provider.sample(QgsPointXY(x, y), BAND)
            self._values[column, row] = value if is_valid and LOWEST_GROUND < value < math.inf else None
        return self._values[column, row]
