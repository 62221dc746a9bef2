"""Starts for the search, made without a solve: a valve is simply taken to be dearer by the flow that it would stop."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...progress import Progress
from ..objective import Candidate
from .districts import Blocks, Districts
from .proposals import Guide, Proposer

MISS_PRICE = 1000.0
"""What a miss of the limits on size weighs, in valves: enough to come first."""
_HEAT, _MEASURING_HEAT, _COLD = 1.5, 3.5, 0.1
"""In valves. The price of unmeasured customers puts higher ridges between good designs."""
_REFINING = 0.3
"""The share of that heat with which a draft goes on in a finer graph."""
_CARVING_HEAT = 1.0
_CUTS_PER_TREE = 1 / 16
"""The share of the missing DMAs that are cut off one set of trees. Small networks get new trees for each."""
_TRUNK_HEAVY, _TRUNK_TREES = 2.0, 300
"""The respect for flow, and the rounds, of the draft that finds the trunk for the paper's methods."""
_SLACK = 3.0
"""A move whose guessed price is further than this from being accepted is not priced exactly."""


def carve(proposer: Proposer, guide: Guide, whole: Districts) -> Districts | None:
    """Cut DMA after DMA off the tree of the flows. What is left about the sources is the trunk that feeds them."""
    count, state = proposer.blocks.zone_count, whole
    while state.count < count:
        most = max(int((count - state.count) * _CUTS_PER_TREE), 1)
        if (split := proposer.split(state, guide, Candidate(state, state.layout, None), _CARVING_HEAT, most)) is None:
            return None
        state = split
    return state


def draft(
    proposer: Proposer, guide: Guide, state: Districts, work: float, goes_on: Callable[[], bool], refines: bool = False
) -> Districts:
    """Anneal for this much work, and return the best that was seen."""
    objective, flow, risk = proposer.blocks.objective, guide.flow.tolist(), guide.cut - proposer.blocks.valve
    hot = _MEASURING_HEAT if objective.unmeasured_price else _HEAT
    hot *= _REFINING if refines else 1

    def priced(state: Districts) -> tuple[float, Candidate]:
        candidate = Candidate(state, state.layout, None)
        risks = np.sum(risk[state.boundary]) - np.sum(risk[state.meter_edges])
        return objective.price(candidate) / objective.unit + risks + MISS_PRICE * state.total_miss(), candidate

    (present, candidate), spent = priced(state), 0.0
    least, best = present, state
    while spent < work and goes_on():
        heat, touched = _COLD + hot * (1 - spent / work), set[int]()
        spent += proposer.work
        for move in proposer.propose(state, guide, candidate, heat):
            leeway = heat * proposer.random.standard_exponential()
            if touched.isdisjoint(move.zones) and move.price <= leeway + _SLACK:
                spent += proposer.move_work
                if (changed := state.after(move, flow)) and (new := priced(changed))[0] <= present + leeway:
                    state, (present, candidate), touched = changed, new, touched | move.zones
                    if present < least:
                        least, best = present, state
    return best


def first_draft(
    proposer: Proposer, guide: Guide, work: float, goes_on: Callable[[], bool], carves: bool
) -> Districts | None:
    """From the clustering, or carved from the tree of the flows. None if the zones cannot all be fed."""
    blocks = proposer.blocks
    flow, state = guide.flow.tolist(), None
    if blocks.finds_trunk or (carves and blocks.objective.unmeasured_price):
        whole = Districts.of(blocks, blocks.whole, set(), flow)
        state = whole and carve(proposer, guide, whole)
    if state is None and not blocks.finds_trunk:
        state = Districts.of(blocks, blocks.clustered, set(), flow)
    return state and draft(proposer, guide, state, work, goes_on)


def trunk_mains(blocks: Blocks, progress: Progress) -> list[int]:
    """The links inside the trunk zones of one draft."""

    def goes_on() -> bool:
        progress.check()
        return True

    proposer, network = Proposer(blocks, np.random.default_rng(0)), blocks.graph.network
    guide = Guide.of(blocks, blocks.objective.service.greatest_flow, _TRUNK_HEAVY)
    state = first_draft(proposer, guide, _TRUNK_TREES * proposer.work, goes_on, True)
    if state is None:
        return []
    zones = state.zones()
    start, end = zones.label[network.ends].T
    return list(np.flatnonzero(blocks.graph.usable & (start == end) & ~zones.is_dma[start]).tolist())
