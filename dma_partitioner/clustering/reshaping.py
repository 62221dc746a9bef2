"""Large changes of a partition, each followed by smoothing of the new boundary."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

from .nudging import nudge
from .partition import Partition
from .splitting import split

_BLOCK_WORK, _TRY_WORK = 4, 7


class Reshaper:
    """Draws boundaries of low total `weight`. Weights are about 1 for a link that is cheap to cut."""

    def __init__(self, partition: Partition, weight: Sequence[float], random: Random) -> None:
        self.partition, self.weight, self.random = partition, weight, random
        self.work = 0
        """What the changes so far have cost, in the time that EPANET takes to solve one node."""

    def merge(self, zone: int, into: int) -> None:
        self.partition.move(self.partition.members[zone], into)

    def split(self, zone: int, fed: bool = True) -> bool:
        partition = self.partition
        new = partition.empty_zone()
        self.work += _BLOCK_WORK * len(partition.members[zone])
        if not split(partition, zone, new, self.weight, self.random, fed):
            return False
        cut = sorted(partition.border[zone] & partition.border[new])
        self.shift(cut, 8 * len(cut), heat=0.1)
        return True

    def redraw(self, zone: int, other: int) -> None:
        """Draw the boundary between two neighbours anew."""
        self.merge(*sorted((zone, other), key=lambda each: len(self.partition.members[each])))
        self.split(zone if self.partition.members[zone] else other, fed=self.random.random() < 0.6)

    def relocate(self, zone: int, into: int, elsewhere: int) -> None:
        """Dissolve a zone into a neighbour, and keep the count by splitting another zone."""
        mark = len(self.partition.journal)
        self.merge(zone, into)
        if not self.split(into if elsewhere == zone else elsewhere):
            self.partition.undo(mark)

    def shift(self, links: list[int], tries: int, heat: float) -> None:
        """Move the boundary a little near these links."""
        self.work += _TRY_WORK * tries
        nudge(self.partition, links, self.weight, self.random, tries, heat)
