"""Finds a maximum between the points of a grid."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array


def peaks(heights: Array, grid: Array) -> Array:
    """The bid of each row's maximum, from a parabola through three points of the rising `grid`."""
    rows, best = np.arange(len(heights)), heights.argmax(axis=1)
    around = np.clip(best, 1, len(grid) - 2) + np.array([[-1], [0], [1]])
    bids = grid[around]
    # A parabola's slope is that of each chord at the chord's middle.
    before, after = np.diff(heights[rows, around], axis=0) / np.diff(bids, axis=0)
    share = np.divide(before, before - after, out=np.zeros(len(rows)), where=before > after)
    vertex = (bids[0] + bids[1] + share * (bids[2] - bids[0])) / 2
    return np.where(before > after, np.clip(vertex, bids[0], bids[2]), grid[best])
