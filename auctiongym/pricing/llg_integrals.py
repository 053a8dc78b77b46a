"""Win chances and expected payments in LLG's shape.

The integral over one rival's bid has a closed form, and the other rival's bid is a sum over nodes.
The kernels add to `chances` and `payments`; their other arrays are as for `Integrator.outcomes`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from auctiongym.pricing.bid_distribution import BID, DENSITY, MASS, MOMENT, BidDistribution
from auctiongym.pricing.llg_discounts import discount_table, subtract_discounts
from auctiongym.pricing.llg_kernels import (
    FIRST_PRICE,
    NEAREST_BID,
    PACKAGE,
    PROPORTIONAL,
    PROXY,
    QUADRATIC,
    WEIGHTED,
    Payer,
    kinks,
)
from auctiongym.pricing.rules import TIE
from auctiongym.support.arrays import Array
from auctiongym.support.jit import inlined, kernel
from auctiongym.support.threads import chunks, thread_map

_PAIRS_PER_TASK = 1 << 15
"""The pairs of an own bid and a node that a thread takes at a time."""
_VECTOR_GAIN = 64
"""Against a uniform bid, a formula with kinks takes so many times as many pairs."""


class Nodes(NamedTuple):
    """A rival's `bids`, as one row ``(1, n)`` or as many, and their probabilities ``(n,)``."""

    bids: Array
    masses: Array


@inlined
def _up_to(knots: Array, index_of: Array, scale: float, bid: float) -> tuple[float, float, float]:
    """The mass and first moment of bids up to and including `bid`, and the next knot."""
    last = len(knots) - 1
    if bid >= knots[last, BID]:
        return knots[last, MASS], knots[last, MOMENT], np.inf
    if bid < knots[0, BID]:
        return 0.0, 0.0, knots[0, BID]
    bucket = int(bid * scale)
    low, high = max(index_of[bucket] - 1, 0), min(index_of[bucket + 1], last)
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle, BID] <= bid:
            low = middle
        else:
            high = middle
    extra = (bid - knots[low, BID]) * knots[low, DENSITY]
    moment = knots[low, MOMENT] + extra * (bid + knots[low, BID]) / 2
    return knots[low, MASS] + extra, moment, knots[high, BID]


@kernel(_nrt=False)
def _against_any(
    formula: int,
    inner: BidDistribution,
    bids: Array,
    others: Array,
    masses: Array,
    chances: Array,
    payments: Array,
) -> None:
    knots, index_of, scale = inner
    for row in range(len(chances)):
        bid_row, node_row = min(row, len(bids) - 1), min(row, len(others) - 1)
        for column in range(chances.shape[1]):
            own, chance, payment = bids[bid_row, column], 0.0, 0.0
            for node in range(len(masses)):
                other = others[node_row, node]
                beaten = own - other if formula >= PACKAGE else own + other
                slack = TIE * (own + other) + 1e-300
                (won, moment, ahead), tied = _up_to(knots, index_of, scale, beaten - slack), 0.0
                if ahead <= beaten + slack:
                    tied = (_up_to(knots, index_of, scale, beaten + slack)[0] - won) / 2
                fixed, slope, first_slope, first, second_slope, second = kinks(formula, own, other)
                paid = fixed * won + slope * moment + tied * own
                if first_slope != 0.0 and first < beaten - slack:
                    mass, part, _ = _up_to(knots, index_of, scale, first)
                    paid += first_slope * (moment - part - first * (won - mass))
                if second_slope != 0.0 and second < beaten - slack:
                    mass, part, _ = _up_to(knots, index_of, scale, second)
                    paid += second_slope * (moment - part - second * (won - mass))
                chance += masses[node] * (won + tied)
                payment += masses[node] * paid
            chances[row, column] += chance
            payments[row, column] += payment


@inlined(fastmath=True)
def _past(kink: float, low: float, top: float) -> float:
    """The integral of max(g - `kink`, 0) over g from `low` to `top`."""
    start = min(max(kink, low), top)
    return (top - start) * ((top + start) / 2 - kink)


