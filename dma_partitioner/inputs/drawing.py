"""Gaps, lengths and places along drawn lines, in metres whatever the map's unit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

from .tables.rows import Point


@dataclass(frozen=True)
class Ground:
    """How the layers' coordinates measure on the ground."""

    scale: Point = (1.0, 1.0)
    """The metres in one unit of x and of y at the middle of the network. Good for gaps, not for lengths."""
    measure: Callable[[Sequence[Point]], float] | None = None
    """The true length of a line in metres, where the ground is no plane."""
    geographic: bool = False

    def step(self, start: Point, end: Point) -> Point:
        return (end[0] - start[0]) * self.scale[0], (end[1] - start[1]) * self.scale[1]

    def gap(self, start: Point, end: Point) -> float:
        return math.hypot(*self.step(start, end))

    def plane_length(self, path: Sequence[Point]) -> float:
        return sum(map(self.gap, path, path[1:]))

    def length(self, path: Sequence[Point]) -> float:
        return (self.measure or self.plane_length)(path)

    def locate(self, path: Sequence[Point], metres: float) -> tuple[int, Point]:
        """The segment and the point that lie this far along a line."""
        for segment, step in enumerate(map(self.gap, path, path[1:])):
            if 0 < step >= metres:
                return segment, between(path[segment], path[segment + 1], metres / step)
            metres -= step
        return len(path) - 2, path[-1]

    def middle(self, path: Sequence[Point]) -> Point:
        return self.locate(path, self.plane_length(path) / 2)[1]


PLANE = Ground()


def round_up(metres: float) -> float:
    """To the next decimetre, for a distance that we advise."""
    return math.ceil(metres * 10 - 1e-9) / 10


def between(start: Point, end: Point, fraction: float) -> Point:
    return start[0] + (end[0] - start[0]) * fraction, start[1] + (end[1] - start[1]) * fraction
