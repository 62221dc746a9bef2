"""Which DMA each spot of the map is nearest to: the Voronoi diagram of the nodes and of points along the pipes."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import Voronoi, cKDTree

from ...network.model import Network
from ...network.topology import components
from ...network.zones import NO_ZONE, Zones
from ..palette import MUTED, TRUNK, colour_map
from ..positions import Frame, Segments, cut, stretch

RESOLUTION = 1e-6
"""Sites are rounded to this share of the network's width. The triangulation cannot tell closer points apart."""
SITES_PER_PIPE = 12
PIPE_SITES = 40_000
"""Large networks get about this many sites along their pipes, or one for each pipe if that is more."""
FAR_CORNERS = np.array([[-9.0, -9.1], [9.2, -9.0], [9.0, 9.3], [-9.4, 9.0]])
"""Sites of no DMA, which close every other site's cell."""


class Territory:
    """Sites in the flat frame, each with its DMA, and their Voronoi cells. Trunk zones own no ground."""

    def __init__(self, network: Network, zones: Zones, shares: np.ndarray | None = None) -> None:
        """`shares` tells how far along each boundary link its device stands. Without it, that is halfway."""
        self._shares = np.full(network.link_count, 0.5) if shares is None else shares
        self.network = network
        self.zones = zones
        self.frame = Frame.around(network)
        self.node_dma = np.where(np.append(zones.is_dma, False)[zones.label], zones.label, NO_ZONE)
        self.nodes = np.flatnonzero(self.node_dma != NO_ZONE)
        self.segments, self._segment_dma = self._pipes()
        self.sites, labels, is_node = self._place_sites()
        cells = Voronoi(self.sites)
        ridges = np.column_stack([cells.ridge_points, cells.ridge_vertices])
        self.corners, self.edges = cells.vertices, ridges[(ridges >= 0).all(axis=1)]
        """The cells' corners; and a row for each edge between two cells, with their sites and then its corners."""
        self.labels = self._without_strays(labels, is_node)

    @cached_property
    def borders(self) -> np.ndarray:
        """The rows of `edges` whose sites lie in two different DMAs."""
        one, other = self.labels[self.edges[:, :2]].T
        return np.asarray(self.edges[(one != other) & (one != NO_ZONE) & (other != NO_ZONE)])

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.sites)

    @cached_property
    def misplaced(self) -> np.ndarray:
        """The nodes that lie on another DMA's node, or so near it that the sites do not keep them apart."""
        distance, site = self.tree.query(self.frame.flat(self.network.xy[self.nodes]), k=2)
        foreign = self.labels[site] != self.node_dma[self.nodes, None]
        return np.asarray(self.nodes[foreign[:, 0] | (foreign[:, 1] & (distance[:, 1] < 2 * RESOLUTION))])

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The pairs of DMAs that touch or share a pipe."""
        _, site = self.tree.query(self.frame.flat(self.network.xy[self.misplaced]))
        pairs = np.vstack(
            [
                self.labels[self.borders[:, :2]],
                self.node_dma[self.network.ends],
                np.column_stack([self.node_dma[self.misplaced], self.labels[site]]),
            ]
        )
        return np.unique(pairs[(pairs[:, 0] != pairs[:, 1]) & (pairs != NO_ZONE).all(axis=1)], axis=0)

    @cached_property
    def colours(self) -> list[str]:
        """A colour for each zone, and a last one for NO_ZONE. Neighbours differ."""
        colours = colour_map(self.zones.count, self.neighbours)
        return [colour if is_dma else TRUNK for colour, is_dma in zip(colours, self.zones.is_dma)] + [MUTED]

    def _pipes(self) -> tuple[Segments, np.ndarray]:
        """The pieces of pipe that DMAs own, and the DMA of each. A boundary pipe changes hands at its device."""
        network, factors = self.network, stretch(self.network)
        sides = self.node_dma[network.ends]
        inner = Segments.of(network, (sides[:, 0] == sides[:, 1]) & (sides[:, 0] != NO_ZONE), self.frame)
        paths, owners = [], sides[inner.link, 0].tolist()
        for link in np.flatnonzero(self.zones.boundary(network)).tolist():
            for dma, piece in zip(sides[link], cut(network.path(link), factors, self._shares[link])):
                if dma != NO_ZONE:
                    paths.append((link, piece))
                    owners += [dma] * (len(piece) - 1)
        return inner.with_paths(paths, self.frame), np.array(owners, dtype=np.int64)

    def _place_sites(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sites, their DMAs and which of them are nodes."""
        nodes = self.frame.flat(self.network.xy[self.nodes])
        along, piece = self._along_pipes(nodes)
        labels = np.concatenate([self.node_dma[self.nodes], self._segment_dma[piece]])
        cells = np.round(np.vstack([nodes, along]) / RESOLUTION)
        _, first = np.unique(cells[:, 0] * (4 / RESOLUTION) + cells[:, 1], return_index=True)
        # Street grids put many sites on one line or circle, which slows the triangulation down. A nudge ends that.
        nudge = np.random.default_rng(0).uniform(-0.1, 0.1, (len(first), 2))
        return (
            np.vstack([(cells[first] + nudge) * RESOLUTION, FAR_CORNERS]),
            np.append(labels[first], np.full(len(FAR_CORNERS), NO_ZONE)),
            np.append(first < len(nodes), np.ones(len(FAR_CORNERS), dtype=bool)),
        )

    def _along_pipes(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Evenly spaced points on the pipes, clear of the nodes, and the segment of each."""
        segments = self.segments
        length = segments.length
        pipes = len(np.unique(segments.link))
        if not length.any():
            return np.empty((0, 2)), np.empty(0, dtype=np.int64)
        step = length.sum() / max(min(SITES_PER_PIPE * pipes, PIPE_SITES), pipes)
        reached = np.cumsum(length)
        marks = np.arange(step / 2, reached[-1], step)
        piece = np.searchsorted(reached, marks)
        overshoot = (reached[piece] - marks) / length[piece]
        points = segments.end[piece] - overshoot[:, None] * (segments.end - segments.start)[piece]
        clear = cKDTree(nodes).query(points)[0] > max(step / 3, 4 * RESOLUTION)
        return points[clear], piece[clear]

    def _without_strays(self, labels: np.ndarray, is_node: np.ndarray) -> np.ndarray:
        """Give away patches without a node, which a pipe leaves where it crosses another DMA."""
        ends = self.edges[:, :2]
        patch = components(len(labels), ends[labels[ends[:, 0]] == labels[ends[:, 1]]])
        stray = ~np.isin(patch, patch[is_node])
        if stray.any():
            labels[stray] = labels[~stray][cKDTree(self.sites[~stray]).query(self.sites[stray])[1]]
        return labels
