"""Ranks the moves from a solved layout by the linearised network: closing a link, opening one, or both."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..hydraulics.linear import Linearised, Resistances
from .judge import Judge
from .preview import Picture
from .settings import Objective

_MOST_LINKS = 60
"""Open links, and as many closed ones, that are weighed against each other at once."""
_WATCHED = 24
NO_LINK = -1


class Move(NamedTuple):
    close: int
    open: int
    """NO_LINK where a link is only closed."""
    violation: float
    term: float
    """Both are guesses."""


def rank_moves(
    judge: Judge,
    resistances: Resistances,
    picture: Picture,
    label: np.ndarray,
    meters: Sequence[int],
    valves: Sequence[int],
    most: int,
) -> tuple[list[Move], list[Move]]:
    """Every closing of one of `meters`, and the `most` promising exchanges of one for one of `valves`."""
    model = Linearised(resistances, picture.head, picture.flow, picture.closed)
    shut, opened = _most_relevant(judge, model, picture, np.array(meters, np.int64), np.array(valves, np.int64))
    rise = model.rise_across(np.concatenate([shut, opened]))
    by_shut, by_opened = rise[:, : len(shut)], rise[:, len(shut) :]
    diverted, admitted = _exchange_flows(model, shut, opened, by_shut, by_opened)

    # The last column of each table stands for opening nothing.
    by_opened = np.column_stack([by_opened, np.zeros(len(rise))])
    nodes = _watched(picture, label)
    head = (
        picture.head[nodes, None, None]
        + by_shut[nodes][:, :, None] * diverted
        - by_opened[nodes][:, None, :] * admitted
    )
    floor, ceiling = (limit[nodes, None, None] for limit in (picture.moment.floor, picture.moment.ceiling))
    violation = np.maximum(np.maximum(floor - head, head - ceiling).max(axis=0), 0.0)
    mean_head = float(judge.mean_head(picture.head))
    mean_gain = judge.mean_head(by_shut)[:, None] * diverted - judge.mean_head(by_opened) * admitted

    def term(row: int, column: int) -> float:
        if judge.objective is Objective.NODE_POWER:
            return judge.power_term(mean_head + float(mean_gain[row, column]))
        change = by_shut[:, row] * diverted[row, column] - by_opened[:, column] * admitted[row, column]
        flow = picture.flow + model.conductance * model.across(change, np.arange(len(picture.flow)))
        flow[shut[row]] = 0.0
        flow[opened[column : column + 1]] = admitted[row, column]
        return judge.term(picture.head + change, flow)

    def move(row: int, column: int) -> Move:
        link = int(opened[column]) if column < len(opened) else NO_LINK
        return Move(int(shut[row]), link, float(violation[row, column]), term(row, column))

    # Mean head hardly counts until the violation is gone.
    merit = (violation - 0.05 * mean_gain)[:, :-1]
    if picture.violation:
        merit = np.where(np.abs(violation[:, :-1] - picture.violation) < 0.01 * picture.violation, np.inf, merit)
    best = [place for place in np.argsort(merit, axis=None, kind="stable")[:most] if merit.flat[place] < np.inf]
    closings = [] if picture.violation else [move(row, len(opened)) for row in range(len(shut))]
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
    judge: Judge, model: Linearised, picture: Picture, meters: np.ndarray, valves: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """On a large boundary, the links that bear most on the worst node, or on all customers if none fails."""
    if max(len(meters), len(valves)) <= _MOST_LINKS:
        return meters, valves
    if picture.violation:
        rise = model.rise_at_nodes(np.array([np.argmax(picture.misses())]))[:, 0]
    else:
        rise = model.rise(judge.service.peak_demand)

    def top(links: np.ndarray, flow: np.ndarray) -> np.ndarray:
        return np.asarray(links[np.argsort(-np.abs(model.across(rise, links) * flow), kind="stable")[:_MOST_LINKS]])

    return top(meters, model.conductance[meters]), top(valves, model.rough_flow(valves))


def _watched(picture: Picture, label: np.ndarray) -> np.ndarray:
    """The nodes nearest to their limits, in each zone and in all."""
    misses = picture.misses()
    nearest = np.argpartition(-misses, min(_WATCHED, len(misses) - 1))[:_WATCHED]
    return np.union1d(picture.worst_of_each_zone(label)[: 8 * _WATCHED], nearest)
