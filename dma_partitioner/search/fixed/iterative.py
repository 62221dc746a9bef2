"""The iterative method (Diao et al. 2013): close the least important boundary pipe that service allows, and repeat."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...network.layout import Layout
from ...progress import Progress
from .scoreboard import Scoreboard


def iterate(board: Scoreboard, progress: Progress) -> None:
    """Try each boundary pipe once, in order of rising flow at the peak hour. The answer is `board.best`."""
    layout = _close_excess_inlets(board)
    links = [link for link in by_importance(board) if link in layout.meters]
    held = True
    for place, link in enumerate(links):
        progress.reach(place / len(links))
        trial = layout.closing([link])
        score = board.score(trial, _likely_next(trial if held else layout, links[place + 1 :], held))
        held = score.holds and score.excess_inlets <= board.score(layout).excess_inlets
        if held:
            layout = trial


def by_importance(board: Scoreboard) -> list[int]:
    """The links worth closing, least flow first."""
    boundary, flow = board.boundary, np.abs(board.service.before.peak_flow)
    return sorted((link for link in boundary.choices if boundary.saving[link] >= 0), key=flow.__getitem__)


def _likely_next(layout: Layout, links: list[int], held: bool) -> Iterator[Layout]:
    """The trials to come, if each ends as the last one did."""
    for link in links:
        yield (trial := layout.closing([link]))
        layout = trial if held else layout


def _close_excess_inlets(board: Scoreboard) -> Layout:
    """Where a DMA has too many inlets, its least ones go first, before other closures use up the spare pressure."""
    boundary = board.boundary
    layout, flow, tried = boundary.all_open, board.service.before.peak_flow, set()
    while (overfed := boundary.overfed(layout, flow)).any():
        links = [link for link in boundary.choices if link not in tried]
        sides = boundary.sides_of(links)
        inlets = [link for link, (start, end) in zip(links, sides) if overfed[end if flow[link] > 0 else start]]
        if not inlets:
            break
        link = min(inlets, key=np.abs(flow).__getitem__)
        tried.add(link)
        if board.score(layout.closing([link])).holds:
            layout = layout.closing([link])
            flow = board.best_flow if board.best == layout and board.best_flow is not None else flow
    return layout
