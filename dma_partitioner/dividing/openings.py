"""Which valves to reopen when a layout fails, by the linearised network."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..hydraulics.linear import Linearised, Resistances
from .preview import Picture

_MOST_SOLVES = 60


def best_openings(
    resistances: Resistances, picture: Picture, label: np.ndarray, valves: Sequence[int], price: np.ndarray
) -> list[int]:
    """The valves whose reopening does most for its price: at most one for the worst node of each zone that fails."""
    misses, links = picture.misses(), np.array(valves, np.int64)
    nodes = picture.worst_of_each_zone(label)[:_MOST_SOLVES]
    nodes = nodes[misses[nodes] > 0]
    if not len(nodes) or not len(links):
        return []
    model = Linearised(resistances, picture.head, picture.flow, picture.closed)
    direction = np.where(picture.head[nodes] < picture.moment.floor[nodes], 1.0, -1.0)
    per_litre = -model.across(model.rise_at_nodes(nodes), links) * direction
    # The flows that they would take cost a solve each, so guess first which valves are worth it.
    guess = per_litre * model.rough_flow(links)[:, None] / price[links, None]
    rows = np.unique(np.argsort(-guess, axis=0, kind="stable")[: max(3, _MOST_SOLVES // len(nodes))])
    detour = np.diagonal(model.across(model.rise_across(links[rows]), links[rows]))
    relief = per_litre[rows] * model.opened_flow(links[rows], detour)[:, None]
    chosen: list[int] = []
    for column, node in enumerate(nodes):
        helps = np.minimum(relief[:, column], 1.5 * misses[node]) + 0.01 * relief[:, column]
        row = int(np.argmax(helps / price[links[rows]]))
        if relief[row, column] > 0 and relief[chosen, column].sum() < 0.25 * misses[node] and row not in chosen:
            chosen.append(row)
    return list(links[rows[chosen]].tolist())


def by_relief(resistances: Resistances, picture: Picture, node: int, valves: Sequence[int]) -> list[int]:
    """The valves whose reopening would bring water towards a node or a tank, the most first."""
    model, links = Linearised(resistances, picture.head, picture.flow, picture.closed), np.array(valves, np.int64)
    relief = -model.across(model.rise_around(node), links) * model.rough_flow(links)
    order = np.argsort(-relief, kind="stable")
    return list(links[order[relief[order] > 0.01 * relief.max(initial=0)]].tolist())
