"""From places on the map to the nodes, links and zones that are meant. Places are in the network's coordinates."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import LineString, Point

from ..network.model import Network
from ..network.zones import NO_ZONE
from ..results.positions import stretch
from .scheme import Scheme


def zone_at(scheme: Scheme, xy: np.ndarray) -> int:
    """That of the nearest node."""
    away = np.hypot(*((scheme.network.xy - xy) * stretch(scheme.network)).T)
    return int(scheme.zones.label[np.where(scheme.zones.label == NO_ZONE, np.inf, away).argmin()])


def link_at(network: Network, links: Iterable[int], xy: np.ndarray, reach: float) -> int | None:
    """The nearest of these links within reach."""
    factors = stretch(network)
    away = {link: _distance(xy * factors, network.path(link) * factors) for link in sorted(links)}
    return min((link for link in away if away[link] <= reach), key=away.__getitem__, default=None)


def nodes_along(network: Network, stroke: np.ndarray, reach: float) -> np.ndarray:
    """Mask the nodes within reach of a line."""
    factors = stretch(network)
    steps = np.hypot(*np.diff(stroke * factors, axis=0).T)
    along = np.append(0, np.cumsum(steps))
    marks = np.linspace(0, along[-1], min(int(8 * along[-1] / reach) + 2, 100_000))
    dabs = np.column_stack([np.interp(marks, along, axis) for axis in stroke.T])
    return np.asarray(cKDTree(dabs * factors).query(network.xy * factors, distance_upper_bound=reach)[0] <= reach)


def nodes_within(network: Network, ring: np.ndarray) -> np.ndarray:
    """Mask the nodes from which a ray to the west crosses the ring an odd number of times."""
    (x, y), inside = network.xy.T, np.zeros(network.node_count, bool)
    for (x1, y1), (x2, y2) in zip(ring.tolist(), np.roll(ring, 1, axis=0).tolist()):
        if y1 != y2:
            inside ^= ((y1 > y) != (y2 > y)) & (x > x1 + (y - y1) * (x2 - x1) / (y2 - y1))
    return inside


def nodes_left_of(network: Network, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    (east, north), (x, y) = end - start, (network.xy - start).T
    return np.asarray(east * y - north * x > 0)


def nodes_astride(network: Network, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Mask both ends of the links that cross a line between its ends. Bends in the links do not count."""
    left = nodes_left_of(network, start, end)[network.ends]
    links = np.flatnonzero(left[:, 0] != left[:, 1]).tolist()
    line = LineString([start, end])
    crossed = [link for link in links if line.intersects(LineString(network.xy[network.ends[link]]))]
    return np.isin(np.arange(network.node_count), network.ends[crossed])


def _distance(point: np.ndarray, path: np.ndarray) -> float:
    return float(LineString(path).distance(Point(point)))
