"""Counts a search's work, and watches its clock and its cancel button."""

from __future__ import annotations

import math
import os
import time
from dataclasses import replace

from ..progress import Progress
from .settings import SearchSettings

_SEARCH_TIME = 0.7
"""The share of a time limit that a search may use. The rest is for the final check and the report."""


class TimeUp(Exception):
    """The time limit has passed. Whoever holds the best design so far catches this."""


class Budget:
    """Searches are steered by work, which is the same on every machine, and by the clock only under a time limit.

    The unit of all work is the time that EPANET takes for one node in a usual solve of one instant.
    """

    def __init__(self, settings: SearchSettings, progress: Progress, started: float | None = None) -> None:
        """The time limit counts from the start of the whole step. A search leaves a part of it for what follows."""
        self.settings, self.progress, now = settings, progress, time.monotonic()
        self.started = now if started is None else started
        self.deadline = (progress.started or self.started) + _SEARCH_TIME * (settings.time_limit or math.inf)
        self.threads = settings.threads or _cores()
        self.solves = 0
        """Layouts given to EPANET, for one instant or for the whole period."""
        self.work = 0.0
        self.timed_out = False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    def branch(self) -> Budget:
        """A count of its own for one thread, on the same clock."""
        return Budget(replace(self.settings, threads=1), self.progress, self.started)

    def spend(self, work: float, solves: int = 1) -> None:
        self.solves += solves
        self.work += work

    def take_over(self, branch: Budget) -> None:
        """Count what a branch has spent, which starts again from nothing."""
        self.spend(branch.work, branch.solves)
        branch.work, branch.solves, self.timed_out = 0.0, 0, self.timed_out or branch.timed_out

    def time_after(self, share: float) -> float:
        """When this share of the time that is left will be gone, so that a stage can leave time for the next."""
        return time.monotonic() * (1 - share) + self.deadline * share

    def is_after(self, deadline: float) -> bool:
        """Whoever is told so stops early, so the budget notes that time has run out."""
        is_late = time.monotonic() > deadline
        self.timed_out |= is_late
        return is_late

    def has_run_out(self) -> bool:
        return self.is_after(self.deadline)

    def check(self) -> None:
        self.progress.check()
        if self.has_run_out():
            raise TimeUp


def _cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
