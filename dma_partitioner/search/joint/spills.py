"""Finds the pipes whose closing raises the pressure, such as one through which a network spills into a reservoir.

They carry much water, so a draft would otherwise take them to need a meter.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from ...hydraulics.linear import Linearised, Resistances
from ...network import topology
from ...network.layout import Layout
from ..fixed.fitting import Fitter
from ..objective import Objective
from ..quick_check import QuickCheck

_MOST_TRIED, _MOST_PARTNERS = 8, 30
_LEAST_GAIN = 0.2
"""Metres of mean head."""


def find_spills(objective: Objective, quick: QuickCheck, closable: np.ndarray) -> list[int]:
    """The linearised network names the links that might, and each of the heaviest gets a solve."""
    network, run = objective.service.network, objective.service.before
    model = Linearised(Resistances(network), run.peak_head, run.peak_flow, np.flatnonzero(~network.in_service))
    links = np.flatnonzero(closable & ~topology.sole_feeds(network))
    links = links[model.across(model.rise(objective.service.peak_demand), links) * run.peak_flow[links] > 0]

    def helps(link: int) -> bool:
        # It may raise a pressure too far, since the other valves of a design will take some back.
        solution = quick.run(Layout().closing([link])).at_peak
        gain = float(objective.mean_head(solution.head)) - objective.mean_head_before
        return _LEAST_GAIN < gain < objective.service.rule.rise_margin and bool(
            (solution.head >= solution.case.floor).all()
        )

    return list(filter(helps, links[np.argsort(-np.abs(run.peak_flow[links]), kind="stable")[:_MOST_TRIED]].tolist()))


def close_spill(fitter: Fitter, spills: list[int]) -> None:
    """Close one that has a meter: alone or, if that raises a pressure too far, with another heavy link."""
    layout, boundary = fitter.board.leader[0], fitter.boundary
    meters = [link for link in boundary.choices if link in layout.meters]
    heavy = sorted(meters, key=fitter.board.service.greatest_flow.__getitem__, reverse=True)[:_MOST_PARTNERS]
    for spill, other in product((link for link in spills if link in meters), [None, *heavy]):
        trial = layout.closing([spill] if other is None else [spill, other])
        if not boundary.starved(trial) and not fitter.check(trial).violation and fitter.confirm(trial):
            return
