"""The known equilibria of the games of several rounds. No solver reads them.

A policy is a function of observations, whose first columns are the value and the round.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auctiongym.games.builtin.closed_forms import Known
from auctiongym.games.builtin.parameters import one_of
from auctiongym.games.builtin.sequential import (
    HIGHEST_VALUE,
    LARGEST_DEMAND,
    LOWEST_VALUE,
    round_reserves,
)
from auctiongym.support.arrays import Array

_POINTS = 2001


def sequential_sales(
    bidders: int, goods: int, rule: str, reserves: float | Sequence[float], reveal: str
) -> Known:
    """Without reserves; or under first price, with two goods and a reserve on the second alone."""
    n, least = bidders, round_reserves(reserves, goods)
    rule = one_of("rule", rule, "first_price", "second_price")

    def plain(seen: Array) -> Array:
        return seen[:, :1] * (n - goods) / (n - seen[:, 1:2] - (rule == "second_price"))

    def with_reserve(seen: Array) -> Array:
        v, r = np.maximum(seen[:, :1], least[1]), least[1]
        above = (n - 2) * v / n + r ** (n - 1) / v ** (n - 2) - (n - 1) * r**n / (n * v ** (n - 1))
        first = np.where(seen[:, :1] < r, (n - 1) * seen[:, :1] / n, above)
        second = np.minimum(((n - 2) * v + r ** (n - 1) / v ** (n - 2)) / (n - 1), seen[:, :1])
        return np.where(seen[:, 1:2] == 0, first, second)

    if goods < bidders and not least.any():
        return {"symmetric": {"bidder": plain}}
    is_rising = goods == 2 < bidders and rule == "first_price" and not least[0]
    return {"symmetric": {"bidder": with_reserve}} if is_rising else {}


def _own_value(seen: Array) -> Array:
    return seen[:, :1].copy()


def sequential_llg() -> Known:
    """The global first bids what it expects to gain in the second round."""

    def whole(seen: Array) -> Array:
        v = seen[:, :1]
        return np.where(seen[:, 1:2] == 0, np.where(v <= 1, v**2 / 2, v - 0.5), v)

    return {"symmetric": {"local": _own_value, "global": whole}}


def stackelberg_bertrand() -> Known:
    """The leader's price p maximises (p - c) (10 - p) (1 - F(p)), which gives c as a function of
    p."""
    p = np.linspace(0.5, 1, _POINTS)
    demand, beats, density = LARGEST_DEMAND - p, 1 - (p + p**2) / 2, 0.5 + p
    costs = p - demand * beats / (beats + demand * density)

    def follower(seen: Array) -> Array:
        return np.maximum(seen[:, :1], seen[:, 3:4])

    return {
        "matching": {"leader": lambda seen: np.interp(seen[:, :1], costs, p), "follower": follower}
    }


def elimination_contest(reveal: str) -> Known:
    """Against the value w, the final is worth v^3 / (v + w)^2. A shown bid also moves the rival's
    effort, which adds -F(v) v w (w - v) / (v + w)^3 to the slope of the first bid."""
    width = HIGHEST_VALUE - LOWEST_VALUE
    edges = np.linspace(LOWEST_VALUE, HIGHEST_VALUE, _POINTS)
    v = (edges[:-1, None] + edges[1:, None]) / 2
    w = LOWEST_VALUE + width * np.sqrt((np.arange(_POINTS // 4) + 0.5) / (_POINTS // 4))
    slopes = v**3 / (v + w) ** 2 / width
    slopes -= (reveal == "bid") * (v - LOWEST_VALUE) / width * v * w * (w - v) / (v + w) ** 3
    first = np.r_[0, np.cumsum(slopes.mean(axis=1) * np.diff(edges))]

    def bids(seen: Array) -> Array:
        own, shown = seen[:, :1], seen[:, 4:5]
        rival = np.interp(shown, first, edges) if reveal == "bid" else shown
        final = own**2 * rival / (own + rival) ** 2
        return np.where(seen[:, 1:2] == 0, np.interp(own, edges, first), final)

    return {"symmetric": {"bidder": bids}}
