"""The Layout value: which device stands on which link."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class Prv(NamedTuple):
    """A pressure-reducing valve between a link and the node at its downstream end. No water goes back through it."""

    link: int
    node: int
    setting: float
    """The pressure that it holds at the node, in metres."""


class Layout(NamedTuple):
    """The devices of a design, as positions of links. A new kind of device is a new field."""

    valves: frozenset[int] = frozenset()
    """Closed."""
    meters: frozenset[int] = frozenset()
    prvs: tuple[Prv, ...] = ()
    """On metered links, in the order of the links."""

    def closing(self, links: Iterable[int]) -> Layout:
        """With valves in place of these meters."""
        moved = frozenset(links)
        prvs = self.prvs and tuple(prv for prv in self.prvs if prv.link not in moved)
        return self._replace(valves=self.valves | moved, meters=self.meters - moved, prvs=prvs)

    def opening(self, links: Iterable[int]) -> Layout:
        """With meters in place of these valves."""
        moved = frozenset(links)
        return self._replace(valves=self.valves - moved, meters=self.meters | moved)

    def regulating(self, prvs: Iterable[Prv]) -> Layout:
        """With these pressure-reducing valves, and no others."""
        return self._replace(prvs=tuple(sorted(prvs)))
