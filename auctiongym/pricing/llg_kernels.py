"""Closed-form payments for the shape of LLG: for one auction, sampled, and integrated."""

from __future__ import annotations

import numpy as np

from auctiongym.pricing.bid_distribution import BID, DENSITY, MASS, MOMENT, BidDistribution
from auctiongym.pricing.rules import TIE, Family, PaymentRule
from auctiongym.support.arrays import Array
from auctiongym.support.jit import kernel

VCG, QUADRATIC, NEAREST_BID, PROXY, PROPORTIONAL, FIRST_PRICE = range(6)
"""A *payer* picks a formula of `_kinks`. These are a local's."""
PACKAGE, PACKAGE_FIRST_PRICE = 6, 7
"""The global's payers: it pays the locals' total bid, or its own."""

_LOCAL_PAYERS = {
    (Family.LEAST_REVENUE, "vcg", "equal"): QUADRATIC,
    (Family.LEAST_REVENUE, "bid", "equal"): NEAREST_BID,
    (Family.PATH, "vcg", "equal"): PROXY,
    (Family.PATH, "vcg", "bid"): PROPORTIONAL,
    (Family.VCG, "vcg", "equal"): VCG,
    (Family.PAY_AS_BID, "vcg", "equal"): FIRST_PRICE,
}
"""By family, reference and weights. Only a least-revenue rule reads its reference."""


def local_payer(rule: PaymentRule) -> int | None:
    """The formula of a local's payment, or None if the rule takes the general kernels."""
    if not rule.closed_on_llg:
        return None
    payer = _LOCAL_PAYERS.get((rule.family, rule.reference, rule.weights))
    if payer is None:
        raise ValueError(f"there is no closed form on LLG for {rule}")
    return payer


def global_payer(local: int) -> int:
    """The formula of the global's payment, given that of a local's."""
    return PACKAGE_FIRST_PRICE if local == FIRST_PRICE else PACKAGE


@kernel(inline="always")
def _up_to(knots: Array, index_of: Array, scale: float, bid: float) -> tuple[float, float]:
    """The mass and first moment of bids up to and including `bid`."""
    last = len(knots) - 1
    if bid >= knots[last, BID]:
        return knots[last, MASS], knots[last, MOMENT]
    if bid < knots[0, BID]:
        return 0.0, 0.0
    low, high = 0, last
    if last > 1:
        bucket = int(bid * scale)
        low, high = max(index_of[bucket] - 1, 0), min(index_of[bucket + 1], last)
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle, BID] <= bid:
            low = middle
        else:
            high = middle
    extra = (bid - knots[low, BID]) * knots[low, DENSITY]
    return knots[low, MASS] + extra, knots[low, MOMENT] + extra * (bid + knots[low, BID]) / 2


@kernel(inline="always")
def _kinks(payer: int, own: float, other: float) -> tuple[float, float, float, float, float, float]:
    """A winner's payment against the bid g, as a + b g + c max(g - s, 0) + d max(g - t, 0).

    Returns (a, b, c, s, d, t). `other` is the bid of the remaining bidder, a local.
    """
    if payer == QUADRATIC:
        return 0.0, 0.5, 0.5, other, -0.5, own
    if payer == NEAREST_BID:
        if own >= other:
            return 0.0, 1.0, -0.5, own - other, 0.0, 0.0
        return 0.0, 0.0, 0.5, other - own, 0.0, 0.0
    if payer == PROXY:
        return 0.0, 0.5, 0.5 if own >= other else -0.5, 2 * min(own, other), 0.0, 0.0
    if payer == PROPORTIONAL:
        return 0.0, own / (own + other) if own > 0 else 0.0, 0.0, 0.0, 0.0, 0.0
    if payer == VCG:
        return 0.0, 0.0, 1.0, other, 0.0, 0.0
    if payer == PACKAGE:
        return other, 1.0, 0.0, 0.0, 0.0, 0.0
    return own, 0.0, 0.0, 0.0, 0.0, 0.0


