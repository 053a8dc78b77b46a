"""Pattern search for many types at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from auctiongym.support.arrays import Array
from solvers.utility.bids import stencil

Utility = Callable[[Array, Array], Array]
"""The utilities ``(m, j)`` of types ``(m, d)``, each with its bids ``(m, j, k)``."""


def pattern_search(
    utility: Utility,
    types: Array,
    starts: Array,
    step: Array,
    bounds: tuple[Array, Array],
    tolerance: float,
    rounds: int,
    noisy: bool = False,
) -> tuple[Array, Array]:
    """Climb from the best of each type's `starts` ``(m, j, k)``; return the bids and utilities.

    A type's step halves whenever no neighbour is better. It stops when no neighbour is worse by
    more than `tolerance` either, so beside a jump in utility it goes on to the last round. If it is
    `noisy`, only figures from one call are compared, so each round measures the centre again.
    """
    heights, rows = utility(types, starts), np.arange(len(types))
    bids, best = starts[rows, heights.argmax(axis=1)], heights.max(axis=1)
    moves, scale = stencil(starts.shape[2]) * step, np.ones(len(types))
    for _ in range(rounds):
        if not len(rows):
            break
        nearby = np.clip(bids[rows, None] + scale[rows, None, None] * moves, *bounds)
        if noisy:
            heights = utility(types[rows], np.concatenate([bids[rows, None], nearby], axis=1))
            best[rows], heights = heights[:, 0], heights[:, 1:]
        else:
            heights = utility(types[rows], nearby)
        gain = heights.max(axis=1) - best[rows]
        settled = (gain <= tolerance) & (best[rows] - heights.min(axis=1) <= tolerance)
        better = gain > 0
        bids[rows[better]] = nearby[better, heights[better].argmax(axis=1)]
        best[rows[better]] += gain[better]
        scale[rows[gain <= tolerance / 4]] /= 2
        rows = rows[~settled]
    return bids, best
