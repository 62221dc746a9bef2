"""The pipes in which a design makes water stand: new dead ends, and pipes that have become slow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...design.value import Design
from ...hydraulics.indices import SLOW, speeds
from ...network.model import Network, NodeKind
from ...network.topology import components
from .flows import FlowRecord


@dataclass(frozen=True, eq=False)
class Flushing:
    dead_end_nodes: np.ndarray
    """Masks the junctions that the closed valves leave with a single pipe."""
    dead_end: np.ndarray
    """Masks the pipes from those junctions back to the first branch."""
    slow: np.ndarray
    """Masks the other open pipes that used to reach SLOW at some hour, and no longer do."""
    speed_before: np.ndarray
    speed_after: np.ndarray
    """Each link's highest velocity over the period."""


def flushing(design: Design, flows: FlowRecord, wet: np.ndarray) -> Flushing:
    """Find what to flush among the nodes that keep their supply."""
    network = design.network
    is_open = network.in_service & ~design.closed & wet[network.ends[:, 0]]
    is_junction = network.node_kind == NodeKind.JUNCTION
    degree = _degree(network, is_open)
    ends = dead_ends(design, wet)[1]
    dead_end = _runs_from(network, ends, is_open, is_junction & (degree <= 2)) & network.is_pipe
    before, after = speeds(network, design.service.greatest_flow), speeds(network, flows.greatest)
    slow = is_open & network.is_pipe & ~dead_end & (before >= SLOW) & (after < SLOW)
    return Flushing(ends, dead_end, slow, before, after)


def dead_ends(design: Design, wet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mask the junctions with supply that had a single pipe before, and those that the closed valves leave so."""
    network = design.network
    before, after = (_degree(network, links) for links in (network.in_service, network.in_service & ~design.closed))
    is_junction = (network.node_kind == NodeKind.JUNCTION) & wet
    return is_junction & (before == 1), is_junction & (before > 1) & (after == 1)


def _degree(network: Network, links: np.ndarray) -> np.ndarray:
    return np.bincount(network.ends[links].ravel(), minlength=network.node_count)


def _runs_from(network: Network, starts: np.ndarray, is_open: np.ndarray, unbranched: np.ndarray) -> np.ndarray:
    """Mask the open links that are reached from the starts through unbranched junctions alone."""
    run = components(network.node_count, network.ends[is_open & unbranched[network.ends].all(axis=1)])
    return np.asarray(is_open & np.isin(run, run[starts])[network.ends].any(axis=1))
