"""Contests, in which losers pay too. Values are uniform on [0, 1]."""

from __future__ import annotations

from functools import partial

import numpy as np

from auctiongym.games.builtin.parameters import number, whole
from auctiongym.games.builtin.ranking import chance_among, highest
from auctiongym.games.mechanism import Mechanism
from auctiongym.games.role import Role
from auctiongym.support.arrays import Array

_VALUE = {"value": (0, 1)}


def _all_pay(attrition: float, own: Array, rivals: list[Array]) -> tuple[Array, Array]:
    bid, top = own[..., 0], highest(1, rivals)
    chance = chance_among(1, bid, top, rivals)
    refund = attrition * chance * (bid - top[0]) if attrition else 0.0
    return chance[..., np.newaxis], bid - refund


def all_pay(bidders: int = 2, attrition: float = 0.0) -> Mechanism:
    """The highest bid wins one good, and all bids are paid.

    The winner pays ``1 - attrition`` of its own bid, and `attrition` of the second highest.
    """
    attrition = number("attrition", attrition, 0, 0.99)
    # Even a winner pays more than any value for a higher bid than this.
    bids = {"bid": (0, 1 / (1 - attrition))}
    bidder = Role("bidder", whole("bidders", bidders, 2), _VALUE, bids)
    return Mechanism([bidder], partial(_all_pay, attrition), optimum="truthful")


def _two_prizes(own: Array, rivals: list[Array]) -> tuple[Array, Array]:
    effort, top = own[..., 0], highest(2, rivals)
    first, either = (chance_among(places, effort, top, rivals) for places in (1, 2))
    return np.stack([first, either - first], axis=-1), effort


def crowdsourcing(
    bidders: int = 3, first_prize: float = 0.7, second_prize: float = 0.3
) -> Mechanism:
    """All pay for their efforts, and the two highest get their values times a prize."""
    first = number("first_prize", first_prize, 1e-3, 1e3)
    second = number("second_prize", second_prize, 0, first)
    count, efforts = whole("bidders", bidders, 2), {"effort": (0, first)}
    prizes = ["first prize", "second prize"]
    bidder = Role("bidder", count, _VALUE, efforts, values=[[first], [second]], prizes=prizes)
    return Mechanism([bidder], _two_prizes, optimum="truthful")


def _lottery(exponent: float, own: Array, rivals: list[Array]) -> tuple[Array, Array]:
    tickets = own**exponent
    total = tickets + sum(efforts**exponent for efforts in rivals)
    even = np.full(total.shape, 1 / (len(rivals) + 1))
    return np.divide(tickets, total, out=even, where=total > 0), own[..., 0]


def _highest_value(values: list[Array]) -> Array:
    return np.asarray(np.hstack(values).max(axis=1))


def tullock(bidders: int = 2, exponent: float = 1.0) -> Mechanism:
    """All pay for their efforts, and win with chances in proportion to a power of them."""
    bidder = Role("bidder", whole("bidders", bidders, 2), _VALUE, {"effort": (0, 1)})
    outcome = partial(_lottery, number("exponent", exponent, 0.01, 10))
    return Mechanism([bidder], outcome, optimum=_highest_value)
