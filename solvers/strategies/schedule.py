"""The strategy that bids for identical units, one bid for each."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from auctiongym.support.arrays import Array
from auctiongym.support.jit import kernel
from auctiongym.support.threads import chunks, thread_map
from solvers.strategies.grids import GridStrategy, grid_points, shown_axes

Singles = NDArray[np.float32]
_LANES = 32
"""The types that a kernel works on side by side."""
_TYPES_PER_TASK = 2048
_REACH = 4
"""A level that scores so many temperatures under the best has no weight."""


def unit_values(types: Array, units: int) -> Array:
    """What the first, second, ... unit is worth: a type's numbers from the largest down, or its one
    number for all."""
    return np.ascontiguousarray(np.broadcast_to(-np.sort(-types, axis=1), (len(types), units)))


@kernel(fastmath=True)
def _mean_levels(
    levels: Singles, chances: Singles, payments: Singles, values: Singles, coldness: np.float32
) -> Singles:
    """Each type's bids. Two passes of dynamic programming give the best score of all falling
    schedules that have one unit at one level, and that sets the level's weight."""
    units, count = chances.shape
    zero, one, lowest = np.float32(0), np.float32(1), np.float32(-1e30)
    bids, own = np.empty(values.shape, np.float32), np.zeros((units, _LANES), np.float32)
    later = np.zeros((units, count, _LANES), np.float32)
    earlier = np.empty((count, _LANES), np.float32)
    best, top = np.empty(_LANES, np.float32), np.empty(_LANES, np.float32)
    mass, moment = np.empty(_LANES, np.float32), np.empty(_LANES, np.float32)
    for first in range(0, len(values), _LANES):
        width = min(_LANES, len(values) - first)
        for t in range(width):
            for j in range(units):
                own[j, t] = values[first + t, j]
        for j in range(units - 1, -1, -1):
            top[:] = lowest
            for m in range(count):
                chance, payment = chances[j, m], payments[j, m]
                for t in range(len(top)):
                    top[t] = max(top[t], own[j, t] * chance - payment + later[j, m, t])
                if j > 0:
                    for t in range(len(top)):
                        later[j - 1, m, t] = top[t]
        earlier[:] = zero
        for j in range(units):
            best[:], mass[:], moment[:] = lowest, zero, zero
            for m in range(count - 1, -1, -1):
                chance, payment, level = chances[j, m], payments[j, m], levels[m]
                for t in range(len(top)):
                    so_far = own[j, t] * chance - payment + earlier[m, t]
                    best[t] = max(best[t], so_far)
                    earlier[m, t] = best[t]
                    weight = max(one - (top[t] - so_far - later[j, m, t]) * coldness, zero)
                    weight *= weight
                    weight *= weight
                    mass[t] += weight
                    moment[t] += weight * level
            for t in range(width):
                bids[first + t, j] = moment[t] / mass[t]
    return bids


class Schedule(GridStrategy):
    """Falling bids for identical units, chosen by a score that adds up over the units.

    A type's numbers, from the largest down, are its values for a first, second, ... unit. A type of
    one number values all units alike. With the value v, the level ``m`` scores
    ``v * chances[j, m] - payments[j, m]`` on unit ``j``. Each bid is a mean of the levels that
    score within about a `temperature` of the best, so it varies smoothly with the type. For tables
    and plots there are also `axes`, an even grid of types, and the `bids` played there.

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
        self.axes = shown_axes(self.type_bounds)

    @cached_property
    def bids(self) -> Array:  # type: ignore[override]
        """The bids played at the knots `axes`."""
        return self._look_up(grid_points(self.axes)).reshape(*map(len, self.axes), -1)

    def bid_range(self) -> Array:
        return np.outer(self.levels[[0, -1]], np.ones(len(self.chances)))

    def _look_up(self, types: Array) -> Array:
        units = len(self.chances)
        values = unit_values(np.clip(types, *self.type_bounds), units)
        # Scores are single precision, so the temperature must stay above their rounding.
        largest = np.abs(self.type_bounds).max() * np.abs(self.chances).max()
        scale = units * (largest + np.abs(self.payments).max()) or 1.0
        coldness = np.float32(1 / max(_REACH * self.temperature / scale, 1e-6))
        tables = [a.astype(np.float32) for a in (self.levels, self.chances, self.payments / scale)]
        scaled = (values / scale).astype(np.float32)
        parts = thread_map(
            lambda rows: _mean_levels(*tables, scaled[rows], coldness),
            chunks(len(types), _TYPES_PER_TASK),
        )
        return np.clip(np.vstack([values[:0], *parts]), self.levels[0], self.levels[-1])

    def __repr__(self) -> str:
        return f"Schedule(levels={len(self.levels)}, bids={len(self.chances)})"
