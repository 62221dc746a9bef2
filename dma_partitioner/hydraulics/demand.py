"""What the patterns alone say about demand: its peak, and whether anything changes with time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..epanet.codes import Count, LinkValue, NodeValue, Option, Time
from ..epanet.project import Project
from ..errors import InputError
from ..network.model import LinkKind, Network, NodeKind
from ..network.series import DAY


class DemandProfile(NamedTuple):
    period: int
    """The model's duration, and at least a day."""
    peak_time: int
    peak_demand: np.ndarray
    is_steady: bool
    """No tank, control, rule or changing pattern: every hour is like the first."""


def peak_demand(network: Network) -> np.ndarray:
    """Each node's demand at the peak hour."""
    with Project(network.source.engine_input) as project:
        return demand_profile(network, project).peak_demand


def demand_profile(network: Network, project: Project) -> DemandProfile:
    rows = [
        (node, base, pattern)
        for node in np.flatnonzero(network.node_kind == NodeKind.JUNCTION).tolist()
        for base, pattern in project.demands(node)
        if base != 0
    ]
    node, base, pattern = np.array(rows, dtype=float).reshape(-1, 3).T
    base = base * project.option(Option.DEMAND_MULTIPLIER) * project.litres_per_second
    numbers, pattern = np.unique(pattern.astype(int), return_inverse=True)
    patterns = [project.pattern(int(number)) for number in numbers]

    period = max(project.time(Time.DURATION), DAY)
    step, start = project.time(Time.PATTERN_STEP), project.time(Time.PATTERN_START)
    slots = np.arange(start // step, (start + period) // step + 1)
    drawn = np.bincount(pattern, np.maximum(base, 0), len(patterns))
    total = sum((share * values[slots % len(values)] for share, values in zip(drawn, patterns)), np.zeros(len(slots)))
    slot = int(slots[np.argmax(total >= total.max() * (1 - 1e-9))])

    factor = np.array([values[slot % len(values)] for values in patterns])
    demand = np.maximum(np.bincount(node.astype(int), base * factor[pattern], network.node_count), 0.0)
    if not demand.any() and not project.node_values(NodeValue.EMITTER).any():
        raise InputError(f"No junction of {network.name} has a demand. Give the junctions their demands.")
    return DemandProfile(period, max(slot * step - start, 0), demand, _is_steady(network, project, patterns))


def _is_steady(network: Network, project: Project, demand_patterns: list[np.ndarray]) -> bool:
    if len(network.tanks) or project.count(Count.CONTROLS) or project.count(Count.RULES):
        return False
    others = [
        *project.node_values(NodeValue.PATTERN, np.flatnonzero(network.node_kind == NodeKind.RESERVOIR)),
        *project.link_values(LinkValue.PATTERN, np.flatnonzero(network.link_kind == LinkKind.PUMP)),
    ]
    return all(np.ptp(values) == 0 for values in [*demand_patterns, *(project.pattern(int(n)) for n in others)])
