"""Keeps threads from getting in each other's way in Python, while they solve side by side in EPANET."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from threading import Lock


class Turns:
    """numpy lets go of Python's lock in every call. On a town's short arrays, threads that hand it back and forth so
    often are slower than one. So a thread holds the turn while it prices moves, and passes it while it solves.
    """

    def __init__(self, is_used: bool) -> None:
        self._lock = Lock() if is_used else None

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock or nullcontext():
            yield

    @contextmanager
    def passed(self) -> Iterator[None]:
        """Only for the thread that holds the turn."""
        if self._lock is None:
            yield
            return
        self._lock.release()
        try:
            yield
        finally:
            self._lock.acquire()
