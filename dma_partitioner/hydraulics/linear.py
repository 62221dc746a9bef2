"""The network linearised about one solution. It guesses what opening or closing a link does, and only ranks moves."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from ..network.model import LinkKind, Network, NodeKind

_GRAVITY = 9.81
_LEAST_SPEED = 0.15
"""m/s. A pipe is linearised at no less, because at rest it would seem to have no resistance."""
_LEAK = 1e-9
"""L/s per metre from every node to the ground, so that a part without a source leaves the matrix regular."""
_MOST_CELLS = 200_000
"""Of one solve, in nodes times cases. More take longer for each, and much memory."""


class Resistances:
    """Each link's head loss as r * q ** n, in metres and litres per second."""

    def __init__(self, network: Network) -> None:
        self.network = network
        diameter = np.maximum(network.diameter, 1.0) / 1000
        roughness = np.maximum(network.roughness, 1e-6)
        self.exponent = 1.852 if network.headloss == "H-W" else 2.0
        if network.headloss == "H-W":
            per_metre = 10.67 / (roughness**1.852 * diameter**4.871)
        elif network.headloss == "C-M":
            per_metre = 10.29 * roughness**2 / diameter**5.33
        else:
            reynolds = 0.7 * diameter / 1e-6
            friction = 0.25 / np.log10(np.minimum(roughness / 3700 / diameter, 0.1) + 5.74 / reynolds**0.9) ** 2
            per_metre = 8 * friction / (_GRAVITY * np.pi**2 * diameter**5)
        length = np.where(network.is_pipe, network.length, 0.0) + 1.0
        self.r = per_metre * length / 1000**self.exponent
        self.least_flow = _LEAST_SPEED * np.pi * diameter**2 / 4 * 1000


class Linearised:
    def __init__(self, resistances: Resistances, head: np.ndarray, flow: np.ndarray, closed: Iterable[int]) -> None:
        network = self.network = resistances.network
        self.resistances, self.flow = resistances, flow
        start, end = network.ends.T
        self.drop = np.clip(head[start] - head[end], -300, 300)
        self.conductance, is_fixed = self._conductances(closed)
        self._is_free = ~is_fixed
        count, nodes = network.node_count, np.arange(network.node_count)
        conductance = self.conductance
        diagonal = np.bincount(start, conductance, count) + np.bincount(end, conductance, count) + _LEAK
        inner = (conductance > 0) & ~is_fixed[start] & ~is_fixed[end]
        rows, columns = (
            np.concatenate([start[inner], end[inner], nodes]),
            np.concatenate([end[inner], start[inner], nodes]),
        )
        values = np.concatenate([-conductance[inner], -conductance[inner], diagonal * (1 + 1e-12)])
        matrix = csc_matrix((values, (rows, columns)), shape=(count, count))
        self._factors = splu(
            matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, relax=1, panel_size=1, options={"SymmetricMode": True}
        )

    def rise(self, inflow: np.ndarray) -> np.ndarray:
        """The metres that each node's head gains for these inflows at the nodes, one column for each case."""
        return np.asarray(self._factors.solve(np.asfortranarray((inflow.T * self._is_free).T)))

    def rise_at_nodes(self, nodes: np.ndarray) -> np.ndarray:
        """A column for 1 L/s put in at each node. By symmetry it is also what that node gains from every other."""
        inflow = np.zeros((self.network.node_count, len(nodes)), order="F")
        inflow[nodes, np.arange(len(nodes))] = 1.0
        return self.rise(inflow)

    def rise_around(self, node: int) -> np.ndarray:
        """The same for a node and its neighbours together, which also serves for a tank, whose own head is held."""
        inflow, ends = np.zeros(self.network.node_count), self.network.ends
        inflow[ends[(ends == node).any(axis=1)]] = 1.0
        return self.rise(inflow)

    def rise_across(self, links: np.ndarray) -> np.ndarray:
        """A column for 1 L/s put in at each link's start and taken out at its end."""
        count = self.network.node_count
        rise, width = np.empty((count, len(links)), order="F"), max(_MOST_CELLS // count, 1)
        for first in range(0, len(links), width):
            start, end = self.network.ends[links[first : first + width]].T
            inflow, columns = np.zeros((count, len(start)), order="F"), np.arange(len(start))
            inflow[start, columns], inflow[end, columns] = 1.0 * self._is_free[start], -1.0 * self._is_free[end]
            rise[:, first : first + width] = self._factors.solve(inflow)
        return rise

    def across(self, rise: np.ndarray, links: np.ndarray) -> np.ndarray:
        """The rows of `rise` at each link's start less those at its end."""
        start, end = self.network.ends[links].T
        return np.asarray(rise[start] - rise[end])

    def opened_flow(self, links: np.ndarray, detour: np.ndarray, drop: np.ndarray | None = None) -> np.ndarray:
        """The flow that each closed link would take, given the metres per L/s of the other ways between its ends."""
        signed = self.drop[links] if drop is None else drop
        drop, r, n = np.abs(signed), self.resistances.r[links], self.resistances.exponent
        flow = np.minimum((drop / r) ** (1 / n), drop / np.maximum(detour, 1e-9))
        for _ in range(3):
            flow -= (r * flow**n + detour * flow - drop) / (n * r * flow ** (n - 1) + detour + 1e-12)
        return np.asarray(flow * np.sign(signed))

    def rough_flow(self, links: np.ndarray) -> np.ndarray:
        """A guess at `opened_flow` that needs no solve for each link."""
        return self.opened_flow(links, 10 * self.resistances.r[links])

    def _conductances(self, closed: Iterable[int]) -> tuple[np.ndarray, np.ndarray]:
        """Each link's L/s per metre, and which nodes have a head that is held."""
        network, resistances, flow = self.network, self.resistances, np.abs(self.flow)
        kind, n = network.link_kind, resistances.exponent
        conductance = 1 / (n * resistances.r * np.maximum(flow, resistances.least_flow) ** (n - 1))
        throttled = ~network.is_pipe & (np.abs(self.drop) > 0.05)
        conductance[throttled] = flow[throttled] / np.abs(self.drop[throttled])
        regulating = throttled & np.isin(kind, (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV))
        conductance[regulating | ((flow == 0) & ~network.closable)] = 0.0
        conductance[list(closed)] = 0.0
        is_fixed = network.node_kind != NodeKind.JUNCTION
        is_fixed[network.ends[regulating & (flow > 0) & (kind == LinkKind.PRV), 1]] = True
        is_fixed[network.ends[regulating & (flow > 0) & (kind == LinkKind.PSV), 0]] = True
        return np.minimum(conductance, 1e5), is_fixed
