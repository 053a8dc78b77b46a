"""Auctions of one good, in which only the winner pays. Values are uniform on [0, 1]."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from auctiongym.auctions.auction import Auction
from auctiongym.auctions.bidder import Bidder
from auctiongym.auctions.priors import Power
from auctiongym.games.builtin.parameters import number, whole
from auctiongym.games.builtin.ranking import chance_among, highest
from auctiongym.games.mechanism import Mechanism
from auctiongym.games.role import Role
from auctiongym.support.arrays import Array
from auctiongym.support.utility import Utility


def highest_wins(price: int, own: Array, rivals: list[Array]) -> tuple[Array, Array]:
    """The highest bid wins, and pays the bid whose rank is `price`."""
    bid, top = own[..., 0], highest(max(price - 1, 1), rivals)
    chance = chance_among(1, bid, top, rivals)
    return chance[..., np.newaxis], chance * (bid if price == 1 else top[-1])


def _auction(rule: str, bidders: int, reserve: float, utility: dict[str, Any]) -> Auction:
    """Bids may pass a budget, at interest, as in the other games."""
    rivals = [
        Bidder(f"bidder_{i}", [["A"]], Power(), role="bidder", max_bid=2, **utility)
        for i in range(whole("bidders", bidders, 2))
    ]
    return Auction(rivals, rule, reserves=number("reserve", reserve, 0, 1))


def first_price(bidders: int = 2, reserve: float = 0.0, **utility: float) -> Auction:
    """The highest bid wins one good, and is paid."""
    return _auction("first_price", bidders, reserve, utility)


def second_price(bidders: int = 2, reserve: float = 0.0, **utility: float) -> Auction:
    """The highest bid wins one good, and pays the second highest."""
    return _auction("vcg", bidders, reserve, utility)


def third_price(bidders: int = 3, **utility: float) -> Mechanism:
    """The highest bid wins one good, and pays the third highest."""
    # A winner pays less than the bid that it beats, so bids go well above the values.
    count, bids = whole("bidders", bidders, 3), {"bid": (0, 2.5)}
    bidder = Role("bidder", count, {"value": (0, 1)}, bids, utility=Utility(**utility))
    return Mechanism([bidder], partial(highest_wins, 3), optimum="truthful", lottery="winner_pays")
