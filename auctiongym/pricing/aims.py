"""A payment rule as kernels read it, and the targets and weights that it gives the winners.

A winner's discount is its bid less its payment, so a payoff is a discount too. The kernels here
take numbers or packs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from auctiongym.pricing.rules import (
    REFERENCES,
    WEIGHT_FLOOR,
    WEIGHTS,
    Amount,
    Family,
    PaymentRule,
    shapley_shares,
)
from auctiongym.support.arrays import Array
from auctiongym.support.jit import inlined

LEAST_REVENUE = Family.LEAST_REVENUE.value
PATH = Family.PATH.value
VCG = Family.VCG.value
PAY_AS_BID = Family.PAY_AS_BID.value

_BID, _ZERO, _RESERVE = Amount.BID.value, Amount.ZERO.value, Amount.RESERVE.value
_VCG, _VCG_PAYOFF = Amount.VCG.value, Amount.VCG_PAYOFF.value
_SHAPLEY, _SHAPLEY_PAYOFF = Amount.SHAPLEY.value, Amount.SHAPLEY_PAYOFF.value

TINY = 1e-300
"""Stands in for a divisor of zero, where the dividend is zero too."""


class RuleCode(NamedTuple):
    """A `PaymentRule` in numbers."""

    family: int
    reference: int  # an `Amount`
    mirrored: bool
    weighting: int  # an `Amount`
    exponent: float
    needs_shapley: bool
    seeks_core: bool


def code_of(rule: PaymentRule) -> RuleCode:
    """The kernels' view of a rule. With equal weights, mirroring would change no payment."""
    reference, mirrored = REFERENCES[rule.reference]
    weights = WEIGHTS[rule.weights].amount.value, float(rule.exponent)
    aim = reference.value, mirrored and rule.exponent != 0
    return RuleCode(rule.family.value, *aim, *weights, rule.needs_shapley, rule.seeks_core)


def shares_by_set(bidders: int) -> Array:
    """`shapley_shares` for each set of bidders, as a bit mask. Nobody can join the full set."""
    sizes = np.zeros(1, np.int64)
    for _ in range(bidders):
        sizes = np.concatenate([sizes, sizes + 1])
    return np.array([*shapley_shares(bidders), 0.0])[sizes]


@inlined
def target_of(rule: RuleCode, offer: float, vcg: float, shapley: float) -> float:
    """The discount that a winner is to be near before any mirroring, given its two payoffs."""
    payoff = shapley if rule.reference == _SHAPLEY else vcg
    return 0.0 * offer if rule.reference == _BID else offer if rule.reference == _ZERO else payoff


@inlined
def weight_of(
    rule: RuleCode, offer: float, vcg: float, shapley: float, top: float, reserve: float
) -> float:
    """A winner's weight before amplification, unless all are equal.

    `top` is the highest winning offer, and `reserve` a share of the winners' highest.
    """
    by = rule.weighting
    payoff = vcg if (by == _VCG) | (by == _VCG_PAYOFF) else shapley
    amount = payoff if (by == _VCG_PAYOFF) | (by == _SHAPLEY_PAYOFF) else offer - payoff
    amount = offer if by == _BID else reserve * top if by == _RESERVE else amount
    amount = max(amount, WEIGHT_FLOOR * top)
    return (amount if rule.exponent > 0 else top) / (top if rule.exponent > 0 else amount)
