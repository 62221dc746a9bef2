"""The Layout value: which device stands on which link."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class Layout(NamedTuple):
    """The devices of a design, as positions of links. A new kind of device is a new field."""

    valves: frozenset[int] = frozenset()
    """Closed."""
    meters: frozenset[int] = frozenset()

    def closing(self, links: Iterable[int]) -> Layout:
        """With valves in place of these meters."""
        moved = frozenset(links)
        return self._replace(valves=self.valves | moved, meters=self.meters - moved)

    def opening(self, links: Iterable[int]) -> Layout:
        """With meters in place of these valves."""
        moved = frozenset(links)
        return self._replace(valves=self.valves - moved, meters=self.meters | moved)
