"""Ready-made auctions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from auctiongym.auction import Auction
from auctiongym.bidder import Bidder
from auctiongym.dependence import SharedValue
from auctiongym.pricing.rules import Rule
from auctiongym.priors import Power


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


def lllgg(rule: Rule = "quadratic") -> Auction:
    """Eight goods on a ring: four locals with U[0, 1] values and two globals with U[0, 2]."""
    locals_ = _role("local", Power(), "AB BC", "CD DE", "EF FG", "GH HA")
    return Auction(locals_ + _role("global", Power(high=2.0), "ABCD EFGH", "CDEF GHAB"), rule)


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
    if isinstance(bidders, int):
        return Auction(_role("bidder", Power(), *"A" * bidders), rule)
    return Auction([Bidder(f"bidder_{i}", [["A"]], prior) for i, prior in enumerate(bidders)], rule)
