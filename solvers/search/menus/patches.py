"""Cuts the bids on one or two bundles into patches, on each of which planes can be smooth.

Planes jump where a bid reaches its reserve, and where one own bid passes the other.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.search.menus.player import Player
from solvers.strategies.grids import grid_points

MOST_BUNDLES = 2
_HIGHEST = 1.05
"""As a multiple of the top value."""
_MARGIN = 1e-7
"""The share of a patch by which it keeps off a jump."""
_CROWDING, _EDGE_CROWDING = 1.5, 0.6
"""Points crowd toward the lowest bid by this power, and by this share toward both ends of the
second coordinate. Planes bend most there, since rivals' bids pile up near zero."""


@dataclass(frozen=True)
class Patch:
    """The bids on the `bundles` alone, which fall in that order after their reserves.

    Its coordinates are the first bid as a share of `reach`, and the second as a share of the first.
    """

    bundles: tuple[int, ...]
    low: Array
    reserves: Array
    high: Array
    reach: float

    def bids(self, side: int) -> Array:
        """On a grid with so many points along each coordinate."""
        bids, columns = np.tile(self.low, (side ** len(self.bundles), 1)), list(self.bundles)
        if columns:
            even = np.linspace(0, 1, side)
            crowded = even - _EDGE_CROWDING * np.sin(2 * np.pi * even) / (2 * np.pi)
            shares = grid_points([even**_CROWDING, crowded][: len(columns)])
            net = self.reach * np.clip(shares, _MARGIN, 1 - _MARGIN).cumprod(axis=1)
            bids[:, columns] = self.reserves[columns] + net
        return np.minimum(bids, self.high)

    def smoothed(self, planes: Array, side: int, knots: int, new_side: int) -> Array:
        """The `planes` of one grid, fitted by cubic splines and read on another grid.

        What is fitted is the discount, not the payment, so that an error in a win chance costs only
        what the bid is shaded by.
        """
        fit = _splines(knots, new_side) @ np.linalg.pinv(_splines(knots, side))
        shape = (side,) * len(self.bundles)
        values = _other_price(planes, self.bids(side)).reshape(*shape, -1)
        for axis in range(len(shape)):
            values = np.moveaxis(np.tensordot(fit, values, (1, axis)), 0, axis)
        return _other_price(values.reshape(-1, planes.shape[1]), self.bids(new_side))


def _splines(knots: int, points: int) -> Array:
    from scipy.interpolate import BSpline

    breaks = np.pad(np.linspace(0, 1, knots), 3, mode="edge")
    return np.asarray(BSpline.design_matrix(np.linspace(0, 1, points), breaks, 3).toarray())


def _other_price(planes: Array, bids: Array) -> Array:
    """Turns payments into discounts from the bids, or discounts into payments."""
    return np.column_stack([planes[:, :-1], (planes[:, :-1] * bids).sum(axis=1) - planes[:, -1]])


def patches_of(player: Player) -> list[Patch]:
    """Patches for all bids up to just above the top value. Folded types need only falling ones."""
    game, agent, count = player.game, player.leader, player.bundles
    (low, high), reserves = game.bid_bounds(agent), game.reserves(agent)
    reach = float(np.max(np.minimum(_HIGHEST * player.scale, high) - reserves, initial=0))
    orders = [order for size in range(count + 1) for order in permutations(range(count), size)]
    if len(player.region.walls) and player.bounds.shape[1] == count:
        orders = [order for order in orders if order == tuple(range(len(order)))]
    return [Patch(order, low, reserves, high, reach) for order in orders]
