"""Guesses by the linearised network at what closing a link, opening one, or both would do to a solved layout."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...hydraulics.indices import power_loss
from ...hydraulics.linear import Linearised, Resistances
from ..objective import Objective, Peak
from ..quick_check import Solution
from ..settings import Criterion

QUALITY_WHILE_SAVING = 0.05
"""What a metre of mean head counts against a metre of violation, while a meter is being saved."""
_MOST_LINKS = 60
"""Open links, and as many closed ones, that are weighed against each other at once. Each costs a solve."""
_WATCHED, _WATCHED_ZONES = 24, 192
"""A guess looks at the nodes nearest to their limits, and at the nearest of each zone."""
_NO_EFFECT = 0.01
"""A move that changes a violation by less than this share, or helps less than this share of the best, is idle."""
_ENOUGH, _STILL_NEEDED = 1.5, 0.25
"""Relief beyond the first multiple of a miss hardly counts. A node that has the second already gets no valve more."""


class Exchange(NamedTuple):
    """A link to close and perhaps one to open, with a guess at the result."""

    close: int
    open: tuple[int, ...]
    violation: float
    quality: float


def rank_moves(
    objective: Objective,
    resistances: Resistances,
    solution: Solution,
    label: np.ndarray,
    meters: Sequence[int],
    valves: Sequence[int],
    most: int,
) -> tuple[list[Exchange], list[Exchange]]:
    """Every closing of one of `meters`, and the `most` promising exchanges of one for one of `valves`."""
    model = Linearised(resistances, solution.head, solution.flow, solution.closed)
    shut, opened = _most_relevant(objective, model, solution, np.array(meters, np.int64), np.array(valves, np.int64))
    rise = model.rise_across(np.concatenate([shut, opened]))
    by_shut, by_opened = rise[:, : len(shut)], rise[:, len(shut) :]
    diverted, admitted = _exchange_flows(model, shut, opened, by_shut, by_opened)

    # The last column of each table stands for opening nothing.
    nodes = _watched(solution, label)
    at_nodes = np.column_stack([by_opened[nodes], np.zeros(len(nodes))])
    head = solution.head[nodes, None, None] + by_shut[nodes][:, :, None] * diverted - at_nodes[:, None, :] * admitted
    floor, ceiling = (limit[nodes, None, None] for limit in (solution.case.floor, solution.case.ceiling))
    violation = np.maximum(np.maximum(floor - head, head - ceiling).max(axis=0), 0.0)
    mean_head = float(objective.mean_head(solution.head))
    by_opening = np.append(objective.mean_head(by_opened), 0.0)
    mean_gain = objective.mean_head(by_shut)[:, None] * diverted - by_opening * admitted

    def quality(row: int, column: int) -> float:
        if objective.criterion is Criterion.NODE_POWER:
            return power_loss(objective.mean_head_before, mean_head + float(mean_gain[row, column]))
        change = by_shut[:, row] * diverted[row, column]
        if column < len(opened):
            change -= by_opened[:, column] * admitted[row, column]
        flow = solution.flow + model.conductance * model.across(change, np.arange(len(solution.flow)))
        flow[shut[row]] = 0.0
        flow[opened[column : column + 1]] = admitted[row, column]
        return objective.quality(Peak(solution.head + change, flow))

    def move(row: int, column: int) -> Exchange:
        links = tuple(opened[column : column + 1].tolist())
        return Exchange(int(shut[row]), links, float(violation[row, column]), quality(row, column))

    # Mean head hardly counts until the violation is gone.
    rank = (violation - QUALITY_WHILE_SAVING * mean_gain)[:, :-1]
    if solution.violation:
        rank = np.where(np.abs(violation[:, :-1] - solution.violation) < _NO_EFFECT * solution.violation, np.inf, rank)
    best = [place for place in np.argsort(rank, axis=None, kind="stable")[:most] if rank.flat[place] < np.inf]
    closings = [] if solution.violation else [move(row, len(opened)) for row in range(len(shut))]
    return closings, [move(*divmod(int(place), len(opened))) for place in best]


def _exchange_flows(
    model: Linearised, shut: np.ndarray, opened: np.ndarray, by_shut: np.ndarray, by_opened: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each pair, the flow that cancels the closing link's, and the flow that the opening link takes.

    Closing a link is the same as feeding its start, and draining its end, with just the flow that it then carries.
    """
    flow, conductance = model.flow[shut, None], model.conductance[shut, None]
    slack = np.maximum(1 - conductance * np.diagonal(model.across(by_shut, shut))[:, None], 1e-9)
    coupling = model.across(by_opened, shut)
    detour = np.diagonal(model.across(by_opened, opened)) + conductance * coupling**2 / slack
    drop = model.drop[opened] + coupling * flow / slack
    admitted = model.opened_flow(opened, detour, drop)
    admitted = np.column_stack([admitted, np.zeros(len(shut))])
    coupling = np.column_stack([coupling, np.zeros(len(shut))])
    return (flow - conductance * coupling * admitted) / slack, admitted


