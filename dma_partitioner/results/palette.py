"""The colours that the layers and the report share."""

from __future__ import annotations

import colorsys
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

INK = "#22303c"
PIPE = "#5b6b7a"
WATER = "#0b62b0"
ALARM = "#c8281e"
CAUTION = "#e08600"
MUTED = "#9aa5b1"
TRUNK = "#14375a"
REGULATED = "#13795b"
FLUSH = "#8a4fb5"

DMA_COLOURS = (
    "#6baed6",
    "#f5a65b",
    "#7cc47f",
    "#e98ba5",
    "#a995d6",
    "#ead154",
    "#52c2b8",
    "#c49a7c",
    "#b4cf5c",
    "#7f96d9",
    "#e8836f",
    "#d391d1",
)
GOLDEN_TURN = 0.381966
LEAST_CONTRAST = 70
"""Colours nearer than this in RGB are hard to tell apart as light fills."""


def dma_colour(index: int) -> str:
    """A colour of the palette, or beyond its end a hue that no earlier index has."""
    if index < len(DMA_COLOURS):
        return DMA_COLOURS[index]
    return "#" + "".join(
        f"{round(255 * share):02x}" for share in colorsys.hls_to_rgb(index * GOLDEN_TURN % 1, 0.66, 0.5)
    )


def colour_map(count: int, neighbours: np.ndarray) -> list[str]:
    """Colour `count` areas so that the two of each pair of `neighbours` differ clearly, using the palette evenly."""
    import networkx as nx  # The styles need the colours before it is installed.

    graph = nx.empty_graph(count)
    graph.add_edges_from(neighbours.tolist())
    chosen: dict[int, str] = {}
    uses: Counter[str] = Counter()
    for area in nx.coloring.strategy_largest_first(graph, chosen):
        taken = {chosen[other] for other in graph[area] if other in chosen}
        chosen[area] = _unlike(taken, uses)
        uses[chosen[area]] += 1
    return [chosen[area] for area in range(count)]


def kept_colours(wishes: Mapping[int, Sequence[str]], neighbours: np.ndarray) -> dict[int, str]:
    """Give each area the first colour that it wishes for and no neighbour has, or else a new one.

    Of two neighbours with the same wish, the one that comes first in `wishes` gets it.
    """
    beside: dict[int, set[int]] = {area: set() for area in wishes}
    for one, other in neighbours.tolist():
        if one in beside and other in beside:
            beside[one].add(other)
            beside[other].add(one)
    chosen: dict[int, str] = {}

    def taken(area: int) -> set[str]:
        return {chosen[other] for other in beside[area] if other in chosen}

    for rank in range(max(map(len, wishes.values()), default=0)):
        for area, colours in wishes.items():
            if area not in chosen and rank < len(colours) and colours[rank] not in taken(area):
                chosen[area] = colours[rank]
    for area in wishes:
        if area not in chosen:
            chosen[area] = _unlike(taken(area), Counter(chosen.values()))
    return chosen


def _unlike(taken: set[str], uses: Counter[str]) -> str:
    """The least used colour that is not taken: if possible of the palette, and clearly unlike those that are."""
    free = [colour for colour in map(dma_colour, range(max(len(DMA_COLOURS), len(taken) + 1))) if colour not in taken]
    return min(
        free,
        key=lambda colour: (colour not in DMA_COLOURS, any(_alike(colour, other) for other in taken), uses[colour]),
    )


@cache
def _alike(one: str, other: str) -> bool:
    """A colour that the user has given by name is like no other."""
    if not re.fullmatch("(#[0-9a-fA-F]{6}){2}", one + other):
        return False
    return math.dist(bytes.fromhex(one[1:]), bytes.fromhex(other[1:])) < LEAST_CONTRAST
