"""Where things lie: a flat frame for measuring, the straight pieces of links, and devices on their pipes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..network.model import Network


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
        paths = [network.path(link) for link in bent]
        return cls(
            np.concatenate([straight, *(np.full(len(path) - 1, link) for link, path in zip(bent, paths))]),
            frame.flat(np.vstack([network.xy[network.ends[straight, 0]], *(path[:-1] for path in paths)])),
            frame.flat(np.vstack([network.xy[network.ends[straight, 1]], *(path[1:] for path in paths)])),
        )

    @property
    def length(self) -> np.ndarray:
        return np.asarray(np.hypot(*(self.end - self.start).T))


def midpoints(network: Network, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The point halfway along each link, and the link's bearing there in degrees clockwise from north."""
    factors = stretch(network)
    points, bearings = np.empty((len(links), 2)), np.empty(len(links))
    for row, link in enumerate(links):
        path = network.path(link)
        steps = np.diff(path, axis=0)
        lengths = np.hypot(*(steps * factors).T)
        reached = np.cumsum(lengths)
        piece = int(np.searchsorted(reached, reached[-1] / 2))
        overshoot = (reached[piece] - reached[-1] / 2) / lengths[piece] if lengths[piece] else 0.0
        points[row] = path[piece + 1] - overshoot * steps[piece]
        bearings[row] = math.degrees(math.atan2(*(steps[piece] * factors))) % 360
    return points, bearings
