"""Spreads work on all pairs of own bids and rows of rivals' bids over the threads."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks, thread_map

_PAIRS_PER_TASK, _LONG = 1 << 19, 1 << 16
"""Enough work to repay handing it to a thread, and to let another thread have a turn meanwhile."""
_ENOUGH_TASKS = 8
"""Each further cut through the rows makes more sums to keep and to add up."""
_ROW_COST = 64
"""What a row costs before any bid is priced, in pairs."""

_this_thread = threading.local()


def reused(purpose: str, shape: tuple[int, ...], kind: DTypeLike = np.float64) -> NDArray[Any]:
    """An array of arbitrary content, valid until this thread next asks for the same `purpose`.

    Memory that comes fresh from the system can cost more than the work that is done in it.
    """
    kept, size = vars(_this_thread), math.prod(shape)
    if purpose not in kept or len(kept[purpose]) < size:
        kept[purpose] = np.empty(size, kind)
    return np.asarray(kept[purpose][:size].reshape(shape))


def reused_zeros(
    purpose: str, shape: tuple[int, ...], kind: DTypeLike = np.float64
) -> NDArray[Any]:
    """The same, filled with zeros."""
    array = reused(purpose, shape, kind)
    array.fill(0)
    return array


def sum_over_rows(
    add_up: Callable[[slice, slice], Array],
    bids: int,
    rows: int,
    most_bids: int,
    block: int,
    cost: float = 1.0,
) -> Array:
    """The sum over all rows of ``add_up(some bids, some rows)``, which has an entry for each bid.

    A task has at most `most_bids` bids, and whole blocks of `block` rows. The tasks depend on these
    numbers alone, so that the result does not depend on the threads. A pair has so much `cost`,
    against one that is priced.
    """
    groups = chunks(max(bids, 1), most_bids)
    worthwhile = _PAIRS_PER_TASK / (cost * (min(bids, most_bids) + _ROW_COST))
    size = max(worthwhile, rows * len(groups) / _ENOUGH_TASKS)
    parts = chunks(rows, math.ceil(size / block) * block)
    long = cost * rows * (bids + _ROW_COST) >= _LONG
    sums = thread_map(lambda task: add_up(*task), list(product(groups, parts)), long)
    totals = sums[:: len(parts)]
    for place, part in enumerate(sums):
        if place % len(parts):
            totals[place // len(parts)] += part
    return np.ascontiguousarray(np.concatenate(totals))