@kernel(_nrt=False)
def _integrate(
    payer: int,
    knots: Array,
    index_of: Array,
    scale: float,
    bids: Array,
    others: Array,
    masses: Array,
    result: Array,
) -> None:
    for row in range(len(bids)):
        nodes = row if len(others) > 1 else 0
        for column in range(bids.shape[1]):
            own, chance, payment = bids[row, column], 0.0, 0.0
            for node in range(len(masses)):
                other = others[nodes, node]
                beaten = own - other if payer >= PACKAGE else own + other
                slack = TIE * (own + other) + 1e-300
                won, moment = _up_to(knots, index_of, scale, beaten - slack)
                tied = 0.0
                if len(knots) > 2 or knots[0, DENSITY] == 0.0:
                    tied = (_up_to(knots, index_of, scale, beaten + slack)[0] - won) / 2
                fixed, slope, first_slope, first, second_slope, second = _kinks(payer, own, other)
                paid = fixed * won + slope * moment + tied * own
                if first_slope != 0.0 and first < beaten - slack:
                    mass, part = _up_to(knots, index_of, scale, first)
                    paid += first_slope * (moment - part - first * (won - mass))
                if second_slope != 0.0 and second < beaten - slack:
                    mass, part = _up_to(knots, index_of, scale, second)
                    paid += second_slope * (moment - part - second * (won - mass))
                chance += masses[node] * (won + tied)
                payment += masses[node] * paid
            result[0, row, column], result[1, row, column] = chance, payment


def integrate(
    payer: int, inner: BidDistribution, bids: Array, others: Array, masses: Array
) -> Array:
    """Win chances and expected payments ``(2, m, j)`` of own bids ``(m, j)``.

    One rival's bid follows `inner`. The other's takes the values of a row of `others`, which has
    one row or ``m``, with probabilities `masses`. A tie is won half the time, at the own bid.
    """
    result = np.empty((2, *bids.shape))
    arrays = (np.array(array, dtype=np.float64, order="C") for array in (bids, others, masses))
    _integrate(payer, *inner, *arrays, result)
    return result


@kernel(inline="always")
def _payment(payer: int, own: float, other: float, package: float) -> float:
    fixed, slope, first_slope, first, second_slope, second = _kinks(payer, own, other)
    bends = first_slope * max(package - first, 0.0) + second_slope * max(package - second, 0.0)
    return fixed + slope * package + bends


@kernel(_nrt=False)
def settle(
    payer: int, seats: tuple[int, int, int], bids: Array, won: Array, payments: Array, close: Array
) -> int:
    """Fill in the auctions that have a clear winner. List the others in `close`, and count them.

    `seats` are the columns of the two locals and the global.
    """
    left, right, whole = seats
    count = 0
    for row in range(len(bids)):
        one, other, package = bids[row, left], bids[row, right], bids[row, whole]
        if abs(one + other - package) <= 2 * TIE * package:
            close[count] = row
            count += 1
            continue
        wins = 1.0 if one + other > package else 0.0
        won[row, left], won[row, right], won[row, whole] = wins, wins, 1.0 - wins
        payments[row, left] = wins * min(max(_payment(payer, one, other, package), 0.0), one)
        payments[row, right] = wins * min(max(_payment(payer, other, one, package), 0.0), other)
        payments[row, whole] = (1.0 - wins) * (package if payer == FIRST_PRICE else one + other)
    return count


@kernel(inline="always", fastmath=True)
def _winning_mean(
    payer: int, low: float, high: float, value: float, own: float, others: Array, shares: Array
) -> float:
    total = 0.0
    for s in range(len(shares)):
        beaten = max(min(own + others[s], high) - low, 0.0)
        total += beaten * (value - _payment(payer, own, others[s], low + shares[s] * beaten))
    return total / len(shares) / (high - low)


@kernel(_nrt=False, fastmath=True)
def winning_means(
    payer: int,
    low: float,
    high: float,
    values: Array,
    bids: Array,
    others: Array,
    shares: Array,
    means: Array,
) -> None:
    """A local's mean utilities ``(m, j)`` against a global bid from U[`low`, `high`].

    That bid is drawn, by `shares`, only where it loses, and weighted by the chance of that. The
    other local's bids are `others`: one row, or one for each value.
    """
    for row in range(len(values)):
        value, partner = values[row], others[row if len(others) > 1 else 0]
        for column in range(bids.shape[1]):
            own = bids[row, column]
            # With the rule a constant, the compiler vectorises the loop.
            if payer == QUADRATIC:
                mean = _winning_mean(QUADRATIC, low, high, value, own, partner, shares)
            elif payer == NEAREST_BID:
                mean = _winning_mean(NEAREST_BID, low, high, value, own, partner, shares)
            elif payer == PROXY:
                mean = _winning_mean(PROXY, low, high, value, own, partner, shares)
            elif payer == PROPORTIONAL:
                mean = _winning_mean(PROPORTIONAL, low, high, value, own, partner, shares)
            else:
                mean = _winning_mean(payer, low, high, value, own, partner, shares)
            means[row, column] = mean
