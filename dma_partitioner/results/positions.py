"""Where things lie: a flat frame for measuring, the straight pieces of links, and devices on their pipes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from shapely.geometry import LineString, Point
from shapely.ops import substring

from ..network.model import Network

SLIVER = 1e-4
"""The least share of a line that a cut leaves, so that both pieces have a direction."""
_TRUE_TO_SCALE = 1.15
"""The most by which the scales of the middle half of the pipes may differ."""


def stretch(network: Network) -> np.ndarray:
    """The factors on x and y that make equal steps equally long. A degree of longitude shrinks with latitude."""
    if not network.geographic:
        return np.ones(2)
    return np.array([max(math.cos(math.radians(float(np.median(network.xy[:, 1])))), 0.05), 1.0])


@dataclass(frozen=True, eq=False)
class Frame:
    """Flat coordinates in which the network is centred and one unit across, whatever its own are."""

    centre: np.ndarray
    scale: np.ndarray

    @classmethod
    def around(cls, network: Network) -> Frame:
        points = np.vstack([network.xy, *network.vertices.values()])
        low, high = points.min(axis=0), points.max(axis=0)
        factors = stretch(network)
        size = float(((high - low) * factors).max()) or (1e-3 if network.geographic else 100.0)
        return cls((low + high) / 2, factors / size)

    def flat(self, xy: np.ndarray) -> np.ndarray:
        return np.asarray((xy - self.centre) * self.scale)

    def world(self, xy: np.ndarray) -> np.ndarray:
        return np.asarray(xy / self.scale + self.centre)


@dataclass(frozen=True, eq=False)
class Segments:
    """The straight pieces of some links, in order along each link."""

    link: np.ndarray
    start: np.ndarray
    end: np.ndarray

    @classmethod
    def of(cls, network: Network, links: np.ndarray, frame: Frame) -> Segments:
        """The pieces of the masked links, in the frame's coordinates."""
        bent = [link for link in network.vertices if links[link]]
        straight = np.setdiff1d(np.flatnonzero(links), bent).astype(np.int64)
        start, end = frame.flat(network.xy[network.ends[straight].T])
        return cls(straight, start, end).with_paths([(link, network.path(link)) for link in bent], frame)

    def with_paths(self, paths: list[tuple[int, np.ndarray]], frame: Frame) -> Segments:
        """These pieces, and after them those of more links, each given with its points."""
        flat = [frame.flat(path) for _, path in paths]
        return Segments(
            np.concatenate([self.link, *(np.full(len(path) - 1, link) for link, path in paths)]),
            np.vstack([self.start, *(path[:-1] for path in flat)]),
            np.vstack([self.end, *(path[1:] for path in flat)]),
        )

    @property
    def length(self) -> np.ndarray:
        return np.asarray(np.hypot(*(self.end - self.start).T))


def drawn_scale(network: Network) -> tuple[float | None, bool]:
    """The steps of y that a metre of pipe takes, and whether the pipes agree on that. A schematic's do not."""
    frame = Frame(np.zeros(2), stretch(network))
    segments = Segments.of(network, network.is_pipe & (network.length > 0), frame)
    drawn = np.bincount(segments.link, segments.length, network.link_count)
    if not drawn.any():
        return None, False
    low, middle, high = np.quantile(drawn[drawn > 0] / network.length[drawn > 0], [0.25, 0.5, 0.75])
    return float(middle), bool(high < _TRUE_TO_SCALE * low)


def cut(path: np.ndarray, factors: np.ndarray, share: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
    """A line cut in two at a share of its length. `factors` are those of `stretch`."""
    line, share = LineString(path * factors), min(max(share, SLIVER), 1 - SLIVER)
    if not line.length:
        return path, path
    parts = (substring(line, *part, normalized=True) for part in ((0, share), (share, 1)))
    one, other = (np.array(part.coords) / factors for part in parts)
    return one, other


def share_at(path: np.ndarray, factors: np.ndarray, xy: np.ndarray) -> float:
    """The share of a line's length at which it passes nearest to a point."""
    line = LineString(path * factors)
    return float(line.project(Point(xy * factors), normalized=True)) if line.length else 0.5


def points_along(network: Network, links: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The point at a share of each link, and the link's bearing there in degrees clockwise from north."""
    factors = stretch(network)
    pieces = [cut(network.path(link), factors, share)[0][-2:] for link, share in zip(links, shares)]
    last_pieces = np.reshape(pieces, (-1, 2, 2))
    east, north = ((last_pieces[:, 1] - last_pieces[:, 0]) * factors).T
    return last_pieces[:, 1], np.degrees(np.arctan2(east, north)) % 360


def midpoints(network: Network, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return points_along(network, links, np.full(len(links), 0.5))
