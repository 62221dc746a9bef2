"""The Table value: what an output layer holds, free of QGIS."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

LITTLE_ENDIAN = 1
WKB_POINT = 1
WKB_LINE = 2


class Geometry(Enum):
    NONE = "none"
    POINT = "point"
    LINE = "line"
    POLYGON = "polygon"
    """Always written as multipolygons."""


@dataclass(frozen=True)
class Column:
    name: str
    """At most ten letters, so that it fits a shapefile."""
    type: type
    """str, int or float."""
    alias: str
    """The name that a person reads, with the unit."""
    digits: int | None = None
    """The decimals that a float keeps. None keeps them all."""

    def cell(self, value: Any) -> Any:
        """A plain Python value of this column's type. A number that is not finite becomes None."""
        if value is None:
            return None
        if self.type is str:
            return str(value)
        if not math.isfinite(value):
            return None
        if self.type is int:
            return round(float(value))
        return float(value) if self.digits is None else round(float(value), self.digits) + 0.0


@dataclass(frozen=True, eq=False)
class Table:
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    """Plain Python values in the order of the columns. None is an empty cell."""
    geometry: Geometry = Geometry.NONE
    geometries: Sequence[bytes | None] = ()
    """The WKB of each row, unless the table has no geometry."""

    @classmethod
    def of(
        cls,
        data: Iterable[tuple[Column, Iterable[Any]]],
        geometry: Geometry = Geometry.NONE,
        geometries: Iterable[bytes | None] = (),
    ) -> Table:
        """Build a table from each column and its values, which may be numpy's."""
        pairs = list(data)
        cells = [[column.cell(value) for value in values] for column, values in pairs]
        return cls([column for column, _ in pairs], list(zip(*cells)), geometry, list(geometries))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def values(self, name: str) -> list[Any]:
        position = self.names.index(name)
        return [row[position] for row in self.rows]

    def records(self) -> list[dict[str, Any]]:
        names = self.names
        return [dict(zip(names, row)) for row in self.rows]


def point_wkb(xy: Sequence[float] | np.ndarray) -> bytes:
    return struct.pack("<BIdd", LITTLE_ENDIAN, WKB_POINT, xy[0], xy[1])


def line_wkb(points: np.ndarray) -> bytes:
    return struct.pack("<BII", LITTLE_ENDIAN, WKB_LINE, len(points)) + np.asarray(points, dtype="<f8").tobytes()
