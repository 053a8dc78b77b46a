"""Planes of a fine grid of bids, from which best responses are read for all types at once.

Where a bidder's two highest bids cross, which of them wins can change at a stroke. So the bids are
laid out in sheets, one for each bundle that may have the highest bid, and nothing is interpolated
from one sheet to another.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from solvers.game import Array, Game, LinearGame, Policy, linear_of
from solvers.planes import JUST_ABOVE, envelope, tabulate, usual_bids, utility_of
from solvers.sampling import Rivals, lattice
from solvers.strategies import PiecewiseLinear, grid_points
from solvers.workers import Workers

_MARGIN = 1e-5
"""How far a ratio stays from 0 and 1, where bids would tie."""


class Sheets:
    """A grid of an agent's usual bids. Each sheet has the same `axes`: the level of its highest
    bid, as a share of the range, and the ratio of each other bid to that."""

    def __init__(self, game: Game, agent: str, levels: int, ratios: int, halvings: int = 0) -> None:
        self._low, high = usual_bids(game, agent)
        self._range, self.count = high - self._low, len(high)
        steps, turns = np.linspace(0, 1, levels)[1:], np.linspace(0, 1, ratios)
        steps = np.r_[steps[0] / 2.0 ** np.arange(halvings, 0, -1), steps]
        self.axes = [np.r_[0.0, JUST_ABOVE, 0.7 * steps + 0.3 * steps**2]]
        self.axes += [np.clip(turns * (1.4 - 0.4 * turns), _MARGIN, 1 - _MARGIN)] * (self.count - 1)
        self.shape = self.count, *map(len, self.axes)

    @cached_property
    def bids(self) -> Array:
        """All bids ``(m, k)``, sheet by sheet."""
        level, ratios = np.split(grid_points(self.axes), [1], axis=1)
        shares = [level * np.insert(ratios, j, 1.0, axis=1) for j in range(self.count)]
        return np.asarray(self._low + self._range * np.vstack(shares))

    def read(self, table: Array, bids: Array) -> Array:
        """A `table` with a row for each bid of the grid, interpolated at other `bids`."""
        shares = (bids - self._low) / np.where(self._range > 0, self._range, 1)
        found, tops = np.empty((len(bids), table.shape[1])), shares.argmax(axis=1)
        for j, sheet in enumerate(table.reshape(*self.shape, -1)):
            own = shares[tops == j]
            ratios = np.delete(own, j, axis=1) / np.maximum(own[:, [j]], 1e-300)
            found[tops == j] = PiecewiseLinear(self.axes, sheet)(np.c_[own[:, j], ratios])
        return found

    def resample(self, table: Array, onto: Sheets) -> Array:
        """A table on another grid, by cubic splines. The lowest level, where it may jump, stays."""
        from scipy.interpolate import CubicSpline

        table = table.reshape(*self.shape, -1)
        above = CubicSpline(self.axes[0][1:], table[:, 1:], axis=1)(onto.axes[0][1:])
        table = np.concatenate([table[:, :1], above], axis=1)
        for j in range(1, self.count):
            table = CubicSpline(self.axes[j], table, axis=j + 1)(onto.axes[j])
        return table.reshape(-1, table.shape[-1])


def grids(game: Game, agent: str, side: int) -> tuple[Sheets, Sheets]:
    """A grid to price, with about `side` levels, and the finer one that its table is read on."""
    count = len(game.bid_bounds(agent)[0])
    if count == 1:
        # One bid's table is cheap, and has kinks that interpolation would round off.
        only = Sheets(game, agent, 1024, 0)
        return only, only
    ratios = max(2, min(side // 3 + 1, int((2048 / count) ** (1 / count))))
    levels = min(side, 3 * ratios)
    finer = (6 * levels, 8 * ratios, 5) if count == 2 else (2 * levels - 1, 2 * ratios - 1, 0)
    return Sheets(game, agent, levels, ratios), Sheets(game, agent, *finer)


def _two_parts(
    linear: Any, agent: str, share: float, rivals: Mapping[str, Array], few: Array, many: Array
) -> tuple[Array, Array]:
    """A block's part of the discounts of `few` bids, and of the win chances of `many`."""
    chances, payments = linear.tabulate(agent, rivals, few)
    discounts = (chances * few).sum(axis=1) - payments
    binned = linear.binned_chances(agent, rivals, many)
    # The lowest bid ties with itself and with rivals', and binning does not share ties out.
    binned[(many == few[0]).all(axis=1)] = chances[0] + linear.recombine(agent, rivals, few[:1])
    return share * discounts, share * binned


def sampled_planes(
    linear: LinearGame, agent: str, rivals: Rivals, coarse: Sheets, fine: Sheets, workers: Workers
) -> Array:
    """The planes of the `fine` grid, from pricing only the `coarse` one.

    Win chances have the jumps, and the expected discount off the winning bid is smooth. So where
    the game finds chances cheaply, only the discount is interpolated.
    """
    if coarse.count != 2 or not hasattr(linear, "binned_chances"):
        planes = tabulate(linear, agent, rivals, coarse.bids, workers)
        return planes if fine is coarse else coarse.resample(planes, fine)
    tasks = ((linear, agent, share, block, coarse.bids, fine.bids) for share, block in rivals)
    parts = workers.map(_two_parts, tasks, getattr(linear, "thread_safe", False))
    discounts, chances = reduce(lambda one, other: (one[0] + other[0], one[1] + other[1]), parts)
    payments = (chances * fine.bids).sum(axis=1) - coarse.resample(discounts, fine)[:, 0]
    return np.column_stack([chances, payments])


class Table:
    """One agent's `planes`, averaged over the `orders` of its bundles that make no difference."""

    def __init__(
        self, game: Game, agent: str, grid: Sheets, planes: Array, orders: Sequence[Any] = ()
    ) -> None:
        linear = linear_of(game)
        assert linear is not None
        self.grid, self._values = grid, partial(linear.bundle_values, agent)
        mirrored = [
            grid.read(planes, grid.bids[:, np.argsort(order)])[:, [*order, grid.count]]
            for order in orders
            if list(order) != sorted(order)
        ]
        self._planes = np.mean([planes, *mirrored], axis=0)

    def respond(
        self, types: Array, temperature: float = 0.0, sheet: int | None = None
    ) -> tuple[Array, Array]:
        """Each type's mean bid under logit weights, and the utility of its best bid."""
        size = len(self._planes) // self.grid.count
        rows = slice(None) if sheet is None else slice(sheet * size, (sheet + 1) * size)
        return envelope(self._values(types), self._planes[rows], self.grid.bids[rows], temperature)

    def utility(self, types: Array, bids: Array) -> Array:
        return utility_of(self.grid.read(self._planes, bids), self._values(types))

    def worst_loss(self, policy: Policy, axes: list[Array]) -> float:
        """The most that `policy` loses at the knots `axes`, and at types scattered between them."""
        knots = grid_points(axes)
        between = knots[0] + (knots[-1] - knots[0]) * lattice(3 * len(knots), len(axes), 0)
        types = np.vstack([knots, between])
        return float((self.respond(types)[1] - self.utility(types, policy(types))).max(initial=0))
