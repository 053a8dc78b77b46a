"""Cuts the bids on one or two bundles into patches, on each of which planes can be smooth.

Planes jump where a bid reaches its reserve, and where one own bid passes the other.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from solvers.strategies.strategy import grid_points
from solvers.utility.tables import Table

_MOST_BUNDLES = 2
_HIGHEST = 1.05
"""As a multiple of the top value."""
_MARGIN = 1e-7
"""The share of a patch by which it keeps off a jump."""
_CROWDING = 1.4
"""Points crowd toward the lowest bids by this power. Planes bend most there, since rivals' bids
pile up near zero. Where two own bids are about equal, dense knots would let play break into waves.
"""


@dataclass(frozen=True)
class Patch:
    """The bids on the `bundles` alone, which fall in that order after their reserves.

    A *place* in the unit cube sets the first bid as a share of `reach`, and the second as a share
    of the first.
    """

    bundles: tuple[int, ...]
    low: Array
    reserves: Array
    high: Array
    reach: float

    def grid(self, sides: Sequence[int]) -> Array:
        """Places on an even grid, with so many along each coordinate that the patch has."""
        axes = [np.linspace(0, 1, side) for side in sides[: len(self.bundles)]]
        return grid_points(axes) if axes else np.empty((1, 0))

    def bids(self, places: Array) -> Array:
        """The bids at `places`."""
        net = self.reach * np.clip(places**_CROWDING, _MARGIN, 1 - _MARGIN).cumprod(axis=1)
        bids, columns = np.tile(self.low, (len(places), 1)), list(self.bundles)
        bids[:, columns] = self.reserves[columns] + net
        return np.minimum(bids, self.high)

    def places(self, bids: Array) -> tuple[NDArray[np.bool_], Array]:
        """Which of the `bids` are in the patch, and the places of those."""
        columns, made = list(self.bundles), (bids > self.low) & (bids >= self.reserves)
        net = (bids - self.reserves)[:, columns]
        wholes = np.column_stack([np.full(len(bids), self.reach), net])[:, :-1]
        inside = (made == np.isin(range(bids.shape[1]), columns)).all(axis=1)
        inside &= (net <= wholes).all(axis=1)
        shares = net[inside] / np.maximum(wholes[inside], np.finfo(float).tiny)
        return inside, shares ** (1 / _CROWDING)


def has_patches(table: Table) -> bool:
    """Whether the agent's planes are linear, and its bids have few enough numbers for a grid."""
    return table.basis.is_linear and table.game.bid_size(table.agent) <= _MOST_BUNDLES


def patches_of(table: Table, folded: bool = False) -> list[Patch]:
    """Patches for all bids to just above the top value. `folded` types need only falling ones."""
    game, agent = table.game, table.agent
    low, high = game.bid_bounds(agent)
    reserves, count = game.reserves(agent), game.bid_size(agent)
    reach = float(np.max(np.minimum(_HIGHEST * table.top_value, high) - reserves, initial=0))
    orders = [order for size in range(count + 1) for order in permutations(range(count), size)]
    if folded:
        orders = [order for order in orders if order == tuple(range(len(order)))]
    return [Patch(order, low, reserves, high, reach) for order in orders]
