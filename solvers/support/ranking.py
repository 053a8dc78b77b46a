"""Picks the largest of many numbers, in an order that no machine changes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array


def largest_first(amounts: Array, count: int) -> NDArray[np.intp]:
    """The rows of the `count` largest, the first of equals first."""
    if not 0 < count < len(amounts) // 4:
        return np.argsort(-amounts, kind="stable")[:count]
    rows = np.flatnonzero(~(-amounts > np.partition(-amounts, count - 1)[count - 1]))
    return rows[np.argsort(-amounts[rows], kind="stable")[:count]]
