"""Spreads work over an executor without changing its result."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import as_completed
from functools import partial
from itertools import starmap
from typing import Any, TypeVar

from auctiongym.support.threads import THREADS, feeders

T = TypeVar("T")
_IN_FLIGHT = 64


class Workers:
    """Runs tasks here, or on a Dask client or a `concurrent.futures` executor.

    Callers cut work into tasks by its size alone, never by the number of workers, and results
    come back in order, so the answer is the same wherever the tasks ran.
    """

    def __init__(self, executor: Any = None) -> None:
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be a Dask client or a concurrent.futures executor, "
                f"not {type(executor).__name__}"
            )
        is_dask = hasattr(executor, "get_executor")
        self._executor = executor.get_executor(pure=False) if is_dask else executor

    def map(
        self,
        function: Callable[..., T],
        tasks: Iterable[tuple[Any, ...]],
        thread_safe: bool = False,
    ) -> Iterator[T]:
        """Call `function` with each tuple of arguments. All of them must be picklable.

        Tasks are read as results are used, so only a few are in memory at a time. Without an
        executor, those that are `thread_safe` overlap here.
        """
        executor, window = self._executor, _IN_FLIGHT
        if executor is None and thread_safe:
            executor, window = feeders(), THREADS + 1
        if executor is None:
            yield from starmap(function, tasks)
            return
        running: deque[Any] = deque()
        try:
            for task in tasks:
                running.append(executor.submit(function, *task))
                if len(running) >= window:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()

    def as_done(
        self, function: Callable[..., T], tasks: Mapping[str, tuple[Any, ...]]
    ) -> Iterator[tuple[str, T | Exception]]:
        """Each task's name with its result, or with the error that it raised, as each one ends."""
        futures = {}
        calls: Iterator[tuple[str, Callable[[], T]]]
        try:
            if self._executor is None:
                calls = ((name, partial(function, *task)) for name, task in tasks.items())
            else:
                futures = {self._executor.submit(function, *t): name for name, t in tasks.items()}
                calls = ((futures[future], future.result) for future in as_completed(futures))
            for name, call in calls:
                try:
                    yield name, call()
                except Exception as error:
                    yield name, error
        finally:
            for future in futures:
                future.cancel()
