"""Games with sellers, whose values are their costs with a minus sign, and who are paid."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from auctiongym.games.builtin.parameters import number
from auctiongym.games.mechanism import Mechanism
from auctiongym.games.role import Role
from auctiongym.support.arrays import Array
from auctiongym.support.utility import Utility

LOWEST_COST, HIGHEST_COST = 1.0, 1.4
"""Of the whole contract in a split-award auction."""


def _trade(buys: bool, weight: float, own: Array, rivals: list[Array]) -> tuple[Array, Array]:
    bid, ask = (own, rivals[0]) if buys else (rivals[0], own)
    trade, sign = (bid >= ask).astype(np.float64), 1 if buys else -1
    return trade, (trade * (sign * weight * bid + sign * (1 - weight) * ask))[..., 0]


def bargaining(weight: float = 0.5, **utility: float) -> Mechanism:
    """A buyer and a seller trade, at a price between them, if the bid is at least the ask.

    The price is `weight` of the bid and the rest of the ask. Value and cost are uniform on [0, 1].
    """
    weight = number("weight", weight, 0, 1)
    both: dict[str, Any] = {"prizes": ["trade"], "utility": Utility(**utility)}
    buyer = Role("buyer", 1, {"value": (0, 1)}, {"bid": (0, 1)}, **both)
    seller = Role("seller", 1, {"cost": (0, 1)}, {"ask": (0, 1)}, values=[[-1]], **both)
    outcome = {"buyer": partial(_trade, True, weight), "seller": partial(_trade, False, weight)}
    return Mechanism([buyer, seller], outcome, optimum="truthful", lottery="winner_pays")


def _award(own: Array, rivals: list[Array]) -> tuple[Array, Array]:
    (whole, half), (other_whole, other_half) = (np.moveaxis(b, -1, 0) for b in (own, rivals[0]))
    split = half + other_half <= np.minimum(whole, other_whole)
    sole = np.where(split, 0.0, (1 + np.sign(other_whole - whole)) / 2)
    return np.stack([sole, split], axis=-1), sole * -whole - split * half


def split_award(share: float = 0.3, **utility: float) -> Mechanism:
    """Two sellers ask a price for a whole contract and one for half, and the cheapest way wins.

    The halves win if they add up to at most the lower price for the whole. A seller's cost for the
    whole is uniform on [1, 1.4], and half costs `share` of that.
    """
    share = number("share", share, 0.01, 0.5)
    least, most = share * LOWEST_COST, HIGHEST_COST
    seller = Role(
        "bidder",
        2,
        {"cost": (LOWEST_COST, HIGHEST_COST)},
        {"price for the whole": (2 * least, 2 * most), "price for half": (least, most)},
        values=[[-1.0], [-share]],
        prizes=["the whole", "half"],
        utility=Utility(**utility),
    )
    return Mechanism([seller], _award, optimum="truthful", lottery="winner_pays")