def _most_relevant(
    objective: Objective, model: Linearised, solution: Solution, meters: np.ndarray, valves: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """On a large boundary, the links that bear most on the worst node, or on all customers if none fails."""
    if max(len(meters), len(valves)) <= _MOST_LINKS:
        return meters, valves
    if solution.violation:
        rise = model.rise_at_nodes(np.array([np.argmax(solution.misses())]))[:, 0]
    else:
        rise = model.rise(objective.service.peak_demand)

    def top(links: np.ndarray, flow: np.ndarray) -> np.ndarray:
        return np.asarray(links[np.argsort(-np.abs(model.across(rise, links) * flow), kind="stable")[:_MOST_LINKS]])

    return top(meters, model.conductance[meters]) if len(valves) else meters, top(valves, model.rough_flow(valves))


def _watched(solution: Solution, label: np.ndarray) -> np.ndarray:
    """The nodes nearest to their limits, in each zone and in all."""
    misses = solution.misses()
    nearest = np.argpartition(-misses, min(_WATCHED, len(misses) - 1))[:_WATCHED]
    return np.union1d(solution.worst_of_each_zone(label)[:_WATCHED_ZONES], nearest)


def best_openings(
    resistances: Resistances, solution: Solution, label: np.ndarray, valves: Sequence[int], price: np.ndarray
) -> list[int]:
    """The valves whose reopening does most for its price: at most one for the worst node of each zone that fails."""
    misses, links = solution.misses(), np.array(valves, np.int64)
    nodes = solution.worst_of_each_zone(label)[:_MOST_LINKS]
    nodes = nodes[misses[nodes] > 0]
    if not len(nodes) or not len(links):
        return []
    model = Linearised(resistances, solution.head, solution.flow, solution.closed)
    direction = np.where(solution.head[nodes] < solution.case.floor[nodes], 1.0, -1.0)
    per_litre = -model.across(model.rise_at_nodes(nodes), links) * direction
    # The flows that they would take cost a solve each, so guess first which valves are worth it.
    guess = per_litre * model.rough_flow(links)[:, None] / price[links, None]
    rows = np.unique(np.argsort(-guess, axis=0, kind="stable")[: max(3, _MOST_LINKS // len(nodes))])
    detour = np.diagonal(model.across(model.rise_across(links[rows]), links[rows]))
    relief = per_litre[rows] * model.opened_flow(links[rows], detour)[:, None]
    chosen: list[int] = []
    for column, node in enumerate(nodes):
        helps = np.minimum(relief[:, column], _ENOUGH * misses[node]) + _NO_EFFECT * relief[:, column]
        row = int(np.argmax(helps / price[links[rows]]))
        if (
            relief[row, column] > 0
            and relief[chosen, column].sum() < _STILL_NEEDED * misses[node]
            and row not in chosen
        ):
            chosen.append(row)
    return list(links[rows[chosen]].tolist())


def by_relief(resistances: Resistances, solution: Solution, node: int, valves: Sequence[int]) -> list[int]:
    """The valves whose reopening would bring water towards a node or a tank, the most first."""
    model, links = Linearised(resistances, solution.head, solution.flow, solution.closed), np.array(valves, np.int64)
    relief = -model.across(model.rise_around(node), links) * model.rough_flow(links)
    order = np.argsort(-relief, kind="stable")
    return list(links[order[relief[order] > _NO_EFFECT * relief.max(initial=0)]].tolist())
