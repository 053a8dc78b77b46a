"""A prior made from observed values."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.auctions.stepwise import Stepwise
from auctiongym.support.arrays import Array

_WIDE = 10
"""A gap that is over so many times as wide as the other beside a value gets less of its weight."""


def _knots(values: Array, counts: Array) -> tuple[Array, Array]:
    """Points, and the weights below them, of a distribution that is even between the points."""
    gaps, single = np.diff(values), counts == 1
    open_gaps = np.where(single[:-1] & single[1:], gaps, np.inf)
    beside = np.array([np.r_[np.inf, open_gaps], np.r_[open_gaps, np.inf]])
    pulls = 1 / np.maximum(beside, _WIDE * beside.min(axis=0))
    kept = ~pulls.any(axis=0)
    down, up = pulls / np.where(kept, 1, pulls.sum(axis=0))
    # A gap is split at the mean of the weights that it is given, which keeps that mean.
    given = up[:-1] + down[1:]
    splits = values[:-1] + gaps * down[1:] / np.where(given > 0, given, 1)
    above = np.where(kept, values, np.r_[splits, values[-1]])
    below = np.cumsum(counts) - counts
    points = np.column_stack([values, above]).ravel()
    weights = np.column_stack([below + down, below + counts]).ravel()
    points = np.maximum.accumulate(points)
    new = np.r_[True, (np.diff(points) > 0) | (np.diff(weights) > 0)]
    return points[new], weights[new]


class Samples(Stepwise):
    """A prior made from observed values. It has their range and their mean.

    A repeated value keeps its whole weight, as in a discrete prior. The weight of any other is
    spread towards those of its two neighbours that are not repeated either, though hardly into a
    gap as wide as an outlier's.

    Parameters
    ----------
    values : array_like
        Two or more different values, finite and not negative, in one row or column.

    Examples
    --------
    >>> import auctiongym
    >>> prior = auctiongym.Samples([10, 20, 50])
    >>> round(float(prior.ppf(0.5)), 9), round(float(prior.cdf(40)), 3)
    (20.0, 0.667)
    >>> auctiongym.Bidder("east", [["A"]], prior).max_bid
    100.0
    """

    def __init__(self, values: ArrayLike) -> None:
        given = np.asarray(values, np.float64)
        if given.squeeze().ndim > 1:
            raise ValueError(
                f"samples are one column of values, not an array of the shape {given.shape}; make "
                "a prior from each column"
            )
        distinct, counts = np.unique(given, return_counts=True)
        if len(distinct) < 2 or not 0 <= distinct[0] < distinct[-1] < np.inf:
            raise ValueError("samples need two or more different values, finite and not negative")
        points, weights = _knots(distinct, counts.astype(np.float64))
        super().__init__(points, weights / given.size)
