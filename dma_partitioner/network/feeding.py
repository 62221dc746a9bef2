"""How zones feed each other through their open boundary links, whatever the pressure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Callable

Sides = Callable[[int], "tuple[int, int]"]
_Around = dict[int, list[tuple[int, int]]]


class ZoneGraph:
    """Zones joined by links. Each of `zones` needs `feeds` paths from a source that share no link.

    A zone that holds a source needs none, and those in `single` need one.
    """

    def __init__(
        self, sides: Sides, with_source: Iterable[int], zones: Iterable[int], feeds: int = 1, single: Iterable[int] = ()
    ) -> None:
        self.sides, self.feeds = sides, feeds
        self.with_source = set(with_source)
        self.needy = sorted(set(zones) - self.with_source)
        self._single = set(single)

    def starved(self, open_links: Iterable[int]) -> set[int]:
        """The zones beyond a cut with too few open links; empty when every zone has its feeds."""
        around = self._around(open_links)
        reached = self._reach(around, {})
        if unfed := {zone for zone in self.needy if zone not in reached}:
            return unfed
        for zone in self.needy if self.feeds > 1 else ():
            if zone not in self._single:
                paths, reached = self._paths(around, zone, self.feeds)
                if paths < self.feeds:
                    return {other for other in self.needy if other not in reached}
        return set()

    def paths(self, open_links: Iterable[int], zone: int) -> int:
        """How many independent paths lead from the sources to a zone that holds none."""
        around = self._around(open_links)
        return self._paths(around, zone, len(around[zone]))[0]

    def connect(
        self, open_links: Iterable[int], closed: Iterable[int], merit: Callable[[int], float]
    ) -> list[int] | None:
        """The closed links to open, best merit first, so that no zone starves. None if they do not suffice."""
        links = list(open_links)
        first = len(links)
        spare: list[int] | None = None
        while starved := self.starved(links):
            if spare is None:
                spare = sorted(sorted(closed), key=merit, reverse=True)
            link = next((link for link in spare if len(starved.intersection(self.sides(link))) == 1), None)
            if link is None:
                return None
            spare.remove(link)
            links.append(link)
        return links[first:]

    def _around(self, links: Iterable[int]) -> _Around:
        around: _Around = defaultdict(list)
        for link in links:
            one, other = self.sides(link)
            around[one].append((other, link))
            around[other].append((one, link))
        return around

    def _reach(self, around: _Around, flows_to: dict[int, int]) -> dict[int, tuple[int, int] | None]:
        """Search from the sources, never along a link the way that it is used already."""
        came_by: dict[int, tuple[int, int] | None] = dict.fromkeys(self.with_source)
        queue = list(came_by)
        for zone in queue:
            for other, link in around[zone]:
                if other not in came_by and flows_to.get(link) != other:
                    came_by[other] = zone, link
                    queue.append(other)
        return came_by

    def _paths(self, around: _Around, zone: int, enough: int) -> tuple[int, dict[int, tuple[int, int] | None]]:
        """Ford and Fulkerson's augmenting paths: their number, and the zones that one more could reach."""
        flows_to: dict[int, int] = {}
        for found in range(enough):
            came_by = self._reach(around, flows_to)
            if zone not in came_by:
                return found, came_by
            here = zone
            while (step := came_by[here]) is not None:
                if flows_to.pop(step[1], None) is None:
                    flows_to[step[1]] = here
                here = step[0]
        return enough, {}
