"""A local's payment in LLG's shape, under any least-revenue rule.

Winning locals together pay the global's bid, and each pays at least its VCG payment. So the rule's
projection is on to a segment, and has a closed form.
"""

from __future__ import annotations

from typing import NamedTuple

from auctiongym.pricing.rules import (
    REFERENCES,
    WEIGHT_FLOOR,
    WEIGHTS,
    Amount,
    PaymentRule,
    shapley_shares,
)
from auctiongym.support.jit import inlined

_BID, _VCG, _VCG_PAYOFF = Amount.BID.value, Amount.VCG.value, Amount.VCG_PAYOFF.value
_SHAPLEY, _SHAPLEY_PAYOFF = Amount.SHAPLEY.value, Amount.SHAPLEY_PAYOFF.value
_ALONE, _BESIDE_ONE, _BESIDE_BOTH = shapley_shares(3)


class Weighted(NamedTuple):
    """A least-revenue rule in numbers. `reference` and `weight` are each an `Amount`."""

    reference: int
    mirrored: bool
    weight: int
    exponent: float

    @classmethod
    def of(cls, rule: PaymentRule) -> Weighted:
        reference, mirrored = REFERENCES[rule.reference]
        weight = WEIGHTS[rule.weights].amount
        return cls(reference.value, mirrored, weight.value, float(rule.exponent))


@inlined
def _amount(amount: int, own: float, other: float, package: float) -> float:
    """One of a winning local's amounts. An auction of this shape has no reserves."""
    if amount == _BID:
        return own
    if amount in (_VCG, _VCG_PAYOFF):
        vcg = max(package - other, 0.0)
        return vcg if amount == _VCG else own - vcg
    if amount in (_SHAPLEY, _SHAPLEY_PAYOFF):
        payoff = (_ALONE + _BESIDE_ONE) * own + _BESIDE_ONE * max(own - package, 0.0)
        payoff += _BESIDE_BOTH * (own - max(package - other, 0.0))
        return own - payoff if amount == _SHAPLEY else payoff
    return 0.0


@inlined
def weighted_payment(rule: Weighted, own: float, other: float, package: float) -> float:
    """What a local pays if it wins with the bid `own`, beside `other` and against `package`."""
    reference = _amount(rule.reference, own, other, package)
    shortfall = package - reference - _amount(rule.reference, other, own, package)
    if rule.mirrored and shortfall < 0.0:
        reference, shortfall = reference + shortfall, -shortfall
    floor = WEIGHT_FLOOR * max(own, other, 1e-300)
    mine = max(_amount(rule.weight, own, other, package), floor)
    theirs = max(_amount(rule.weight, other, own, package), floor)
    nearest = reference + shortfall / (1.0 + (theirs / mine) ** rule.exponent)
    return min(max(nearest, package - other, 0.0), own, package)
