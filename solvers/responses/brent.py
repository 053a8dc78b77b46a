"""Brent's (1971) search for a maximum on an interval, for many types at once."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.responses.pattern import Utility

_GOLDEN = (3 - 5**0.5) / 2
_ROUNDS = 60
"""So many golden sections alone shrink an interval to under 1e-12 of its width."""


def _vertex(points: Array, heights: Array) -> Array:
    """The step from the first of three points to the vertex of their parabola; NaN if none."""
    near, far = points[0] - points[1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        one, other = near * (heights[0] - heights[2]), far * (heights[0] - heights[1])
        return np.asarray((far * other - near * one) / (2 * (one - other)))


def brent_search(
    utility: Utility, types: Array, low: float, high: float, precision: float
) -> Array:
    """A locally best bid ``(m, 1)`` for each type, to within about `precision`.

    A step goes to the vertex of the parabola through the three best bids, if that lies inside the
    bracket and is under half the step before last. Otherwise it is a golden section.
    """
    left, right = np.full(len(types), low), np.full(len(types), high)
    points = np.tile(left + _GOLDEN * (right - left), (3, 1))  # The best three, best first.
    heights = np.tile(utility(types, points[0, :, None, None])[:, 0], (3, 1))
    heights[1:] = -np.inf
    last, before = np.zeros((2, len(types)))
    for _ in range(_ROUNDS):
        best = points[0]
        unsettled = np.maximum(best - left, right - best) > 2 * precision
        if not unsettled.any():
            break
        step = _vertex(points, heights)
        inside = (best + step > left + precision) & (best + step < right - precision)
        smooth = inside & (np.abs(step) < np.abs(before) / 2)
        longer = np.where(2 * best < left + right, right, left) - best
        before, step = np.where(smooth, last, longer), np.where(smooth, step, _GOLDEN * longer)
        last = np.where(np.abs(step) < precision, np.copysign(precision, longer), step)
        tried, height = best + last, np.full(len(types), -np.inf)
        height[unsettled] = utility(types[unsettled], tried[unsettled, None, None])[:, 0]
        better = height > heights[0]
        edge, raises_left = np.where(better, best, tried), better == (tried > best)
        left = np.where(unsettled & raises_left, edge, left)
        right = np.where(unsettled & ~raises_left, edge, right)
        points, heights = np.vstack([points, tried]), np.vstack([heights, height])
        order = np.argsort(-heights, axis=0, kind="stable")[:3]
        points, heights = (np.take_along_axis(each, order, axis=0) for each in (points, heights))
    # The search only approaches an end, where utility may fall off in proportion to the distance.
    ends = np.where(points[0] - low < high - points[0], low, high)
    beside = np.abs(points[0] - ends) <= 4 * precision
    return np.where(beside, ends, points[0])[:, None]
