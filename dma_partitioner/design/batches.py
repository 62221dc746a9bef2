"""On a large network one solve checks changes in several places. This finds which of them a failure is due to."""

from __future__ import annotations

import numpy as np

from ..dividing.preview import Picture
from .proposals import Change, Proposer

_ZONES_PER_CHANGE = 12


def batch_size(nodes: int, zones: int) -> int:
    """On a small network a solve is as cheap as a change, and each change gets its own."""
    return max(zones // _ZONES_PER_CHANGE, 1) if nodes > 3000 else 1


def suspects(proposer: Proposer, picture: Picture, changes: list[Change]) -> list[Change]:
    """The changes in the zones that fail or, for a zone without one, in the nearest zones that feed it."""
    partition = proposer.partition
    upstream: dict[int, list[int]] = {}
    for link in sorted(proposer.meters):
        start, end = partition.sides(link)
        feeder, fed = (start, end) if picture.flow[link] > 0 else (end, start)
        upstream.setdefault(fed, []).append(feeder)
    change_in = {zone: place for place, change in enumerate(changes) for zone in change.zones}
    failing_blocks = np.unique(partition.graph.block_of[picture.misses() > 0]).tolist()
    blamed = set()
    for failing in {partition.label[block] for block in failing_blocks}:
        queue = [failing]
        for zone in queue:
            if zone in change_in:
                blamed.add(change_in[zone])
                break
            queue += [other for other in upstream.get(zone, ()) if other not in queue]
    return [changes[place] for place in sorted(blamed)] or changes[len(changes) // 2 :]
