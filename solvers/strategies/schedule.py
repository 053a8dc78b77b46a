"""The strategy that bids for identical units, one bid for each."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.support.arrays import Array, Singles
from auctiongym.support.jit import inlined, kernel
from auctiongym.support.packs import WIDE, Pack, aligned, full, highest, load, lowest, store, where
from auctiongym.support.threads import chunks, thread_map
from solvers.strategies.strategy import Strategy, shown_axes

_PACKS_PER_TASK = 64
_REACH, _WINDOW = 4, 3
"""A level has no weight if it scores so many temperatures under the best, or lies so many usual
spreads from it. So a strategy can jump from one peak to another."""
_LOWEST, _ZERO, _SLIVER, _ONE = map(np.float32, (-1e30, 0, 1e-20, 1))


def unit_values(types: Array, units: int) -> Array:
    """What the first, second, ... unit is worth: a type's numbers from the largest down, or its one
    number for all."""
    return np.ascontiguousarray(np.broadcast_to(-np.sort(-types, axis=1), (len(types), units)))


@inlined
def _set_later(chances: Singles, payments: Singles, own: Singles, later: Singles) -> None:
    """Set ``later[j, m]`` to the best score of the units after ``j``, at levels up to ``m``."""
    units, count = chances.shape
    for j in range(units - 1, 0, -1):
        values, top = load(own, j * WIDE, WIDE), full(_LOWEST, WIDE)
        for m in range(count):
            rest = load(later, (j * count + m) * WIDE, WIDE)
            top = max(top, values * chances[j, m] - payments[j, m] + rest)
            store(later, ((j - 1) * count + m) * WIDE, top)


@inlined
def _mean_level(levels: Singles, scores: Singles, top: Pack, peak: Pack, reaches: Singles) -> Pack:
    """A level's weight ends at two `reaches`: under the `top` score, and from its `peak`."""
    per_score, per_level = full(_ONE / reaches[0], WIDE), full(_ONE / reaches[1], WIDE)
    first, last = lowest(peak) - reaches[1], highest(peak) + reaches[1]
    mass = moment = full(_ZERO, WIDE)
    for m in range(len(levels)):
        if first <= levels[m] <= last:
            room = levels[min(m + 1, len(levels) - 1)] - levels[max(m - 1, 0)] + _SLIVER
            weight = max(_ONE - (top - load(scores, m * WIDE, WIDE)) * per_score, _ZERO)
            away, square = (peak - levels[m]) * per_level, weight * weight
            weight = square * square * max(_ONE - away * away, _ZERO) * room
            mass, moment = mass + weight, moment + weight * levels[m]
    return moment / mass


@kernel
def _mean_levels(
    levels: Singles, chances: Singles, payments: Singles, values: Singles, reaches: Singles
) -> Singles:
    """The bids for `values` ``(packs, k, WIDE)``. By dynamic programming, a level of one unit gets
    the best score of all falling schedules that have it."""
    units, count = chances.shape
    bids, later = np.empty_like(values), aligned(units * count * WIDE, np.float32)
    earlier, scores = aligned(count * WIDE, np.float32), aligned(count * WIDE, np.float32)
    later[:] = 0
    for pack in range(len(values)):
        _set_later(chances, payments, values[pack], later)
        earlier[:] = 0
        for j in range(units):
            own = load(values, (pack * units + j) * WIDE, WIDE)
            best = top = peak = full(_LOWEST, WIDE)
            for m in range(count - 1, -1, -1):
                so_far = own * chances[j, m] - payments[j, m] + load(earlier, m * WIDE, WIDE)
                best, score = max(best, so_far), so_far + load(later, (j * count + m) * WIDE, WIDE)
                store(earlier, m * WIDE, best)
                store(scores, m * WIDE, score)
                peak, top = where(score >= top, levels[m], peak), max(top, score)
            store(bids, (pack * units + j) * WIDE, _mean_level(levels, scores, top, peak, reaches))
    return bids


