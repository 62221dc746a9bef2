"""The user's layers as plain values: features with their cells, and their points in the CRS of the pipes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Callable, NamedTuple, Optional

from ..drawing import PLANE, Ground
from ..tables.rows import Point

Terrain = Callable[[Sequence[Point]], Sequence[Optional[float]]]
"""Gives the ground level at each point, or None where it has none."""


class Role(str, Enum):
    """What a layer holds. But for customers and hydrants, the value is the kind in NODES or PIPES."""

    PIPE = "pipe"
    JUNCTION = "junction"
    RESERVOIR = "reservoir"
    TANK = "tank"
    PUMP = "pump"
    VALVE = "valve"
    CUSTOMER = "customer"
    HYDRANT = "hydrant"

    def parameter(self, attribute: str) -> str:
        """The name of the parameter that chooses a field: PIPE_DIAMETER, TANK_MAX_LEVEL, VALVE_TYPE."""
        return f"{self.value}_{attribute.removeprefix(f'{self.value}_')}".upper()


class Feature(NamedTuple):
    number: int
    """The feature's number in its layer, from which a missing ID is made."""
    cells: Sequence[object]
    parts: Sequence[Sequence[Point]]
    """The points of each line of the geometry. A point is a part with one point."""
    heights: Sequence[Sequence[float]] = ()
    """The Z of those points, where the layer has one."""
    outlines: Sequence[Sequence[Sequence[Point]]] = ()
    """The rings of each polygon, the outer one first, where customers are drawn as more than a building."""


@dataclass(frozen=True, eq=False)
class Layer:
    role: Role
    name: str
    fields: Sequence[str]
    features: Sequence[Feature]
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The field that the user chose for an attribute. Other attributes are found by their usual names."""
    codes: Mapping[str, str] = field(default_factory=dict)
    """What the user says that the values of an attribute mean: '1=open; 2=closed'."""


@dataclass(frozen=True, eq=False)
class Survey:
    """Everything that the utility has on its network."""

    pipes: Layer
    others: Sequence[Layer] = ()
    ground: Ground = PLANE
    terrain: Terrain | None = None
    variables: Mapping[str, str] = field(default_factory=dict)
    """Those of the QGIS project's variables in which other plugins keep their units."""
    source: Point | None = None
    """A reservoir that the user has pointed at on the map."""
