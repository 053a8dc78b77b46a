"""Finds a maximum between the points of a grid."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array

_SIDES = np.array([[-1], [0], [1]])


def peaks(heights: Array, grid: Array) -> Array:
    """The bid of each row's maximum, from a parabola through three points of the rising `grid`."""
    rows, best = np.arange(len(heights)), heights.argmax(axis=1)
    around = np.minimum(np.maximum(best, 1), len(grid) - 2) + _SIDES
    (low, middle, high), (left, top, right) = grid[around], heights[rows, around]
    # A parabola's slope is that of each chord at the chord's middle.
    before, after = (top - left) / (middle - low), (right - top) / (high - middle)
    concave = before > after
    share = before / np.where(concave, before - after, np.inf)
    vertex = (low + middle + share * (high - low)) / 2
    return np.where(concave, np.minimum(np.maximum(vertex, low), high), grid[best])
