"""The bids at which expected utility is worth computing: grids, and steps to neighbours."""

from __future__ import annotations

from itertools import product

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from solvers.games.structure import Structure

JUST_ABOVE = 1e-9
"""The share of the bid range that beats an atom."""
_USUAL_REACH = 1.25
"""As a multiple of the top value. Equilibria overbid, but seldom by much."""
_EVEN, _CROWDED = 0.7, 0.3
"""A grid mixes even spacing with spacing that crowds toward the lowest bid."""


def usual_bids(game: Structure, agent: str) -> tuple[Array, Array]:
    """Where bids deserve a fine grid: up to a quarter above the top value, if types are values."""
    low, high = game.bid_bounds(agent)
    if game.bundle_values is None:
        return low, high
    top = float(game.bundle_values(agent, game.type_bounds(agent)[1][None]).max())
    return low, np.where(top > low, np.minimum(high, low + _USUAL_REACH * (top - low)), high)


def bid_axes(game: Structure, agent: str, points: int, beyond: int) -> list[Array]:
    """Bids along each coordinate: the lowest, the reserve, just above it, `points` usual ones, and
    `beyond` more in growing steps up to the ceiling."""
    axes, (lows, knees) = [], usual_bids(game, agent)
    limits = lows, game.reserves(agent), knees, game.bid_bounds(agent)[1]
    for low, start, knee, high in zip(*limits, strict=True):
        knee = knee if knee > start else high
        shares = np.linspace(0, 1, points)[1:]
        reach = (high - start) / (knee - start) if high > knee else 1.0
        tail = np.geomspace(1, reach, beyond * (high > knee) + 1)[1:]
        shares = np.r_[0.0, JUST_ABOVE, _EVEN * shares + _CROWDED * shares**2, tail]
        bids = np.minimum(start + (knee - start) * shares, high)
        axes.append(np.r_[low, bids] if start > low else bids)
    return axes


def stencil(dim: int) -> Array:
    """Steps to the neighbours of a point: along each axis and each diagonal of two axes."""
    return np.array(
        [s for s in product((-1.0, 0.0, 1.0), repeat=dim) if 0 < np.count_nonzero(s) <= 2]
    )


def distinct_rows(rows: Array) -> tuple[Array, NDArray[np.intp]]:
    """`np.unique` along axis 0 with its inverse, several times as fast."""
    order = np.lexsort(rows.T[::-1])
    new = np.r_[True, (np.diff(rows[order], axis=0) != 0).any(axis=1)][: len(rows)]
    where = np.empty(len(rows), np.intp)
    where[order] = np.cumsum(new) - 1
    return rows[order[new]], where
