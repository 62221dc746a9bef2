"""The one callback through which long work reports its progress and learns of a cancellation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable, Optional

from .errors import Cancelled

Callback = Callable[[Optional[float], str], object]


@dataclass(frozen=True)
class Progress:
    """A share of the progress bar.

    The callback gets the fraction done (None when it is only asked whether to go on) and a line for the log
    (mostly empty). It cancels the work by returning True. It may be called from any thread.
    """

    callback: Callback | None = None
    start: float = 0.0
    end: float = 1.0
    started: float | None = None
    """When the whole step began, by `time.monotonic`, if a time limit is to count from then."""

    def check(self) -> None:
        """Raise Cancelled if the user has asked to stop."""
        self._call(None, "")

    def say(self, text: str) -> None:
        self._call(None, text)

    def reach(self, fraction: float, text: str = "") -> None:
        self._call(self._at(fraction), text)

    def part(self, start: float, end: float) -> Progress:
        """The share of this share that one stage fills."""
        return replace(self, start=self._at(start), end=self._at(end))

    def _at(self, fraction: float) -> float:
        return self.start + (self.end - self.start) * min(max(fraction, 0.0), 1.0)

    def _call(self, fraction: float | None, text: str) -> None:
        if self.callback is not None and self.callback(fraction, text) is True:
            raise Cancelled("Cancelled.")


SILENT = Progress()
