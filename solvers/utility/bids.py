"""The bids at which expected utility is worth computing: grids, and steps to neighbours."""

from __future__ import annotations

from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from solvers.games.box import Box
from solvers.games.structure import Structure

JUST_ABOVE = 1e-9
"""The share of the bid range that beats an atom."""
_OVERBID = 0.25
"""As a share of the stakes. Equilibria overbid, but seldom by much."""
_EVEN, _CROWDED = 0.7, 0.3
"""A grid mixes even spacing with spacing that crowds toward the lowest bid."""


@lru_cache(16)
def bid_box(game: Structure, agent: str) -> Box:
    """The agent's bids. If types are values, their bulk ends a quarter of the stakes above the bulk
    of the values, and starts at the lowest bid or, far from zero, the stakes under those."""
    low, high = bounds = np.array(game.bid_bounds(agent), np.float64)
    if game.bundle_values is None:
        return Box(bounds, bounds)
    values = game.bundle_values(agent, game.type_box(agent).bulk)
    top = float(values.max())
    stakes = top * game.stake_share(agent)
    start = np.where(low < values[0] - stakes, np.minimum(values[0], high) - stakes, low)
    stop = np.where(
        top > low, np.minimum(high, top + _OVERBID * np.minimum(top - low, stakes)), high
    )
    return Box(bounds, np.array([np.maximum(start, low), stop]))


def bid_axes(game: Structure, agent: str, points: int, beyond: int) -> list[Array]:
    """Bids along each coordinate: the lowest, the reserve, just above it, `points` in the bulk, and
    `beyond` more in growing steps through each tail."""
    axes, box = [], bid_box(game, agent)
    for low, reserve, start, knee, high in zip(
        box.bounds[0], game.reserves(agent), *box.bulk, box.bounds[1], strict=True
    ):
        start = max(start, reserve)
        width = (knee if knee > start else high) - start
        shares = np.linspace(0, 1, points)[1:]
        below, above = (
            np.geomspace(1, 1 + max(gap, 0) / (width or 1), beyond * (gap > 0) + 1)[1:]
            for gap in (start - reserve, high - start - width)
        )
        shares = np.r_[1 - below[-2::-1], _EVEN * shares + _CROWDED * shares**2, above]
        bids = np.minimum(
            np.r_[reserve, reserve + JUST_ABOVE * width, start + width * shares], high
        )
        axes.append(np.r_[low, bids] if reserve > low else bids)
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
