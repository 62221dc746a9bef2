"""The inlets that can take a pressure-reducing valve, and those of them that must be set together."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import networkx as nx
import numpy as np

from ...hydraulics.rule import STILL
from ...network.layout import Layout, Prv
from ...network.model import LinkKind, Network
from ...network.prv_sites import why_no_prv
from ...network.zones import Zones


def find_inlets(network: Network, layout: Layout, flow: np.ndarray) -> tuple[list[Prv], dict[int, str]]:
    """A valve for each meter that can take one, by the day's net flow; and for each other meter, why it cannot."""
    inlets, refused = [], {}
    held = {prv.node: prv.link for prv in layout.prvs}
    for link in sorted(layout.meters.difference(held.values()), key=lambda link: (-abs(flow[link]), link)):
        node = int(network.ends[link, int(flow[link] > 0)])
        if why := why_no_prv(network, link, node):
            refused[link] = why
        elif network.link_kind[link] == LinkKind.PUMP:
            refused[link] = "it is a pump"
        elif abs(flow[link]) < STILL:
            refused[link] = "it brings no water"
        elif held.setdefault(node, link) != link:
            refused[link] = f"it ends at the same node as inlet {network.link_ids[held[node]]}"
        else:
            inlets.append(Prv(link, node, 0.0))
    return sorted(inlets), refused


def groups(
    network: Network, zones: Zones, layout: Layout, flow: np.ndarray, inlets: Sequence[Prv], most: int
) -> list[frozenset[int]]:
    """Sets of up to `most` inlets, by their links: each alone, and all that lead into an area.

    An area is a zone, a zone with all that it feeds, or two of those that overlap. When all its inlets are lowered
    alike, its pressure falls and no flow shifts.
    """
    ends = {link: network.ends[link, :: 1 if flow[link] > 0 else -1] for link in sorted(layout.meters)}
    sides = {link: zones.label[nodes].tolist() for link, nodes in ends.items() if abs(flow[link]) >= STILL}
    graph, links = nx.DiGraph(list(sides.values())), [inlet.link for inlet in inlets]
    fed = [frozenset({zone, *nx.descendants(graph, zone)}) for zone in graph]
    areas = {*fed, *(frozenset({zone}) for zone in graph), *(a | b for a, b in combinations(fed, 2) if a & b)}
    found = {
        frozenset(link for link in links if sides[link][1] in area and sides[link][0] not in area) for area in areas
    }
    found.update(frozenset({link}) for link in links)
    return sorted((group for group in found if 0 < len(group) <= most), key=lambda group: (len(group), sorted(group)))
