"""Contests, in which losers pay too. Values are uniform on [0, 1]."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from auctiongym.games.builtin.parameters import number, whole
from auctiongym.games.builtin.ranking import chance_among, highest
from auctiongym.games.mechanism import Mechanism
from auctiongym.games.role import Role
from auctiongym.support.arrays import Array
from auctiongym.support.utility import Utility


def _contestants(count: int, bids: dict[str, Any], utility: dict[str, float], **more: Any) -> Role:
    count = whole("bidders", count, 2)
    return Role("bidder", count, {"value": (0, 1)}, bids, utility=Utility(**utility), **more)


def _all_pay(attrition: float, own: Array, rivals: list[Array]) -> tuple[Array, Array]:
    bid, top = own[..., 0], highest(1, rivals)
    chance = chance_among(1, bid, top, rivals)
    refund = attrition * chance * (bid - top[0]) if attrition else 0.0
    return chance[..., np.newaxis], bid - refund


def all_pay(bidders: int = 2, attrition: float = 0.0, **utility: float) -> Mechanism:
    """The highest bid wins one good, and all bids are paid.

    The winner pays ``1 - attrition`` of its own bid, and `attrition` of the second highest.
    """
    attrition = number("attrition", attrition, 0, 0.99)
    # Even a winner pays more than any value for a higher bid than this.
    bidder = _contestants(bidders, {"bid": (0, 1 / (1 - attrition))}, utility)
    return Mechanism([bidder], partial(_all_pay, attrition), optimum="truthful", lottery="all_pay")


def _two_prizes(own: Array, rivals: list[Array]) -> tuple[Array, Array]:
    effort, top = own[..., 0], highest(2, rivals)
    first, either = (chance_among(places, effort, top, rivals) for places in (1, 2))
    return np.stack([first, either - first], axis=-1), effort


def crowdsourcing(
    bidders: int = 3, first_prize: float = 0.7, second_prize: float = 0.3, **utility: float
) -> Mechanism:
    """All pay for their efforts, and the two highest get their values times a prize."""
    first = number("first_prize", first_prize, 1e-3, 1e3)
    second = number("second_prize", second_prize, 0, first)
    prizes = {"values": [[first], [second]], "prizes": ["first prize", "second prize"]}
    bidder = _contestants(bidders, {"effort": (0, first)}, utility, **prizes)
    return Mechanism([bidder], _two_prizes, optimum="truthful", lottery="all_pay")


def _lottery(exponent: float, own: Array, rivals: list[Array]) -> tuple[Array, Array]:
    tickets = own**exponent
    total = tickets + sum(efforts**exponent for efforts in rivals)
    even = np.full(total.shape, 1 / (len(rivals) + 1))
    return np.divide(tickets, total, out=even, where=total > 0), own[..., 0]


def _highest_value(values: list[Array]) -> Array:
    return np.asarray(np.hstack(values).max(axis=1))


def tullock(bidders: int = 2, exponent: float = 1.0, **utility: float) -> Mechanism:
    """All pay for their efforts, and win with chances in proportion to a power of them."""
    bidder = _contestants(bidders, {"effort": (0, 1)}, utility)
    outcome = partial(_lottery, number("exponent", exponent, 0.01, 10))
    return Mechanism([bidder], outcome, optimum=_highest_value, lottery="all_pay")
