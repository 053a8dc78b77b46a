"""A local's expected discount in LLG's shape, under any least-revenue rule.

Scaling all three bids scales the payments. So with the locals' total bid as the unit, the lower
local's discount (its bid less its payment) is a function of two numbers: the *balance* of the two
bids, and the global's bid. A table for each rule holds its integral over the global's bid.

The table has three *pieces*, cut where the global's bid passes a local's, since a discount may jump
there. It changes fastest at their ends, and where the bids are almost equal or far apart. So the
cells of a piece, and the balances, crowd toward both ends.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from auctiongym.pricing.llg_weighted import Weighted, weighted_payment
from auctiongym.support.arrays import Array
from auctiongym.support.jit import inlined, inner, kernel

_BALANCES, _CELLS = 768, 96
"""The steps of balance, and the cells of a piece. Integrals are then within about 1e-6."""
_ONCE, _TWICE, _FIRST, _SLOPE = range(4)
"""A cell holds its piece's discount integrated up to it, once and twice, and a line through its own
discounts."""
_BENT, _PARTS = 1e-9, 8
"""A cell is integrated in so many parts if two rules of quadrature differ there by this much."""
_END = 1e-5
"""Keeps the first and the last balance off the ends, where a piece has no width."""
_NARROW = 1e-5
"""A block of the global's bids that is narrower than this share of the locals' total is an atom."""
_GAUSS = math.sqrt(0.15)
"""How far the outer nodes of Gauss's three-point rule are from the middle of a unit cell."""


@inlined
def _crowded(place: float) -> float:
    """Turns even places from 0 to 1 into shares that crowd toward both ends."""
    return place**2 / (place**2 + (1.0 - place) ** 2)


@inlined
def _place(below: float, above: float) -> float:
    """The inverse of `_crowded`, for a point with so much of a stretch `below` and `above` it."""
    root = math.sqrt(below)
    return root / (root + math.sqrt(above))


@inner
def _discount(rule: Weighted, own: float, other: float, package: float) -> float:
    return own - weighted_payment(rule, own, other, package)


@inner
def _line(rule: Weighted, low: float, start: float, width: float, parts: int) -> tuple[float, ...]:
    """The mean and the rise of the line nearest to the discount in a cell, and its middle value."""
    mean = moment = middle = 0.0
    for part in range(parts):
        for side in range(-1, 2):
            share = (part + 0.5 + side * _GAUSS) / parts
            discount = _discount(rule, low, 1.0 - low, start + share * width)
            weight = (5.0 if side else 8.0) / (18 * parts)
            mean += weight * discount
            moment += weight * discount * (share - 0.5)
            middle = middle if side else discount
    return mean, 12 * moment, middle


@kernel(_nrt=False)
def _fill(rule: Weighted, table: Array) -> None:
    for row in range(_BALANCES + 1):
        ratio = _crowded(min(max(row / _BALANCES, _END), 1.0 - _END))
        low = ratio / (1.0 + ratio)
        ends = 0.0, low, 1.0 - low, 1.0
        for piece in range(3):
            span = ends[piece + 1] - ends[piece]
            left = _discount(rule, low, 1.0 - low, ends[piece])
            for cell in range(_CELLS):
                begin, end = _crowded(cell / _CELLS), _crowded((cell + 1) / _CELLS)
                start, width = ends[piece] + span * begin, span * (end - begin)
                right = _discount(rule, low, 1.0 - low, min(start + width, 1.0))
                mean, rise, middle = _line(rule, low, start, width, 1)
                if abs((left + 4 * middle + right) / 6 - mean) * width > _BENT:
                    mean, rise, _ = _line(rule, low, start, width, _PARTS)
                here, after = table[piece, cell, :, row], table[piece, cell + 1, :, row]
                step, left = end - begin, right
                here[_FIRST], here[_SLOPE] = mean - rise / 2, rise / step
                after[_ONCE] = here[_ONCE] + step * mean
                after[_TWICE] = here[_TWICE] + step * (here[_ONCE] + step * (mean / 2 - rise / 12))


@lru_cache(maxsize=4)
def discount_table(rule: Weighted) -> Array:
    """The table ``(pieces, cells + 1, fields, balances + 1)``, each piece in a unit of its own."""
    table = np.zeros((3, _CELLS + 1, 4, _BALANCES + 1))
    _fill(rule, table)
    return table


