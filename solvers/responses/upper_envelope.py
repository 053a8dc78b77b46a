"""Strategies that give each type a best bid, where types and bids are one number each."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.responses.parabola import peaks
from solvers.strategies.grids import PiecewiseLinear
from solvers.utility.integrals import PricedGrid

_CELLS_AT_ONCE = 1 << 15
"""The pairs of a type and a bid that are compared at a time."""
_INSIDE = 1e-6
"""Keeps a jump off the types on either side of it, as a share of the way between them."""


def _jumps(types: Array, heights: Array, bids: Array) -> tuple[Array, Array]:
    """Knots and bids that make a strategy jump wherever two neighbouring types' best `bids` have a
    valley between them. No type lies between a jump's two knots, so none bids in the valley."""
    best = heights.argmax(axis=1)
    rows = np.flatnonzero(np.abs(best[1:] - best[:-1]) > 2)
    if not len(rows):
        return types[rows], bids[rows]
    left, right = best[rows], best[rows + 1]
    lead = heights[rows, left] - heights[rows, right]
    share = lead / (lead + heights[rows + 1, right] - heights[rows + 1, left] + 1e-300)
    # At that share of the way from one type to the next, both bids are equally good.
    between = heights[rows] + share[:, None] * (heights[rows + 1] - heights[rows])
    columns, level = np.arange(heights.shape[1]), between[np.arange(len(rows)), left]
    inside = (columns - left[:, None]) * (columns - right[:, None]) < 0
    valley = (inside & (between < level[:, None])).any(axis=1)
    rows, share = rows[valley], np.clip(share[valley], _INSIDE, 1 - _INSIDE)
    places = types[rows] + share * (types[rows + 1] - types[rows])
    return np.r_[places, np.nextafter(places, np.inf)], np.r_[bids[rows], bids[rows + 1]]


def best_strategy(grid: PricedGrid, types: Array) -> PiecewiseLinear:
    """The best bids of the increasing `types`, from a `grid`, and the jumps between them."""
    found, size = [], max(_CELLS_AT_ONCE // len(grid.bids), 64)
    for start in range(0, max(len(types) - 1, 1), size):
        some = types[start : start + size + 1]
        heights = grid.utilities(some)
        bids = peaks(heights, grid.bids)
        found += [(some, bids), _jumps(some, heights, bids)]
    knots, bids = map(np.concatenate, zip(*found, strict=True))
    knots, firsts = np.unique(knots, return_index=True)
    return PiecewiseLinear([knots], np.clip(bids[firsts, None], grid.bids[0], grid.bids[-1]))