class Schedule(Strategy):
    """Falling bids for identical units, chosen by a score that adds up over the units.

    A type's numbers, from the largest down, are its values for a first, second, ... unit. A type of
    one number values all units alike. With the value v, the level ``m`` scores
    ``v * chances[j, m] - payments[j, m]`` on unit ``j``. Each bid is the mean of those near the
    best level that score within about a `temperature` of it, so it varies smoothly with the type.
    For tables and plots there are also `axes`, an even grid of types, and the `bids` played there.

    Parameters
    ----------
    levels : (m,) array
        Increasing bids.
    chances, payments : (k, m) arrays
        For each unit and level, the chance of winning it, and what it adds to the mean payment.
    temperature : float
        In units of utility.
    type_bounds : (2, k) or (2, 1) array
        The lowest and highest type. A type outside them bids as the nearest one inside.
    capped : bool
        Whether each bid is cut down to the type's value for that unit.

    Examples
    --------
    Pay as bid, where each unit is won with a chance that equals the bid:

    >>> import numpy as np
    >>> from solvers.strategies.schedule import Schedule
    >>> levels = np.linspace(0, 1, 201)
    >>> halves = Schedule(levels, [levels] * 2, [levels**2] * 2, 1e-3, [[0, 0], [1, 1]])
    >>> halves([[0.4, 0.8]]).round(3).tolist()
    [[0.4, 0.2]]
    """

    def __init__(
        self,
        levels: ArrayLike,
        chances: ArrayLike,
        payments: ArrayLike,
        temperature: float,
        type_bounds: ArrayLike,
        capped: bool = False,
    ) -> None:
        # Arrays are not copied, so that agents who share a schedule share them in a saved file too.
        arrays = [np.ascontiguousarray(a, np.float64) for a in (levels, chances, payments)]
        self.levels, self.chances, self.payments = arrays
        self.temperature, self.type_bounds = float(temperature), np.array(type_bounds, np.float64)
        shapes = [array.shape for array in (*arrays, self.type_bounds)]
        units, count = len(self.chances), len(self.levels)
        fitting = ([(count,), (units, count), (units, count), (2, dim)] for dim in (1, units))
        if shapes not in fitting or not self.chances.size:
            raise ValueError(f"levels, chances, payments and type_bounds of {shapes} do not fit")
        if not all(np.isfinite(array).all() for array in (*arrays, self.type_bounds)):
            raise ValueError(
                "a schedule's levels, chances, payments and type_bounds must be finite"
            )
        if (np.diff(self.levels) <= 0).any() or not 0 < self.temperature < np.inf:
            raise ValueError("a schedule needs increasing levels, and a temperature above 0")
        self.axes, self.capped = shown_axes(self.type_bounds), bool(capped)

    def bid_range(self) -> Array:
        return np.outer(self.levels[[0, -1]], np.ones(len(self.chances)))

    def _look_up(self, types: Array) -> Array:
        units = len(self.chances)
        values = unit_values(np.clip(types, *self.type_bounds), units)
        # Scores are single precision, so the temperature must stay above their rounding.
        largest = np.abs(self.type_bounds).max() * np.abs(self.chances).max()
        scale = units * (largest + np.abs(self.payments).max()) or 1.0
        top = np.abs(self.type_bounds).max()
        window = _WINDOW * (self.temperature * top) ** 0.5 or np.ptp(self.levels) or 1.0
        reaches = np.array([max(_REACH * self.temperature / scale, 1e-6), window], np.float32)
        tables = [a.astype(np.float32) for a in (self.levels, self.chances, self.payments / scale)]
        packs = np.resize(values / scale, (-(-len(types) // WIDE), WIDE, units))
        packs = np.ascontiguousarray(packs.swapaxes(1, 2), np.float32)
        tasks = chunks(len(packs), _PACKS_PER_TASK)
        parts = thread_map(lambda some: _mean_levels(*tables, packs[some], reaches), tasks)
        bids = np.concatenate([packs[:0], *parts]).swapaxes(1, 2).reshape(-1, units)[: len(types)]
        bids = np.minimum(bids, values) if self.capped else bids.astype(np.float64)
        return np.clip(bids, self.levels[0], self.levels[-1])

    def __repr__(self) -> str:
        return f"Schedule(levels={len(self.levels)}, bids={len(self.chances)})"
