"""A partition of the blocks that a search can change, and change back."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from .graph import INNER_VALVE, BlockGraph


class Partition:
    """The zone of each block, with each zone's members, size and border kept up to date."""

    def __init__(self, graph: BlockGraph, label: Sequence[int]) -> None:
        self.graph = graph
        self.label = list(label)
        self.members: list[set[int]] = [set() for _ in range(max(label) + 1)]
        self.size = [0.0] * len(self.members)
        self.border: list[set[int]] = [set() for _ in self.members]
        """The links that leave each zone."""
        for block, zone in enumerate(label):
            self.members[zone].add(block)
            self.size[zone] += graph.size[block]
        for link in graph.links:
            one, other = self.sides(link)
            if one != other:
                self.border[one].add(link)
                self.border[other].add(link)
        self.frozen = {label[block] for block in graph.frozen}
        self.journal: list[tuple[int, int]] = []
        """Each block moved, with the zone that it came from."""

    def sides(self, link: int) -> tuple[int, int]:
        start, end = self.graph.ends[link]
        return self.label[start], self.label[end]

    def free_zones(self) -> list[int]:
        return [zone for zone, blocks in enumerate(self.members) if blocks and zone not in self.frozen]

    def free_neighbours(self, zone: int) -> list[int]:
        """The zones beside this one that may change, once for each link to them."""
        beside = (sum(self.sides(link)) - zone for link in sorted(self.border[zone]))
        return [other for other in beside if other not in self.frozen]

    def boundary(self) -> set[int]:
        return set().union(*self.border)

    def empty_zone(self) -> int:
        if all(self.members):
            self._add_zone()
        return self.members.index(set())

    def move(self, blocks: Iterable[int], zone: int) -> None:
        for block in list(blocks):
            if self.label[block] != zone:
                self.journal.append((block, self.label[block]))
                self._put(block, zone)

    def relabel(self, label: Sequence[int]) -> None:
        """Jump to an earlier state of this partition, or to another one's, and forget the journal."""
        while len(self.members) <= max(label):
            self._add_zone()
        for block, (old, new) in enumerate(zip(self.label, label)):
            if old != new:
                self._put(block, new)
        self.frozen = {label[block] for block in self.graph.frozen}
        self.journal.clear()

    def undo(self, mark: int = 0) -> None:
        """Take back the moves made since the journal had this length."""
        for block, zone in self.changes(mark).items():
            self._put(block, zone)
        del self.journal[mark:]

    def changes(self, mark: int = 0) -> dict[int, int]:
        """The blocks that have changed zone since the mark, each with its former zone."""
        former = dict(reversed(self.journal[mark:]))
        return {block: zone for block, zone in former.items() if self.label[block] != zone}

    def miss(self, zone: int) -> float:
        """How far the zone is from its limits, also in the links that could feed it: 0 within them."""
        graph, blocks = self.graph, self.members[zone]
        if not blocks or zone in self.frozen:
            return 0.0
        span = 0.0
        if graph.constraints.max_elevation_range is not None:
            span = max(map(graph.high.__getitem__, blocks)) - min(map(graph.low.__getitem__, blocks))
        lacking = graph.constraints.min_feeds - len(self.border[zone])
        starved = lacking > 0 and graph.source_blocks.isdisjoint(blocks)
        inner_valves = sum(one in blocks and other in blocks for one, other in graph.apart)
        return graph.miss(self.size[zone], span) + INNER_VALVE * inner_valves + (10.0 * lacking if starved else 0.0)

    def total_miss(self) -> float:
        return round(sum(map(self.miss, range(len(self.members)))), 9)

    def has_worsened(self) -> bool:
        """Whether the moves in the journal took the zones further from their limits, or more of them outside."""
        former = self.changes()
        present = {block: self.label[block] for block in former}
        zones = sorted({*former.values(), *present.values()})
        after = [self.miss(zone) for zone in zones]
        if not any(after):
            return False
        for block, zone in former.items():
            self._put(block, zone)
        before = [self.miss(zone) for zone in zones]
        for block, zone in present.items():
            self._put(block, zone)
        return sum(after) > sum(before) + 1e-9 or after.count(0) < before.count(0)

    def _add_zone(self) -> None:
        self.members.append(set())
        self.border.append(set())
        self.size.append(0.0)

    def _put(self, block: int, zone: int) -> None:
        label, border, former = self.label, self.border, self.label[block]
        label[block] = zone
        self.members[former].remove(block)
        self.members[zone].add(block)
        self.size[former] -= self.graph.size[block]
        self.size[zone] += self.graph.size[block]
        for other, link in self.graph.neighbours[block]:
            beside = label[other]
            if beside == former:
                border[former].add(link)
            else:
                border[former].discard(link)
            if beside == zone:
                border[zone].discard(link)
            else:
                border[zone].add(link)
