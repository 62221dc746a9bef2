"""Where on its pipe each device stands: a real one where it is, and a new one beside a junction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...design.value import Design
from ...network.model import LinkKind
from ...network.zones import NO_ZONE
from ..positions import points_along, share_at, stretch

SETBACK = 2.0
"""Metres from the junction to a new device: room to dig, and too little for water to stand in."""
_OTHER_END = 0.1
"""Of two real devices on a pipe, that at the less fitting end must be this share of the pipe nearer to its end."""


@dataclass(frozen=True, eq=False)
class Sites:
    """An existing device whose place was not given is drawn halfway, and has no offset, near node or zone."""

    asset: list[str | None]
    xy: np.ndarray
    bearing: np.ndarray
    """Of the link, from its start to its end."""
    share: np.ndarray
    """How far along the link, from 0 to 1."""
    near_node: np.ndarray
    offset: np.ndarray
    """Metres from that node."""
    pipe_zone: np.ndarray
    """The zone that has the longer piece of the pipe, and so its customers."""


def sites_of(design: Design, links: np.ndarray, backward: np.ndarray, exists: np.ndarray) -> Sites:
    """`backward` masks those of the links whose flow runs from their end to their start."""
    network, request = design.network, design.request
    length, is_pipe, factors = network.length[links], network.is_pipe[links], stretch(network)
    best_end = _best_ends(design, links, backward)
    share = np.where(is_pipe & ~exists, np.abs(best_end - SETBACK / np.maximum(length, 2 * SETBACK)), 0.5)
    is_known, places = ~(is_pipe & exists), {}
    assets: list[str | None] = []
    for row, link in enumerate(links.tolist()):
        real = (request.valve_assets if design.closed[link] else request.meter_assets).get(link, [])
        options = []
        for each in real:
            if each.x is not None:
                at = share_at(network.path(link), factors, np.array([each.x, each.y]))
                way = abs(at - best_end[row])
                options.append((min(way, 1 - way + _OTHER_END), at, each))
        if options:
            _, share[row], chosen = min(options, key=lambda option: option[0])
            real, places[row], is_known[row] = [chosen], (chosen.x, chosen.y), True
        is_asset = design.closed[link] and exists[row] and network.link_kind[link] == LinkKind.TCV
        assets.append((real[0].asset if real else None) or (network.link_ids[link] if is_asset else None))
    xy, bearing = points_along(network, links, share)
    for row, place in places.items():
        xy[row] = place
    near, far = np.where((share > 0.5)[:, None], network.ends[links, ::-1], network.ends[links]).T
    offset = np.where(is_known, np.minimum(share, 1 - share) * length, np.nan)
    zone = np.where(is_known & is_pipe, design.zones.label[far], NO_ZONE)
    return Sites(assets, xy, bearing, share, np.where(is_known, near, -1), offset, zone)


def _best_ends(design: Design, links: np.ndarray, backward: np.ndarray) -> np.ndarray:
    """The end of each link, 0 or 1, at which a crew would put its device.

    That is at the trunk main, where there is one. Otherwise a meter stands upstream, so that the pipe belongs to the
    DMA that it feeds. A valve stands where water still flows past, or else downstream, so that the pipe's customers
    keep their supply from the same side.
    """
    network = design.network
    ends, is_valve = network.ends[links], design.closed[links]
    degree = np.bincount(network.ends[network.in_service & ~design.closed].ravel(), minlength=network.node_count)
    on_trunk = np.append(~design.zones.is_dma, False)[design.zones.label[ends]]
    merit = 4 * on_trunk + 2 * (is_valve[:, None] & (degree[ends] > 1))
    merit[np.arange(len(links)), (backward != is_valve).astype(int)] += 1
    return np.asarray(merit.argmax(axis=1))
