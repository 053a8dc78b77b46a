"""Closed-form payments for the shape of LLG: for single auctions, and for samples of them."""

from __future__ import annotations

from typing import NamedTuple

from auctiongym.pricing.llg_weighted import Weighted, weighted_payment
from auctiongym.pricing.rules import TIE, Family, PaymentRule
from auctiongym.support.arrays import Array
from auctiongym.support.jit import inlined, kernel

WEIGHTED, VCG, QUADRATIC, NEAREST_BID, PROXY, PROPORTIONAL, FIRST_PRICE = range(7)
"""The formulas of a local's payment. All but the first are lines with `kinks`."""
BEATEN = 7
"""No rule's formula: it gives the bid that the locals beat."""
PACKAGE, PACKAGE_FIRST_PRICE = 8, 9
"""The global's formulas: it pays the locals' total bid, or its own."""


class Payer(NamedTuple):
    """How one winner's payment is found. Only the formula `WEIGHTED` reads the `rule`."""

    formula: int
    rule: Weighted


def _local_formula(rule: PaymentRule) -> int:
    if rule.family is Family.LEAST_REVENUE:
        unweighted = {"vcg": QUADRATIC, "bid": NEAREST_BID} if rule.weights == "equal" else {}
        return unweighted.get(rule.reference, WEIGHTED)
    if rule.family is Family.PATH:
        return PROXY if rule.weights == "equal" else PROPORTIONAL
    return {Family.VCG: VCG, Family.PAY_AS_BID: FIRST_PRICE}[rule.family]


def local_payer(rule: PaymentRule) -> Payer:
    """How a local pays."""
    return Payer(_local_formula(rule), Weighted.of(rule))


def global_payer(local: Payer) -> Payer:
    """How the global pays, given how a local does."""
    return Payer(PACKAGE_FIRST_PRICE if local.formula == FIRST_PRICE else PACKAGE, local.rule)


@kernel(forceinline=True)
def kinks(
    formula: int, own: float, other: float
) -> tuple[float, float, float, float, float, float]:
    """A winner's payment against the bid g, as a + b g + c max(g - s, 0) + d max(g - t, 0).

    Returns (a, b, c, s, d, t). `other` is the bid of the remaining bidder, a local.
    """
    if formula == QUADRATIC:
        return 0.0, 0.5, 0.5, other, -0.5, own
    if formula == NEAREST_BID:
        if own >= other:
            return 0.0, 1.0, -0.5, own - other, 0.0, 0.0
        return 0.0, 0.0, 0.5, other - own, 0.0, 0.0
    if formula == PROXY:
        return 0.0, 0.5, 0.5 if own >= other else -0.5, 2 * min(own, other), 0.0, 0.0
    if formula == PROPORTIONAL:
        return 0.0, own / (own + other) if own > 0 else 0.0, 0.0, 0.0, 0.0, 0.0
    if formula == VCG:
        return 0.0, 0.0, 1.0, other, 0.0, 0.0
    if formula in (PACKAGE, BEATEN):
        return other if formula == PACKAGE else 0.0, 1.0, 0.0, 0.0, 0.0, 0.0
    return own, 0.0, 0.0, 0.0, 0.0, 0.0


@inlined
def _payment(formula: int, rule: Weighted, own: float, other: float, package: float) -> float:
    if formula == WEIGHTED:
        return weighted_payment(rule, own, other, package)
    fixed, slope, first_slope, first, second_slope, second = kinks(formula, own, other)
    bends = first_slope * max(package - first, 0.0) + second_slope * max(package - second, 0.0)
    return fixed + slope * package + bends


@kernel(_nrt=False)
def settle(
    payer: Payer,
    seats: tuple[int, int, int],
    bids: Array,
    won: Array,
    payments: Array,
    close: Array,
) -> int:
    """Fill in the auctions that have a clear winner. List the others in `close`, and count them.

    `seats` are the columns of the two locals and the global.
    """
    left, right, whole = seats
    formula, rule = payer
    count = 0
    for row in range(len(bids)):
        one, other, package = bids[row, left], bids[row, right], bids[row, whole]
        if abs(one + other - package) <= 2 * TIE * package:
            close[count] = row
            count += 1
            continue
        wins = 1.0 if one + other > package else 0.0
        won[row, left], won[row, right], won[row, whole] = wins, wins, 1.0 - wins
        # Where the locals lose, their payments are taken at a tie, so that they are finite.
        beaten = min(package, one + other)
        first = _payment(formula, rule, one, other, beaten)
        rest = formula == WEIGHTED  # A second power would take as long again.
        second = beaten - first if rest else _payment(formula, rule, other, one, beaten)
        payments[row, left] = wins * min(max(first, 0.0), one)
        payments[row, right] = wins * min(max(second, 0.0), other)
        payments[row, whole] = (1.0 - wins) * (package if formula == FIRST_PRICE else one + other)
    return count


@inlined(fastmath=True)
def _winning_mean(
    payer: Payer, low: float, high: float, value: float, own: float, others: Array, shares: Array
) -> float:
    total = 0.0
    for s in range(len(shares)):
        beaten = max(min(own + others[s], high) - low, 0.0)
        paid = _payment(payer.formula, payer.rule, own, others[s], low + shares[s] * beaten)
        total += beaten * (value - paid)
    return total / len(shares) / (high - low)


@kernel(_nrt=False, fastmath=True)
def winning_means(
    payer: Payer,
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
    formula, rule = payer
    for row in range(len(values)):
        value, partner = values[row], others[row if len(others) > 1 else 0]
        for column in range(bids.shape[1]):
            case = low, high, value, bids[row, column], partner, shares
            # With the formula a constant, the compiler vectorises the loop.
            if formula == QUADRATIC:
                mean = _winning_mean(Payer(QUADRATIC, rule), *case)
            elif formula == NEAREST_BID:
                mean = _winning_mean(Payer(NEAREST_BID, rule), *case)
            elif formula == PROXY:
                mean = _winning_mean(Payer(PROXY, rule), *case)
            elif formula == PROPORTIONAL:
                mean = _winning_mean(Payer(PROPORTIONAL, rule), *case)
            else:
                mean = _winning_mean(payer, *case)
            means[row, column] = mean
