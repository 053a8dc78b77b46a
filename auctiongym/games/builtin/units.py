"""Auctions of identical units, which go to the highest bids.

A bidder's type is a uniform draw from [0, 1] for each unit that it wants. The highest is its value
for a first unit, the next for a second, and so on. Its bids are sorted in the same way. Bids that
tie for the last units share them pro rata.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from auctiongym.games.builtin.parameters import whole
from auctiongym.games.mechanism import Mechanism
from auctiongym.games.role import Role
from auctiongym.support.arrays import Array
from auctiongym.support.utility import Utility

_NO_BID = -1.0
"""Below every bid."""


class _Price(Enum):
    """What a unit that is won costs."""

    DISPLACED_BID = auto()
    HIGHEST_LOSING_BID = auto()
    OWN_BID = auto()


def _pro_rata(units: int, own: Array, others: Array, tied: Array) -> Array:
    """The units ``(n, k)`` won by bids of which the `tied` ones are level with the last winner."""
    level = np.where(tied, own, -np.inf).max(axis=1, keepdims=True)
    (own_above, own_level), (above, at_level) = (
        ((bids > level).sum(axis=1), (bids == level).sum(axis=1)) for bids in (own, others)
    )
    amount = own_above + (units - own_above - above) * own_level / (own_level + at_level)
    return np.asarray(np.clip(amount[:, None] - np.arange(own.shape[1]), 0, 1))


@dataclass(frozen=True)
class UnitSale:
    """The sale of `supply` units. A bidder's j-th highest bid wins if it beats its *hurdle*, which
    is the j-th lowest of the `supply` highest rival bids."""

    supply: int
    price: _Price

    def outcome(self, own: Array, rivals: list[Array]) -> tuple[Array, Array]:
        """The units that falling bids win, and their payment."""
        missing = max(self.supply + 1 - sum(bids.shape[-1] for bids in rivals), 0)
        filling = np.full((*rivals[0].shape[:-1], missing), _NO_BID)
        others = np.sort(np.concatenate([*rivals, filling], axis=-1), axis=-1)
        hurdles = np.ascontiguousarray(others[..., -self.supply :][..., : own.shape[-1]])
        won = (own > hurdles).astype(np.float64)
        if (tied := own == hurdles).any():
            rows = tied.any(axis=-1)
            sides = (np.broadcast_to(b, (*rows.shape, b.shape[-1])) for b in (own, others, tied))
            won[rows] = _pro_rata(self.supply, *(side[rows] for side in sides))
        if self.price is not _Price.HIGHEST_LOSING_BID:
            prices = own if self.price is _Price.OWN_BID else np.maximum(hurdles, 0)
            return won, np.einsum("...j,...j->...", won, prices)
        price = np.maximum(others[..., -self.supply - 1], 0)
        for unit in range(own.shape[-1]):  # Of a bid and its hurdle, the lower one loses.
            price = np.maximum(price, np.minimum(own[..., unit], hurdles[..., unit]))
        return won, np.einsum("...j->...", won) * price

    def payments(self, levels: Array, chances: Array, displaced: Array) -> Array:
        """As `solvers.games.protocols.UnitGame` asks: the expected payment, bid by bid."""
        if self.price is not _Price.HIGHEST_LOSING_BID:
            return levels * chances if self.price is _Price.OWN_BID else displaced
        earlier = np.arange(len(chances))[:, None]
        sets_price = levels * (np.roll(chances, 1, axis=0) - chances)
        return (earlier + 1) * displaced + earlier * (sets_price - np.roll(displaced, 1, axis=0))


class _UnitAuction(Mechanism):
    """It shows the solvers its sale, under which each unit's bid can be judged by itself."""

    def __init__(self, bidder: Role, sale: UnitSale) -> None:
        super().__init__([bidder], sale.outcome, optimum="truthful", lottery="none")
        self._sale = sale

    def units(self) -> UnitSale | None:
        return self._sale if self.quasi_linear else None

    def truthful_is_dominant(self, agent: str) -> bool:
        return (
            self._sale.price is _Price.DISPLACED_BID and self.role_of[agent].utility.budget is None
        )


def _auction(
    price: _Price, bidders: int, units: int, demand: int | None, flat: bool, utility: Utility
) -> Mechanism:
    units = whole("units", units, 1)
    wanted = range(1, 1 + (units if demand is None else whole("demand", demand, 1, units)))
    if flat not in (True, False):
        raise ValueError(f"flat must be true or false, not {flat!r}")
    bidder = Role(
        "bidder",
        whole("bidders", bidders, 2),
        {"value": (0, 1)} if flat else {f"value {unit}": (0, 1) for unit in wanted},
        {f"bid {unit}": (0, 1) for unit in wanted},
        values=np.ones((len(wanted), 1)) if flat else None,
        prizes=[f"unit {unit}" for unit in wanted],
        falling=True,
        utility=utility,
    )
    return _UnitAuction(bidder, UnitSale(units, price))


def vickrey(
    bidders: int = 2,
    units: int = 2,
    demand: int | None = None,
    flat: bool = False,
    **utility: float,
) -> Mechanism:
    """Identical units go to the highest bids, and each pays the rival bid that it displaces.

    A bidder wants `demand` units, by default all. If its values are `flat`, they are all equal.
    """
    return _auction(_Price.DISPLACED_BID, bidders, units, demand, flat, Utility(**utility))


def uniform_price(
    bidders: int = 2,
    units: int = 2,
    demand: int | None = None,
    flat: bool = False,
    **utility: float,
) -> Mechanism:
    """Identical units go to the highest bids, and each pays the highest losing bid."""
    return _auction(_Price.HIGHEST_LOSING_BID, bidders, units, demand, flat, Utility(**utility))


def pay_as_bid(
    bidders: int = 2,
    units: int = 2,
    demand: int | None = None,
    flat: bool = False,
    **utility: float,
) -> Mechanism:
    """Identical units go to the highest bids, which are paid."""
    return _auction(_Price.OWN_BID, bidders, units, demand, flat, Utility(**utility))
