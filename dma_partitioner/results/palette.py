"""The colours that the layers and the report share."""

from __future__ import annotations

import colorsys
import math
from collections import Counter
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
    chosen: dict[int, int] = {}
    uses: Counter[int] = Counter()
    for area in nx.coloring.strategy_largest_first(graph, chosen):
        taken = {chosen[other] for other in graph[area] if other in chosen}
        free = [index for index in range(max(len(DMA_COLOURS), len(taken) + 1)) if index not in taken]
        chosen[area] = min(
            free,
            key=lambda index: (index >= len(DMA_COLOURS), any(_alike(index, other) for other in taken), uses[index]),
        )
        uses[chosen[area]] += 1
    return [dma_colour(chosen[area]) for area in range(count)]


@cache
def _alike(one: int, other: int) -> bool:
    return math.dist(*(bytes.fromhex(dma_colour(index)[1:]) for index in (one, other))) < LEAST_CONTRAST
