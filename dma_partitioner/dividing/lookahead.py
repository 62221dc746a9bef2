"""Uses spare cores on the questions that a search is likely to ask next."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import Any, Callable, TypeVar

Key = TypeVar("Key", bound=Hashable)
Answer = TypeVar("Answer")


class Lookahead:
    """The functions given must be pure, so that a search takes the same path on any number of threads."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads, "dma") if threads > 1 else None
        self._asked: dict[tuple[Callable[..., Any], Hashable], Future[Any]] = {}

    def get(
        self, function: Callable[[Key], Answer], key: Key, upcoming: Iterable[Key] = (), sure: bool = False
    ) -> Answer:
        """`function(key)`. If `sure`, all of `upcoming` will be asked for, and it pays to queue more of them."""
        if self._pool is None:
            return function(key)
        depth = 2 * self._threads if sure else self._threads - 1
        wanted = dict.fromkeys((function, each) for each in (key, *islice(upcoming, depth)))
        for stale in self._asked.keys() - wanted.keys():
            if self._asked[stale].cancel() or len(self._asked) > 4 * self._threads:
                del self._asked[stale]
        if len(wanted) == 1 and (function, key) not in self._asked:
            return function(key)
        for question in wanted:
            if question not in self._asked:
                self._asked[question] = self._pool.submit(function, question[1])
        answer: Answer = self._asked.pop((function, key)).result()
        return answer

    def close(self) -> None:
        self._asked.clear()
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
