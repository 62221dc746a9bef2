"""What the patterns alone say about demand: its peak, and whether anything changes with time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..epanet.codes import Count, LinkValue, NodeValue, Option, Time
from ..epanet.project import Project
from ..errors import InputError
from ..network import topology
from ..network.model import DAY, LinkKind, Network, NodeKind


class DemandProfile(NamedTuple):
    period: int
    """The model's duration, and at least a day."""
    peak_time: int
    peak_demand: np.ndarray
    """What each node's customers ask for then. Emitters are leaks and no part of it."""
    has_demand: np.ndarray
    """Masks the junctions that ask for water at some hour."""
    has_memory: bool
    """There are tanks, controls or rules, so that an hour depends on those before it."""
    is_steady: bool
    """No memory and no changing pattern: every hour is like the first."""


def demand_profile(network: Network) -> DemandProfile:
    with Project(network.source.engine_input) as project:
        rows = [
            (node, base, pattern)
            for node in np.flatnonzero(network.node_kind == NodeKind.JUNCTION).tolist()
            for base, pattern in project.demands(node)
            if base != 0
        ]
        node, base, pattern = np.array(rows, dtype=float).reshape(-1, 3).T
        node, base = node.astype(int), base * project.option(Option.DEMAND_MULTIPLIER) * project.litres_per_second
        numbers, pattern = np.unique(pattern.astype(int), return_inverse=True)
        patterns = [project.pattern(int(number)) for number in numbers]
        period = max(project.time(Time.DURATION), DAY)
        step, start = project.time(Time.PATTERN_STEP), project.time(Time.PATTERN_START)
        has_emitters = project.node_values(NodeValue.EMITTER).any()
        has_memory = bool(len(network.tanks) or project.count(Count.CONTROLS) or project.count(Count.RULES))
        is_steady = not has_memory and not any(map(np.ptp, [*patterns, *_supply_patterns(network, project)]))

    slots = np.arange(start // step, (start + period) // step + 1)
    drawn = np.bincount(pattern, np.maximum(base, 0) * topology.supplied(network)[node], len(patterns))
    total = sum((share * values[slots % len(values)] for share, values in zip(drawn, patterns)), np.zeros(len(slots)))
    slot = int(slots[np.argmax(total >= total.max() * (1 - 1e-9))])

    def demand(factors: list[float]) -> np.ndarray:
        return np.maximum(np.bincount(node, base * np.array(factors)[pattern], network.node_count), 0.0)

    peak = demand([values[slot % len(values)] for values in patterns])
    if not peak.any() and not has_emitters:
        raise InputError(f"No junction of {network.name} has a demand. Give the junctions their demands.")
    has_demand = peak + demand([values.max() for values in patterns]) > 0
    return DemandProfile(period, max(slot * step - start, 0), peak, has_demand, has_memory, is_steady)


def _supply_patterns(network: Network, project: Project) -> list[np.ndarray]:
    """The patterns of the reservoirs' heads and the pumps' speeds."""
    numbers = [
        *project.node_values(NodeValue.PATTERN, np.flatnonzero(network.node_kind == NodeKind.RESERVOIR)),
        *project.link_values(LinkValue.PATTERN, np.flatnonzero(network.link_kind == LinkKind.PUMP)),
    ]
    return [project.pattern(int(number)) for number in numbers]
