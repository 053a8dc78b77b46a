"""Runs kernels on ``NUMBA_NUM_THREADS`` threads, by default one for each core."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numba

T = TypeVar("T")
R = TypeVar("R")


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process: threads do not survive a fork."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def thread_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map in order. `function` must not itself spread work over threads."""
    if len(items) <= 1:
        return [function(item) for item in items]
    return list(_pool(os.getpid()).map(function, items))


def chunks(count: int, size: int) -> list[slice]:
    """Slices that depend on the work alone, so that no result depends on the threads."""
    return [slice(start, start + size) for start in range(0, count, size)]
