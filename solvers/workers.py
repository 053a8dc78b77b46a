"""Spreads work over an executor without changing its result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")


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

    def map(self, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> list[T]:
        """Call `function` with each tuple of arguments. All of them must be picklable."""
        if self._executor is None:
            return [function(*task) for task in tasks]
        futures = [self._executor.submit(function, *task) for task in tasks]
        try:
            return [future.result() for future in futures]
        finally:
            for future in futures:
                future.cancel()
