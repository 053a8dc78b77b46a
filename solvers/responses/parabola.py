"""Finds a maximum between the points of an even grid."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array


def peaks(heights: Array, grid: Array) -> tuple[Array, Array]:
    """The bid and height of each row's maximum, from a parabola on the even `grid`."""
    rows, best = np.arange(len(heights)), heights.argmax(axis=1)
    middle = np.clip(best, 1, len(grid) - 2)
    left, centre, right = (heights[rows, middle + shift] for shift in (-1, 0, 1))
    bend = 2 * centre - left - right
    shift = np.divide(right - left, 2 * bend, out=(best - middle).astype(float), where=bend > 0)
    return grid[middle] + np.clip(shift, -1, 1) * (grid[1] - grid[0]), heights[rows, best]
