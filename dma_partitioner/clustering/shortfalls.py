"""Says which DMAs miss their limits, and why."""

from __future__ import annotations

import numpy as np

from ..errors import listing
from ..network import topology
from ..network.constraints import Constraints
from ..network.limits import SizeLimits
from ..network.model import Network
from ..network.zones import Zones

_MOST_NAMED = 12


def size_shortfalls(
    network: Network, zones: Zones, connections: np.ndarray, limits: SizeLimits, constraints: Constraints
) -> tuple[str, ...]:
    """A sentence for each DMA outside the size limits, and one if their number is not the one asked for."""
    size, count = zones.total(connections), int(zones.is_dma.sum())
    found = []
    if limits.dma_count is not None and count != limits.dma_count:
        reason = (
            "separate parts and existing DMAs each need one" if count > limits.dma_count else "it has too few nodes"
        )
        found.append(f"The network has {count} DMAs, not the {limits.dma_count} asked for: {reason}.")
    outside = (size < limits.min_connections - 1e-6) | (size > limits.max_connections + 1e-6)
    missing = np.flatnonzero(outside & zones.is_dma).tolist()
    for zone in missing[:_MOST_NAMED]:
        is_small = size[zone] < limits.min_connections
        limit = f"least of {limits.min_connections:,.0f}" if is_small else f"greatest of {limits.max_connections:,.0f}"
        found.append(
            f"DMA {zones.names[zone]} has {size[zone]:,.0f} connections, {'below' if is_small else 'above'} the "
            f"{limit}: {_why(network, zones, zone, connections, limits, constraints)}."
        )
    if missing[_MOST_NAMED:]:
        found.append(f"More DMAs miss the size limits: {listing(zones.names[z] for z in missing[_MOST_NAMED:])}.")
    return tuple(found)


def too_steep(network: Network, zones: Zones, connections: np.ndarray, constraints: Constraints) -> list[str]:
    """A sentence for each new DMA whose customers span more height than allowed."""
    limit, found = constraints.max_elevation_range, []
    if limit is None:
        return []
    for zone in np.flatnonzero(zones.is_dma):
        nodes = np.flatnonzero((zones.label == zone) & (connections > 0))
        heights = network.elevation[nodes]
        if len(nodes) and np.ptp(heights) > limit + 1e-9 and zones.names[zone] not in constraints.fixed_dmas:
            low, high = (network.node_ids[node] for node in nodes[[heights.argmin(), heights.argmax()]])
            found.append(
                f"DMA {zones.names[zone]} spans {np.ptp(heights):.1f} m of elevation, from node {low} to node {high}, "
                f"and {limit:g} m are allowed."
            )
    return found


def _why(
    network: Network, zones: Zones, zone: int, connections: np.ndarray, limits: SizeLimits, constraints: Constraints
) -> str:
    members = zones.label == zone
    largest = int(np.argmax(np.where(members, connections, -1)))
    total, count = zones.total(connections)[zones.is_dma].sum(), limits.dma_count
    sides = zones.label[network.ends[zones.boundary(network)]]
    beside = set(sides[(sides == zone).any(axis=1)].ravel().tolist()) - {zone}
    if zones.names[zone] in constraints.fixed_dmas:
        return "it exists already and stays as it is"
    if connections[largest] > limits.max_connections:
        return f"node {network.node_ids[largest]} alone has {connections[largest]:,.0f}"
    if count is not None and not count * limits.min_connections <= total <= count * limits.max_connections:
        return f"{total:,.0f} connections in {count} DMAs are {total / count:,.0f} each. Change the count or the limits"
    if connections[members].sum() < limits.min_connections:
        if not beside:
            is_all = members[topology.supplied(network)].all()
            return "that is the whole network" if is_all else "no pipe joins it to the rest of the network"
        if all(not zones.is_dma[other] or zones.names[other] in constraints.fixed_dmas for other in beside):
            return "trunk mains or existing DMAs part it from the other DMAs"
    if constraints.max_elevation_range is not None:
        return "no boundary was found that also keeps the limit on elevation"
    return "every boundary that was tried left a neighbour further from the limits"
