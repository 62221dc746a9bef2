"""Flow-aware starting partitions: boundaries that cross little flow, found without a single solve."""

from __future__ import annotations

from random import Random

import numpy as np

from ..clustering.partition import Partition
from ..dividing.budget import Budget
from .proposals import Proposer


def draft(
    partition: Partition,
    flow: np.ndarray,
    heavy: float,
    kept_open: np.ndarray,
    work: float,
    random: Random,
    budget: Budget,
) -> None:
    """Anneal the partition on the price of its devices, with each valve dearer by the flow that it would stop."""
    proposer = Proposer(partition, frozenset(), random, kept_open)
    devices = proposer.devices
    meters = devices.refit(frozenset(), set(), proposer.boundary, flow)
    if meters is None:
        return
    proposer.adopt(meters)
    weight = devices.weights(flow, heavy)

    def energy() -> float:
        metered = float(devices.meter_cost[list(proposer.meters)].sum()) / devices.unit
        return metered + sum(map(weight.__getitem__, proposer.boundary - proposer.meters))

    present = energy()
    proposer.guide(flow, heavy)
    while proposer.work < work and not budget.is_past(0.2):
        budget.progress.check()
        if change := proposer.propose(np.inf, set()):
            if (new := energy()) <= present + 0.5 * (1 - proposer.work / work) * random.expovariate(1):
                present = new
            else:
                proposer.withdraw([change])
