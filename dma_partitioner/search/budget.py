"""Counts a search's work, and watches its clock and its cancel button."""

from __future__ import annotations

import os
import time
from dataclasses import replace

from ..progress import Progress
from .settings import SearchSettings


class TimeUp(Exception):
    """The time limit has passed. Whoever holds the best design so far catches this."""


class Budget:
    """Searches are steered by work, which is the same on every machine, and by the clock only under a time limit.

    The unit of all work is the time that EPANET takes for one node in a usual solve of one instant.
    """

    def __init__(self, settings: SearchSettings, progress: Progress, started: float | None = None) -> None:
        self.settings, self.progress = settings, progress
        self.started = time.monotonic() if started is None else started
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

    def is_past(self, share: float) -> bool:
        """Whether this share of the time limit is gone, so that a stage can leave time for the next."""
        return bool(self.settings.time_limit and self.seconds > share * self.settings.time_limit)

    def check(self) -> None:
        self.progress.check()
        if self.settings.time_limit and self.seconds > self.settings.time_limit:
            self.timed_out = True
            raise TimeUp


def _cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
