"""The generalised second-price auction of advertising slots."""

from __future__ import annotations

from functools import partial

import numpy as np

from auctiongym.games.builtin.parameters import number, whole
from auctiongym.games.builtin.ranking import chance_among, highest
from auctiongym.games.mechanism import Mechanism
from auctiongym.games.role import Role
from auctiongym.support.arrays import Array


def _next_bid_per_click(rate: float, own: Array, rivals: list[Array]) -> tuple[Array, Array]:
    bid, top = own[..., 0], highest(2, rivals)
    first, either = (chance_among(places, bid, top, rivals) for places in (1, 2))
    under_second = top[1] if len(top) > 1 else 0.0
    payment = first * top[0] + (either - first) * rate * under_second
    return np.stack([first, either - first], axis=-1), payment


def position(bidders: int = 3, second_rate: float = 0.5) -> Mechanism:
    """The two highest bids win two slots, and each pays the next bid for every click (GSP).

    The first slot gets one click, and the second `second_rate`. A click's value is uniform on [0,
    1].
    """
    rate, slots = number("second_rate", second_rate, 0.01, 1), ["first slot", "second slot"]
    types, bids = {"value of a click": (0, 1)}, {"bid for a click": (0, 1)}
    bidder = Role(
        "bidder", whole("bidders", bidders, 2), types, bids, values=[[1.0], [rate]], prizes=slots
    )
    return Mechanism([bidder], partial(_next_bid_per_click, rate), optimum="truthful")
