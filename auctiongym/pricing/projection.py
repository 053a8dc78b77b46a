"""The least-revenue core point that is nearest to a reference, in as many digits as it takes.

This is the dual active-set method of Goldfarb and Idnani (1983). It goes on from its last answer
when constraints are added, so a whole constraint generation is one run of it.
"""

from __future__ import annotations

from collections.abc import Iterable
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from auctiongym.support.deadline import Deadline

Decimals = NDArray[Any]

_ZERO: Any = Decimal(0)
_PUSH = Decimal("1e20")
"""What a unit of revenue costs, where no slope of the distance is over 1. Beyond a threshold that
depends on the constraints' determinants alone, any such cost gives exactly the least revenue."""
_DIGITS = 90
_NOISE = Decimal("1e-45")
"""With equal weights, what is smaller is a rounded zero: it is far above the last digit, and too
small to count even times `_PUSH`. Weights that are s apart lower it by s^2, and add 4 log s digits.
"""
_STUCK = Decimal("1e-30")
"""A constraint that gives way more slowly than this depends on the active ones."""
_MET = 1e-14
"""A constraint is met if it is missed by less than this share of the discounts in it."""


def _decimals(numbers: Iterable[float]) -> Decimals:
    return np.array([Decimal(float(number)) for number in numbers], object)


def _cleaned(vector: Decimals, noise: Decimal) -> Decimals:
    """True zeros keep the updates sparse, where winners have nothing to do with each other."""
    return np.where(np.abs(vector) > noise, vector, _ZERO)


def _add_outer(matrix: Decimals, left: Decimals, right: Decimals) -> None:
    rows, columns = np.flatnonzero(left), np.flatnonzero(right)
    matrix[np.ix_(rows, columns)] += np.outer(left[rows], right[columns])


class Projection:
    """Of the discounts with the largest total, those nearest to `target`.

    Discounts lie between 0 and `most`. The distance is the sum of (discount - target)^2 / weight,
    where a weight is a size to the power of `exponent`.
    """

    def __init__(self, most: Array, target: Array, sizes: Array, exponent: float) -> None:
        count = len(most)
        spread = int(np.ceil(abs(exponent) * np.ptp(np.log10(sizes))))
        self._context = Context(_DIGITS + 4 * spread, Emin=MIN_EMIN, Emax=MAX_EMAX, flags=[])
        self._noise = _NOISE.scaleb(-2 * spread, self._context)
        self._normals = np.vstack([np.eye(count), -np.eye(count)])
        self._caps = np.r_[most, np.zeros(count)]
        with localcontext(self._context, prec=20):
            weights = np.array([(+size) ** Decimal(exponent) for size in _decimals(sizes)])
        with localcontext(self._context):
            self._weights = weights / weights.min()
            self._point = _decimals(most)
            away = _decimals(target) - self._point
            push = _PUSH * Decimal(max(most.max(), np.abs(target).max()) or 1.0)
            # Each active constraint has a multiplier and a row of `_shares`, which splits a normal
            # among them. `_moves` turns a normal into a direction that keeps them all active.
            self._multipliers = push + away / self._weights
            self._shares = np.where(np.eye(count), _ZERO + 1, _ZERO)
            self._moves = np.full((count, count), _ZERO)

    def add(self, members: NDArray[np.bool_], caps: Array) -> None:
        """Limit the total discount of the winners in each row of `members`."""
        self._normals = np.vstack([self._normals, members])
        self._caps = np.r_[self._caps, caps]

    def solve(self, deadline: Deadline) -> Array:
        """The discounts, under the caps so far."""
        most, sizes = self._caps[: len(self._point)], np.abs(self._normals)
        lengths = np.sqrt(sizes.sum(axis=1))
        while True:
            point = self._point.astype(float)
            excess = self._normals @ point - self._caps
            excess -= _MET * (sizes @ np.abs(point) + _MET * most.max())
            worst = np.argmax(excess / lengths)
            if excess[worst] <= 0:
                return np.asarray(np.clip(point, 0, most))
            with localcontext(self._context):
                self._meet(self._normals[worst], Decimal(self._caps[worst]), deadline)

    def _meet(self, normal: Array, cap: Decimal, deadline: Deadline) -> None:
        """Raise one constraint's multiplier until it is met, and release those that reach zero."""
        members = np.flatnonzero(normal)
        sign, multiplier = int(normal[members[0]]), _ZERO
        while True:
            deadline.check()
            move = _cleaned(sign * self._moves[:, members].sum(axis=1), self._noise)
            shares = _cleaned(sign * self._shares[:, members].sum(axis=1), self._noise)
            rate, excess = sign * move[members].sum(), sign * self._point[members].sum() - cap
            needed = excess / rate if rate > _STUCK else Decimal("inf")
            falling = np.flatnonzero(shares > 0)
            room = self._multipliers[falling] / shares[falling]
            step = min([needed, *room])
            self._point -= step * move
            self._multipliers -= step * shares
            multiplier += step
            if step == needed:
                return self._hold(move, shares, rate, multiplier)
            self._release(falling[room.argmin()])

    def _hold(self, move: Decimals, shares: Decimals, rate: Decimal, multiplier: Decimal) -> None:
        row = move / rate
        _add_outer(self._moves, -move, row)
        _add_outer(self._shares, -shares, row)
        self._shares = np.vstack([self._shares, row])
        self._multipliers = np.append(self._multipliers, np.array([multiplier]))

    def _release(self, active: int) -> None:
        row = _cleaned(self._shares[active], self._noise)
        self._shares = np.delete(self._shares, active, axis=0)
        self._multipliers = np.delete(self._multipliers, active)
        used = np.flatnonzero(row)
        slope = row[used] / self._weights[used]
        freed = row / (slope @ row[used])
        _add_outer(self._moves, row, freed)
        _add_outer(self._shares, -(self._shares[:, used] @ slope), freed)
