"""Ready-made auctions."""

from __future__ import annotations

import math

from auctiongym.auction import Auction
from auctiongym.bidder import Bidder
from auctiongym.priors import Power, SharedValue


def _role(role: str, prior: Power, *wishes: str) -> list[Bidder]:
    """A bidder for each string of bundles, such as ``"AB BC"``."""
    return [
        Bidder(f"{role}_{i}", [list(goods) for goods in wish.split()], prior, role=role)
        for i, wish in enumerate(wishes)
    ]


def llg(rule: str = "quadratic", alpha: float = 1.0, gamma: float = 0.0) -> Auction:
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


def lllgg(rule: str = "quadratic") -> Auction:
    """Eight goods on a ring: four locals with U[0, 1] values and two globals with U[0, 2]."""
    locals_ = _role("local", Power(), "AB BC", "CD DE", "EF FG", "GH HA")
    return Auction(locals_ + _role("global", Power(high=2.0), "ABCD EFGH", "CDEF GHAB"), rule)


llllgg = lllgg
