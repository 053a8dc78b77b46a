"""Runs kernels on ``NUMBA_NUM_THREADS`` threads, by default one for each core."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numba

T = TypeVar("T")
R = TypeVar("R")


THREADS: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
_FEEDERS = "auctiongym-feeders"
GLANCE = 0.25
"""The seconds that any one wait may last. On Windows, Ctrl-C is heard only between waits."""


def wait_for(future: Future[Any]) -> None:
    """Wait until `future` is done, or Ctrl-C comes."""
    while not future.done():
        with suppress(TimeoutError, CancelledError):
            future.exception(GLANCE)


def result_of(future: Future[R]) -> R:
    """As `Future.result`, but Ctrl-C ends the wait on any system."""
    wait_for(future)
    return future.result(0)


class _Pool(ThreadPoolExecutor):
    """Python shuts every pool down when the main thread ends. A thread that is still at work then
    runs its tasks itself."""

    def submit(self, function: Callable[..., R], /, *args: Any, **kwargs: Any) -> Future[R]:
        with suppress(RuntimeError):
            return super().submit(function, *args, **kwargs)
        done = Future[R]()
        done.set_result(function(*args, **kwargs))
        return done


@cache
def _pool(process: int, purpose: str = "kernels") -> ThreadPoolExecutor:
    """Pools for each process: threads do not survive a fork."""
    return _Pool(THREADS, purpose)


def feeders() -> ThreadPoolExecutor | None:
    """Threads for tasks that call `thread_map`: while one prepares its work, another's is done.

    A feeder gets none, since it would wait for itself.
    """
    alone = THREADS == 1 or threading.current_thread().name.startswith(_FEEDERS)
    return None if alone else _pool(os.getpid(), _FEEDERS)


def thread_map(function: Callable[[T], R], items: Sequence[T], long: bool = True) -> list[R]:
    """Map in order. `function` must not itself spread work over threads.

    Work that is not `long`, a fifth of a millisecond or more, is not worth waking another thread
    for.
    """
    helpers = min(THREADS, len(items)) - 1 if long else 0
    return _shared(function, items, helpers) if helpers > 0 else list(map(function, items))


def _shared(function: Callable[[T], R], items: Sequence[T], count: int) -> list[R]:
    """Map on this thread, and on so many more."""
    results: dict[int, R] = {}
    waiting = deque(enumerate(items))

    def work() -> None:
        """Take items until none is left, which costs far less than a future for each."""
        while True:
            try:
                place, item = waiting.popleft()
            except IndexError:
                return
            results[place] = function(item)

    helpers = [_pool(os.getpid()).submit(work) for _ in range(count)]
    try:
        work()
        for helper in helpers:
            if not helper.cancel():
                result_of(helper)
    finally:
        waiting.clear()
    return [results[place] for place in range(len(items))]


def chunks(count: int, size: int) -> list[slice]:
    """Slices that depend on the work alone, so that no result depends on the threads."""
    return [slice(start, start + size) for start in range(0, count, size)]
