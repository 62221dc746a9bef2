"""Finding the link or the node that a user means by a point on the map."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from shapely.geometry import LineString
from shapely.geometry import Point as Spot

from ...network.model import LinkKind, Network, NodeKind
from ..drawing import Ground
from ..line_index import Hit, LineIndex
from .matching import IdMatcher
from .rows import Point

TIE = 0.001
"""Metres. Links whose distances from a point differ by less are equally near."""
_OFF_THE_PIPE, _FAR_NEARER = 0.1, 10
"""A point has left its link when it is this many metres from it, and this many times nearer to another."""


class Mark(NamedTuple):
    """A row of the user's that stands for an element: by its ID, by its place, or by both."""

    xy: Point | None
    id: str | None
    value: str | None = None
    feature: int = 0

    def __str__(self) -> str:
        name = self.id or f"feature {self.feature}"
        return name if self.xy is None else f"{name} at ({self.xy[0]:.10g}, {self.xy[1]:.10g})"


class Locator:
    """Finds elements within `reach` metres of marks."""

    def __init__(self, network: Network, ground: Ground, reach: float) -> None:
        self._network = network
        self._ground = ground
        self._reach = reach + TIE

    def links(self, marks: Sequence[Mark]) -> list[list[int]]:
        """For each mark the link that it names, or without a name the nearest links, the likeliest first.

        A point on a junction is equally near to all its links. A valve link is then meant, or the narrowest pipe.
        A valve link that has the mark's value for its ID is meant wherever it is within reach.
        """
        network, matcher = self._network, IdMatcher(self._network.link_ids)
        named = [matcher.find(mark.id or "") for mark in marks]
        found = [[] if name is None else [network.link_index[name]] for name in named]
        for position, hits in self._nearest(marks, [at for at, mark in enumerate(marks) if not mark.id]).items():
            valves = [hit.line for hit in hits if network.link_kind[hit.line] == LinkKind.TCV]
            found[position] = sorted(valves or [hit.line for hit in hits], key=lambda link: network.diameter[link])
        for position, mark in enumerate(marks):
            link = None if mark.id else network.link_index.get(mark.value or "")
            if link is not None and not network.is_pipe[link] and self.is_near(mark, link):
                found[position] = [link]
        return found

    def is_near(self, mark: Mark, link: int) -> bool:
        return self.distance(mark, link) <= self._reach

    def distance(self, mark: Mark, link: int) -> float:
        """In metres. Infinite for a mark without a place."""
        if mark.xy is None:
            return np.inf
        line = LineString(self._network.path(link) * self._ground.scale)
        return float(line.distance(Spot(np.multiply(mark.xy, self._ground.scale))))

    def elsewhere(self, mark: Mark, link: int) -> list[int] | None:
        """The links on which a mark lies in place of this one, which may be none. None if it lies on this one."""
        if mark.xy is None or (away := self.distance(mark, link)) <= _OFF_THE_PIPE:
            return None
        (others,) = self.links([mark._replace(id=None, value=None)])
        if away > self._reach or (others and away > _FAR_NEARER * self.distance(mark, others[0]) + TIE):
            return others
        return None

    def nodes(self, marks: Sequence[Mark]) -> list[int | None]:
        """For each mark the node that it names, or else the junction at the nearer end of the nearest link.

        A name counts only where that node is within reach: hydrants are often numbered just as nodes are.
        """
        network, matcher = self._network, IdMatcher(self._network.node_ids)
        found: list[int | None] = []
        for mark in marks:
            node = network.node_index.get(matcher.find(mark.id or "") or "")
            elsewhere = node is not None and mark.xy and self._ground.gap(mark.xy, network.xy[node]) > self._reach
            found.append(None if elsewhere else node)
        for position, (hit, *_) in self._nearest(marks, [at for at, node in enumerate(found) if node is None]).items():
            ends = network.ends[hit.line].tolist()[:: 1 if hit.share <= 0.5 else -1]
            found[position] = next((end for end in ends if network.node_kind[end] == NodeKind.JUNCTION), None)
        return found

    def _nearest(self, marks: Sequence[Mark], wanted: Sequence[int]) -> dict[int, list[Hit]]:
        """The equally nearest links of each wanted mark that has any within reach."""
        points = {position: xy for position in wanted if (xy := marks[position].xy) is not None}
        if not points:
            return {}
        positions, nearest = list(points), {}
        for point, group in groupby(self._segments.within(list(points.values()), self._reach), lambda hit: hit.point):
            hits = list(group)
            nearest[positions[point]] = [hit for hit in hits if hit.distance <= hits[0].distance + TIE]
        return nearest

    @cached_property
    def _segments(self) -> LineIndex:
        paths = [self._network.path(link).tolist() for link in range(self._network.link_count)]
        return LineIndex(paths, self._ground.scale)
