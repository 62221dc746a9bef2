"""A plain search on whole runs, for networks in which single instants mislead, as with pumps on tank levels.

It reopens a few valves, and then closes what it can in a random order. A result that is no dearer is kept.
"""

from __future__ import annotations

from random import Random

from ...progress import Progress
from .scoreboard import Scoreboard

_MOST_REOPENED = 6
_ROUNDS_BEFORE_RESTART = 4
"""After so many rounds without a gain, every valve is reopened."""


def reclose(board: Scoreboard, work: float, progress: Progress) -> None:
    """Leaves its answer in `board.best`. It ends when the work is done, or no layout can have fewer meters."""
    boundary, budget, layout = board.boundary, board.budget, board.best
    random, first, fewest = Random(f"{budget.settings.seed}/{budget.solves}"), budget.work, boundary.fewest_meters()
    choices = [link for link in boundary.choices if boundary.saving[link] >= 0]
    idle_rounds = 0
    while len(board.best.meters) > fewest and budget.work - first < work:
        progress.reach((budget.work - first) / work)
        # A round in which every layout is known must count too.
        budget.spend(board.service.before.work / 4, solves=0)
        valves = [link for link in choices if link in layout.valves]
        restarts = idle_rounds >= _ROUNDS_BEFORE_RESTART
        reopened = random.sample(
            valves, len(valves) if restarts else min(random.randint(1, _MOST_REOPENED), len(valves))
        )
        meters = [link for link in choices if link in layout.meters]
        trial, links = layout.opening(reopened), random.sample(meters, len(meters)) + reopened
        if restarts:
            random.shuffle(links)
        for place, link in enumerate(links):
            closed = trial.closing([link])
            if board.score(closed, (trial.closing([later]) for later in links[place + 1 :])).holds:
                trial = closed
        now, before = (board.score(each).without_quality for each in (trial, layout))
        idle_rounds = 0 if restarts or now < before else idle_rounds + 1
        layout = trial if now <= before or (restarts and now.holds) else layout
