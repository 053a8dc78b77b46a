"""A box of types or of bids, with coordinates that are even where the mass is."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array

_TAIL_SHARE, _TAIL_KNOTS = 1 / 3, 64
"""The most that a tail counts for, as a share of the bulk, and the knots that it is drawn with."""
_PACE_STEPS = 8
"""The steps toward the fixed point h of `_tail`."""
_CORE_REACHES = 0, 3
"""How far the cores reach beyond the bulk, in its widths."""


def bulk_of(sample: Array, bounds: Array) -> Array:
    """The part ``(2, d)`` of the `bounds` where a `sample` lies: between its fences.

    With the quantiles q, those are q(0.1) - w and q(0.9) + w. The width w is q(0.9) - q(0.1) or,
    as beside a large atom, (q(0.99) - q(0.01)) / 8 if that is more. A fence within w of its bound
    is that bound, and so are both where w is 0.
    """
    deciles, centiles = np.quantile(sample, [[0.1, 0.9], [0.01, 0.99]], axis=0)
    width = np.maximum(np.ptp(deciles, axis=0), np.ptp(centiles, axis=0) / 8)
    far = (np.abs(bounds - deciles) > 2 * width) & (width > 0)
    return np.where(far, deciles + np.outer([-1, 1], width), bounds)


def _tail(length: float, width: float) -> tuple[Array, Array]:
    """Shares s of a bulk of this `width`, and the distances h (exp(s width / h) - 1) from it. Those
    begin at the bulk's own pace, and h is such that they end at the `length`."""
    share, pace = min(np.log1p(length / width), _TAIL_SHARE), width
    for _ in range(_PACE_STEPS):
        pace = share * width / np.log1p(length / pace)
    steps = np.linspace(0, 1, _TAIL_KNOTS + 1)[1:-1]
    distances = pace * np.expm1(np.log1p(length / pace) * steps)
    return share * np.append(steps, 1), np.append(distances, length)


def _axis(low: float, start: float, stop: float, high: float) -> tuple[Array, Array]:
    """The shares from 0 to 1 at some rising points."""
    shares, points = np.array([0.0, 1.0]), np.array([start, stop])
    if low < start < stop:
        before, distances = _tail(start - low, stop - start)
        shares, points = np.r_[-before[::-1], shares], np.r_[start - distances[::-1], points]
    if start < stop < high:
        after, distances = _tail(high - stop, stop - start)
        shares, points = np.r_[shares, 1 + after], np.r_[points, stop + distances]
    points[[0, -1]] = low, high
    return (shares - shares[0]) / np.ptp(shares), points


class Box:
    """The points within `bounds` ``(2, d)``, each known by a *share* from 0 to 1 along each axis.

    Shares are even over the `bulk`, and logarithmic in the tails beyond it. So a grid of shares
    covers the whole box, and is as fine in the bulk however long the tails are.
    """

    def __init__(self, bounds: Array, bulk: Array) -> None:
        self.bounds, self.bulk = bounds, bulk

    @cached_property
    def has_tails(self) -> bool:
        return not np.array_equal(self.bounds, self.bulk)

    def cores(self) -> list[Box]:
        """The bulk and a few times that, as even boxes, if this one is far larger."""
        margin = np.outer([-1, 1], np.ptp(self.bulk, axis=0))
        found = (np.clip(self.bulk + reach * margin, *self.bounds) for reach in _CORE_REACHES)
        half = np.ptp(self.bounds, axis=0) / 2
        return [Box(ends, ends) for ends in found if (np.ptp(ends, axis=0) < half).any()]

    def in_bulk(self, points: Array) -> NDArray[np.bool_]:
        """Which of the `points` ``(m, d)`` are in no tail."""
        inside = np.clip(points, *self.bounds)
        return np.asarray((inside == np.clip(points, *self.bulk)).all(axis=1))

    @cached_property
    def tables(self) -> list[tuple[Array, Array]]:
        """For each axis, shares and the points at them, between which both are straight."""
        (low, high), (start, stop) = self.bounds, self.bulk
        return [_axis(*ends) for ends in zip(low, start, stop, high, strict=True)]

    def at(self, shares: Array) -> Array:
        """The points ``(..., d)`` at `shares`. One beyond 0 or 1 is on a face."""
        if not self.has_tails:
            low, high = self.bounds
            return np.clip(low + (high - low) * shares, low, high)
        columns = (np.interp(shares[..., j], *table) for j, table in enumerate(self.tables))
        return np.stack(list(columns), axis=-1)

    def shares(self, points: Array) -> Array:
        """The inverse of `at`."""
        if not self.has_tails:
            low, high = self.bounds
            return np.asarray((points - low) / np.where(high > low, high - low, 1))
        columns = (np.interp(points[..., j], *table[::-1]) for j, table in enumerate(self.tables))
        return np.stack(list(columns), axis=-1)

    def moved(self, points: Array, moves: Array) -> Array:
        """The `points` after `moves`, which are in shares. They stop at the faces."""
        return np.where(moves == 0, points, self.at(self.shares(points) + moves))

    def diagonal(self, count: int) -> Array:
        """So many points ``(count, d)`` at even shares, from the lowest to the highest."""
        even = np.linspace(0, 1, count)
        return np.column_stack([np.interp(even, *table) for table in self.tables])

    def across_bulk(self, count: int) -> Array:
        """So many evenly spaced points ``(count, d)``, from one end of the bulk to the other."""
        return np.asarray(np.linspace(self.bulk[0], self.bulk[1], count))

    def axes(self, count: int) -> list[Array]:
        """So many knots along each axis, at even shares; one if the box is flat there."""
        return [np.unique(column) for column in self.diagonal(count).T]
