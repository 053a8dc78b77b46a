"""The known equilibria of the built-in games, for tests and comparisons. No solver reads them.

Each function takes its game's parameters, and returns profiles by name.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from auctiongym.auctions.truthful import Policy
from auctiongym.games.builtin.common_values import mineral_worth, price_rank
from auctiongym.games.builtin.trade import HIGHEST_COST, LOWEST_COST
from auctiongym.known import SOLVED, llg_equilibrium
from auctiongym.pricing.rules import Rule, parse_rule
from auctiongym.support.arrays import Array
from auctiongym.support.utility import Utility

Known = dict[str, dict[str, Policy]]

_TINY = 1e-100
"""Stands for a value of zero where that is divided by."""


def _symmetric(policy: Policy, name: str = "symmetric") -> Known:
    return {name: {"bidder": policy}}


def _truthful(*roles: str) -> Known:
    return {"truthful": dict.fromkeys(roles, np.array)}


def _if_quasi_linear(closed_form: Callable[..., Known]) -> Callable[..., Known]:
    """For a closed form that holds without risk aversion and budgets alone."""

    def known(**parameters: Any) -> Known:
        utility = Utility(**{name: parameters.pop(name) for name in vars(Utility())})
        return closed_form(**parameters) if utility.quasi_linear else {}

    return known


def first_price(bidders: int, reserve: float, **utility: float) -> Known:
    """Without risk aversion, a bid is the mean of the price that the bidder would pay, as the
    winner, under second price. Under an exponent r it is as if there were 1 / r times the rivals.
    Under an absolute risk aversion a, it is the mean that exp(a price) gives."""
    from scipy.special import hyp1f1

    attitude = Utility(**utility)
    rivals, aversion = (bidders - 1) / attitude.risk_exponent, attitude.risk_aversion

    def bid(values: Array) -> Array:
        v = np.maximum(values, max(reserve, _TINY))
        alone = (reserve / v) ** rivals  # The chance, for a winner, that the reserve is the price.
        if not aversion:
            return np.minimum(values, (rivals * v + alone * reserve) / (rivals + 1))
        below_v, below_reserve = (hyp1f1(rivals, rivals + 1, aversion * x) for x in (v, reserve))
        mean = below_v + alone * (np.exp(aversion * reserve) - below_reserve)
        return np.minimum(values, np.log(mean) / aversion)

    return _symmetric(bid) if attitude.budget is None else {}


def second_price(budget: float | None, interest: float, **others: Any) -> Known:
    """A bid is the price that, with its interest, would cost the whole value."""
    if budget is None:
        return _truthful("bidder")
    return _symmetric(lambda v: np.minimum(v, (v + interest * budget) / (1 + interest)))


def third_price(bidders: int, **utility: float) -> Known:
    attitude = Utility(**utility)
    if attitude.budget is not None or attitude.risk_exponent != 1:
        return {}
    if aversion := attitude.risk_aversion:
        return _symmetric(lambda v: v + np.log1p(aversion * v / (bidders - 2)) / aversion)
    return _symmetric(lambda v: (bidders - 1) / (bidders - 2) * v)


@_if_quasi_linear
def all_pay(bidders: int, attrition: float) -> Known:
    """With G = v^(n-1) the chance to win, the bid is the integral of v dG / (1 - attrition G)."""
    from scipy.special import hyp2f1

    n, power = bidders, bidders / (bidders - 1)
    return _symmetric(
        lambda v: v**n / power * hyp2f1(1, power, 1 + power, attrition * v ** (n - 1))
    )


@_if_quasi_linear
def crowdsourcing(bidders: int, first_prize: float, second_prize: float) -> Known:
    n = bidders

    def effort(v: Array) -> Array:
        for_first = (n - 1) * v**n / n
        for_second = (n - 2) * v ** (n - 1) - (n - 1) * for_first
        return first_prize * for_first + second_prize * for_second

    return _symmetric(effort)


def mineral_rights(bidders: int, rule: str) -> Known:
    """Under second price, the good's worth if the own signal is the highest."""
    return _symmetric(lambda x: mineral_worth(x, bidders)) if price_rank(rule) == 2 else {}