Cubic = tuple[int, float, float, float, float]
"""The first of four neighbouring balances, and their weights."""


@inlined(fastmath=True)
def _cubic(low: float, high: float) -> Cubic:
    place = _place(low, high - low) * _BALANCES
    first = min(max(int(place) - 1, 0), _BALANCES - 3)
    a = place - first
    b, c, d = a - 1.0, a - 2.0, a - 3.0
    return first, -b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6


@inlined(fastmath=True)
def _read(table: Array, piece: int, cell: int, field: int, cubic: Cubic) -> float:
    total = 0.0
    for step, weight in enumerate(cubic[1:]):
        total += weight * table[piece, np.uint64(cell), field, np.uint64(cubic[0] + step)]
    return total


@inlined(fastmath=True)
def _integrals(
    table: Array, cubic: Cubic, low: float, high: float, bid: float, twice: bool
) -> tuple[float, float]:
    """The lower local's discount, integrated up to the global's `bid`: once, and if need be twice.

    `bid` is at most the total of the locals' bids, `low` and `high`.
    """
    ends, first, second = (0.0, low, high, low + high), 0.0, 0.0
    for piece in range(3):
        span, inside = ends[piece + 1] - ends[piece], bid - ends[piece]
        if inside <= 0.0:
            break
        if bid >= ends[piece + 1]:
            if twice:
                second += span * (first + span * _read(table, piece, _CELLS, _TWICE, cubic))
            first += span * _read(table, piece, _CELLS, _ONCE, cubic)
            continue
        cell = min(int(_place(inside, ends[piece + 1] - bid) * _CELLS), _CELLS - 1)
        past = inside / span - _crowded(cell / _CELLS)
        once, level = (
            _read(table, piece, cell, _ONCE, cubic),
            _read(table, piece, cell, _FIRST, cubic),
        )
        rise = past * _read(table, piece, cell, _SLOPE, cubic)
        if twice:
            own = _read(table, piece, cell, _TWICE, cubic) + past * once
            second += inside * first + span**2 * (own + past**2 * (level / 2 + rise / 6))
        first += span * (once + past * (level + rise / 2))
    return (low + high) * first, (low + high) * second


@inlined(fastmath=True)
def _expected(rule: Weighted, table: Array, blocks: Array, own: float, other: float) -> float:
    """Within a block, the density is the line that gives it its mass and its mean."""
    low, high, total = min(own, other), max(own, other), own + other
    cubic, sloped = _cubic(low, high), len(blocks) > 1
    expected = reached = once = twice = 0.0
    for block in range(len(blocks)):
        start, end, mass, mean = (
            blocks[block, 0],
            blocks[block, 1],
            blocks[block, 2],
            blocks[block, 3],
        )
        width, top = end - start, min(end, total)
        if start >= total:
            break
        if width < _NARROW * total:
            expected += mass * _discount(rule, own, other, min(mean, total))
            continue
        if start != reached:
            once, twice = _integrals(table, cubic, low, high, start, sloped)
        new_once, new_twice = _integrals(table, cubic, low, high, top, sloped)
        won = top - start
        plain, moment = new_once - once, won * new_once - (new_twice - twice)
        if own > other:  # The two discounts add up to the locals' lead.
            plain = won * (total - start - won / 2) - plain
            moment = won**2 * ((total - start) / 2 - won / 3) - moment
        slope = 12 * (mean - start - width / 2) / width**2 if sloped else 0.0
        expected += mass / width * (plain + slope * (moment - plain * width / 2))
        reached, once, twice = top, new_once, new_twice
    return expected


@kernel(_nrt=False, fastmath=True)
def subtract_discounts(
    rule: Weighted,
    table: Array,
    blocks: Array,
    bids: Array,
    others: Array,
    masses: Array,
    payments: Array,
) -> None:
    """Take a local's expected discounts off `payments` ``(m, j)``.

    `blocks` are those of the global's bid. The rest is as for `Integrator.outcomes`.
    """
    for row in range(len(payments)):
        bid_row, node_row = min(row, len(bids) - 1), min(row, len(others) - 1)
        for column in range(payments.shape[1]):
            own, expected = bids[bid_row, column], 0.0
            for node in range(len(masses) if own > 0.0 else 0):
                other = others[node_row, node]
                expected += masses[node] * _expected(rule, table, blocks, own, other)
            payments[row, column] -= expected
