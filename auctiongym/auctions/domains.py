"""Ready-made auctions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np

from auctiongym.auctions.auction import Auction
from auctiongym.auctions.bidder import Bidder
from auctiongym.auctions.dependence import SharedValue
from auctiongym.auctions.priors import Power
from auctiongym.pricing.rules import Rule


def _role(role: str, prior: Power, *wishes: str) -> list[Bidder]:
    """A bidder for each string of bundles, such as ``"AB BC"``."""
    return [
        Bidder(f"{role}_{i}", [list(goods) for goods in wish.split()], prior, role=role)
        for i, wish in enumerate(wishes)
    ]


def llg(rule: Rule = "quadratic", alpha: float = 1.0, gamma: float = 0.0) -> Auction:
    """Two locals want one good each, and a global with a value from U[0, 2] wants both.

    A local's value has F(v) = v ** alpha. With probability `gamma` the two values are the same.
    """
    if not 0 < alpha < math.inf:
        raise ValueError(f"alpha must be a finite number above 0, not {alpha}")
    if not 0 <= gamma <= 1:
        raise ValueError(f"gamma must be between 0 and 1, not {gamma}")
    bidders = _role("local", Power(alpha=float(alpha)), "A", "B") + _role(
        "global", Power(high=2.0), "AB"
    )
    shared = SharedValue(("local_0", "local_1"), float(gamma)) if gamma else None
    return Auction(bidders, rule, dependence=shared)


def ring(bidders: int = 6, rule: Rule = "quadratic") -> Auction:
    """Goods on a ring, two for each local. A third of the `bidders` are globals.

    A local wants one of two overlapping pairs, at U[0, 1]. A global wants one half of the ring or
    the other, at U[0, number of globals].
    """
    if bidders not in range(3, 19, 3):
        raise ValueError(f"a ring has 3, 6, 9, 12, 15 or 18 bidders, not {bidders}")
    globals_, half = bidders // 3, 2 * (bidders // 3)
    goods = 2 * ascii_uppercase[: 2 * half]
    pairs = (f"{goods[i : i + 2]} {goods[i + 1 : i + 3]}" for i in range(0, 2 * half, 2))
    halves = (f"{goods[i : i + half]} {goods[i + half : i + 2 * half]}" for i in range(0, half, 2))
    return Auction(
        _role("local", Power(), *pairs) + _role("global", Power(high=float(globals_)), *halves),
        rule,
    )


def lllgg(rule: Rule = "quadratic") -> Auction:
    """Eight goods on a ring: four locals with U[0, 1] values and two globals with U[0, 2]."""
    return ring(6, rule)


llllgg = lllgg


def lllggg(rule: Rule = "quadratic") -> Auction:
    """LLLGG with a seventh bidder, who wants all eight goods and has a value from U[0, 4]."""
    return Auction(lllgg().bidders + _role("national", Power(high=4.0), "ABCDEFGH"), rule)


def beck_ott(rule: Rule = "quadratic") -> Auction:
    """LLG in which a local may also bid on the package, though it adds nothing to its value."""
    locals_ = [
        Bidder(f"local_{i}", [[good], ["A", "B"]], Power(), role="local", value_map=[[1], [1]])
        for i, good in enumerate("AB")
    ]
    return Auction(locals_ + _role("global", Power(high=2.0), "AB"), rule)


def locals_and_global(count: int = 3, rule: Rule = "quadratic") -> Auction:
    """`count` locals with one good each at U[0, 1], and a global who wants all at U[0, count]."""
    goods = [f"G{i}" for i in range(count)]
    locals_ = [
        Bidder(f"local_{i}", [[good]], Power(), role="local") for i, good in enumerate(goods)
    ]
    return Auction(
        [*locals_, Bidder("global_0", [goods], Power(high=float(count)), role="global")], rule
    )


def single_item(bidders: int | Sequence[Any] = 2, rule: Rule = "first_price") -> Auction:
    """One good, and a number of bidders with U[0, 1] values or a list of their priors."""
    if isinstance(bidders, int | np.integer):
        return Auction(_role("bidder", Power(), *"A" * int(bidders)), rule)
    return Auction([Bidder(f"bidder_{i}", [["A"]], prior) for i, prior in enumerate(bidders)], rule)