@inlined(fastmath=True)
def _add_uniform(
    formula: int,
    low: float,
    high: float,
    bids: Array,
    others: Array,
    masses: Array,
    chances: Array,
    payments: Array,
) -> None:
    """For one row."""
    sign = -1.0 if formula >= PACKAGE else 1.0
    for node in range(len(masses)):
        other, density = others[node], masses[node] / (high - low)
        for column in range(len(bids)):
            own = bids[column]
            top = min(max(own + sign * other, low), high)
            fixed, slope, first_slope, first, second_slope, second = kinks(formula, own, other)
            bends = first_slope * _past(first, low, top) + second_slope * _past(second, low, top)
            chances[column] += density * (top - low)
            payments[column] += density * ((top - low) * (fixed + slope * (top + low) / 2) + bends)


@kernel(_nrt=False, fastmath=True)
def _against_uniform(
    formula: int,
    ends: tuple[float, float],
    bids: Array,
    others: Array,
    masses: Array,
    chances: Array,
    payments: Array,
) -> None:
    for row in range(len(chances)):
        own, nodes = bids[min(row, len(bids) - 1)], others[min(row, len(others) - 1)]
        case = ends[0], ends[1], own, nodes, masses, chances[row], payments[row]
        # With the formula a constant, the compiler vectorises the loop.
        if formula == QUADRATIC:
            _add_uniform(QUADRATIC, *case)
        elif formula == NEAREST_BID:
            _add_uniform(NEAREST_BID, *case)
        elif formula == PROXY:
            _add_uniform(PROXY, *case)
        elif formula == PROPORTIONAL:
            _add_uniform(PROPORTIONAL, *case)
        elif formula == FIRST_PRICE:
            _add_uniform(FIRST_PRICE, *case)
        else:
            _add_uniform(formula, *case)


class Integrator:
    """Integrates what a `payer` wins and pays over one rival's bid, which follows `inner`.

    Under a weighted rule a local pays its bid less its discount. For the discount, `inner` is cut
    into about so many `blocks`, unless it is uniform.
    """

    def __init__(self, payer: Payer, inner: BidDistribution, blocks: int) -> None:
        self.inner, self._rule, self._ends = inner, payer.rule, inner.uniform_range()
        weighted = payer.formula == WEIGHTED
        self._formula = FIRST_PRICE if weighted else payer.formula
        self._blocks = inner.blocks(blocks) if weighted else None
        self._pairs_per_task = _PAIRS_PER_TASK * (
            _VECTOR_GAIN if self._ends and not weighted else 1
        )

    @property
    def costly(self) -> bool:
        """Whether a discount takes so long that it had better be summed over fewer nodes."""
        return self._blocks is not None and len(self._blocks) > 1

    def outcomes(self, bids: Array, nodes: Nodes, fewer: Nodes | None = None) -> Array:
        """Win chances and expected payments ``(2, m, j)`` of own `bids` ``(m, j)``.

        The other rival bids as `nodes` say. Either they or `bids` may have one row for all ``m``.
        A tie is won half the time, at the own bid. Discounts are summed over `fewer`, if given.
        """
        rows, columns = max(len(bids), len(nodes.bids)), bids.shape[1]
        if rows > 1 or columns * len(nodes.masses) <= self._pairs_per_task:
            return self._added_up(bids, nodes, fewer or nodes)
        parts = [bids[:, c] for c in chunks(columns, 1 + self._pairs_per_task // len(nodes.masses))]
        return np.dstack(thread_map(lambda own: self._added_up(own, nodes, fewer or nodes), parts))

    def _added_up(self, bids: Array, nodes: Nodes, fewer: Nodes) -> Array:
        bids = np.array(bids, np.float64, order="C")
        result = np.zeros((2, max(len(bids), len(nodes.bids)), bids.shape[1]))
        if self._ends is None:
            _against_any(self._formula, self.inner, bids, *nodes, result[0], result[1])
        else:
            _against_uniform(self._formula, self._ends, bids, *nodes, result[0], result[1])
        if self._blocks is not None:
            table = discount_table(self._rule)
            subtract_discounts(self._rule, table, self._blocks, bids, *fewer, result[1])
        return result
