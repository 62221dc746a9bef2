"""Places for the nodes that have no coordinates."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import breadth_first_order, dijkstra, laplacian
from scipy.sparse.linalg import spsolve

from ..network.topology import components

_PIVOTS = 40
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def place_missing(xy: np.ndarray, ends: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Fill the NaN rows of xy: from their neighbours, or with a schematic in metres when all are NaN."""
    missing = np.isnan(xy).any(axis=1)
    if not missing.any():
        return xy
    root = int(np.argmin(missing))
    typical = float(np.median(length[length > 0])) if (length > 0).any() else 100.0
    graph = _joined_graph(ends, np.clip(length, typical / 10, typical * 100), typical, missing, root)
    if missing.all():
        placed, spacing = _schematic(graph), typical
    else:
        placed, spacing = _between_neighbours(graph, xy, missing), _spacing(xy, ends)
    return _spread(graph, placed, missing, root, spacing)


def _joined_graph(ends: np.ndarray, length: np.ndarray, typical: float, missing: np.ndarray, root: int) -> csr_matrix:
    """The links as a symmetric matrix of lengths, with one more from the root to each part that has no placed node."""
    part = components(len(missing), ends)
    labels, firsts = np.unique(part, return_index=True)
    loose = firsts[~np.isin(labels, part[~missing]) & (labels != part[root])]
    pairs = np.vstack([ends, np.column_stack([np.full(len(loose), root), loose])])
    pairs, kept = np.unique(np.sort(pairs, axis=1), axis=0, return_index=True)
    lengths = np.concatenate([length, np.full(len(loose), 3 * typical)])[kept]
    half = coo_matrix((lengths, (pairs[:, 0].astype(np.int32), pairs[:, 1].astype(np.int32))), (len(missing),) * 2)
    return (half + half.T).tocsr()


def _schematic(graph: csr_matrix) -> np.ndarray:
    """Pivot MDS (Brandes and Pich 2006): distances on the map approach those along the pipes."""
    distances = [dijkstra(graph, indices=0)]
    nearest = distances[0]
    for _ in range(min(_PIVOTS, graph.shape[0]) - 1):
        distances.append(dijkstra(graph, indices=int(np.argmax(nearest))))
        nearest = np.minimum(nearest, distances[-1])
    squares = np.column_stack(distances) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    strength, axes = np.linalg.eigh(centred.T @ centred)
    xy = centred @ axes[:, :-3:-1] / np.maximum(strength[:-3:-1], strength[-1] * 1e-12) ** 0.25
    links = graph.tocoo()
    return (xy - xy.min(axis=0)) * links.data.sum() / np.hypot(*(xy[links.row] - xy[links.col]).T).sum()


def _between_neighbours(graph: csr_matrix, xy: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Put each missing node at the mean of its neighbours, the nearer along the pipes weighing more."""
    rows = csr_matrix(laplacian(graph.power(-1)))[np.flatnonzero(missing)]
    origin = xy[~missing].mean(axis=0)
    pull = -(rows[:, np.flatnonzero(~missing)] @ (xy[~missing] - origin))
    placed = xy.copy()
    placed[missing] = origin + spsolve(rows[:, np.flatnonzero(missing)].tocsc(), pull).reshape(-1, 2)
    return placed


def _spacing(xy: np.ndarray, ends: np.ndarray) -> float:
    """The usual length of a link on the map."""
    drawn = np.hypot(*(xy[ends[:, 0]] - xy[ends[:, 1]]).T)
    drawn = drawn[np.nan_to_num(drawn) > 0]
    extent = float(np.nanmax(np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0)))
    return float(np.median(drawn)) if len(drawn) else extent / math.sqrt(len(xy)) or 1.0


def _spread(graph: csr_matrix, xy: np.ndarray, movable: np.ndarray, root: int, spacing: float) -> np.ndarray:
    """Dead ends fall onto the node that they hang from, or onto each other: fan them out."""
    _, spot, crowd = np.unique(np.round(xy / spacing * 100), axis=0, return_inverse=True, return_counts=True)
    crowded = movable & ((crowd[spot.ravel()] > 1) | _touches_neighbour(graph, xy, spacing / 100))
    rank = np.zeros(len(xy))
    order = breadth_first_order(graph, root, return_predecessors=False)
    seen: dict[int, int] = {}
    for node in [*order.tolist(), *np.setdiff1d(np.arange(len(xy)), order).tolist()]:
        if crowded[node]:
            rank[node] = seen[spot.flat[node]] = seen.get(spot.flat[node], 0) + 1
    angle = rank * _GOLDEN_ANGLE
    return xy + (0.3 * spacing * np.sqrt(rank))[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _touches_neighbour(graph: csr_matrix, xy: np.ndarray, reach: float) -> np.ndarray:
    links = graph.tocoo()
    return np.bincount(links.row[np.hypot(*(xy[links.row] - xy[links.col]).T) < reach], minlength=len(xy)) > 0