def affiliated_values(bidders: int, rule: str) -> Known:
    slope = 2 / 3 if price_rank(rule) == 1 else 1.0
    return _symmetric(lambda x: slope * x) if bidders == 2 else {}


@_if_quasi_linear
def bargaining(weight: float) -> Known:
    """The linear equilibrium of Chatterjee and Samuelson, and one with trade at 1/2 alone."""
    k = weight
    return {
        "linear": {
            "buyer": lambda v: (v + k * (1 - k) / 2) / (1 + k),
            "seller": lambda c: c / (2 - k) + (1 - k) / 2,
        },
        "one_price": {
            "buyer": lambda v: np.where(v >= 0.5, 0.5, 0.0),
            "seller": lambda c: np.where(c <= 0.5, 0.5, 1.0),
        },
    }


@_if_quasi_linear
def split_award(share: float) -> Known:
    """Any price for half is a pooling equilibrium if it covers the highest cost, and if no seller
    would rather have the whole for twice as much."""

    def winner_takes_all(cost: Array) -> Array:
        whole = (cost + HIGHEST_COST) / 2
        return np.concatenate([whole, whole - share * LOWEST_COST], axis=-1)

    def pooling(half: float) -> Policy:
        return lambda cost: np.ones_like(cost) * [2 * half, half]

    known = _symmetric(winner_takes_all, "winner_takes_all")
    least, most = share * HIGHEST_COST, (1 - share) * LOWEST_COST
    if least <= most:
        known |= _symmetric(pooling(least), "lowest_pooling")
        known |= _symmetric(pooling(most), "highest_pooling")
    return known


def _by_unit(wanted: int, bids: Callable[[Array], Array], name: str = "symmetric") -> Known:
    """`bids` gets the values of all the units that are wanted, the highest first."""
    return _symmetric(lambda types: bids(-np.sort(-types) * np.ones(wanted)), name)


def vickrey(units: int, demand: int | None, budget: float | None, **others: Any) -> Known:
    return _by_unit(demand or units, np.array, "truthful") if budget is None else {}


@_if_quasi_linear
def uniform_price(bidders: int, units: int, demand: int | None, flat: bool) -> Known:
    wanted, known = demand or units, Known()
    if (bidders, units, wanted) == (2, 2, 2):
        known |= _by_unit(2, lambda v: v * [1, 0], "demand_reduction")
    if (bidders, units, wanted, flat) == (2, 3, 2, False):
        known |= _by_unit(2, lambda v: v ** [1, 2], "demand_reduction")
    if wanted == 1 or (flat and wanted == units):
        known |= _by_unit(wanted, np.array, "truthful")
    return known


@_if_quasi_linear
def pay_as_bid(bidders: int, units: int, demand: int | None, flat: bool) -> Known:
    """Equal values for all the units make a first-price auction of the lot."""
    if units == 1 or (flat and demand in (None, units)):
        return _by_unit(units, lambda v: (bidders - 1) / bidders * v)
    return {}


def llg(rule: Rule, alpha: float, gamma: float, **others: Any) -> Known:
    if parse_rule(rule) in SOLVED and not any(others.values()):
        local = llg_equilibrium(str(rule), alpha, gamma)
        return {"symmetric": {"local": local, "global": np.array}}
    return lllgg(rule)


def lllgg(rule: Rule, **others: Any) -> Known:
    return _truthful("local", "global") if parse_rule(rule) == "vcg" else {}


def position(bidders: int, second_rate: float) -> Known:
    """For these parameters the first-order condition is (1 + v) b' = 1."""
    return _symmetric(np.log1p) if (bidders, second_rate) == (3, 0.5) else {}


def exposure(synergy: float) -> Known:
    """The global bids its value for a good, plus the synergy times its chance of the other."""

    def bids(values: Array) -> Array:
        return np.minimum(values / (1 - synergy), 1).repeat(2, axis=1)

    return {"symmetric": {"local": np.array, "global": bids}}
