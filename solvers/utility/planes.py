"""Grids of bids, and their planes u(v) = v . x - p where utility is quasi-linear."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.games.protocols import Array, Game, LinearGame
from solvers.support.sampling import Rivals
from solvers.support.workers import Workers

JUST_ABOVE = 1e-9
"""The share of the bid range that beats an atom."""


def usual_bids(game: Game, agent: str) -> tuple[Array, Array]:
    """Where bids deserve a fine grid: up to a quarter above the top value, if types are values."""
    low, high = game.bid_bounds(agent)
    if not hasattr(game, "bundle_values"):
        return low, high
    top = float(game.bundle_values(agent, game.type_bounds(agent)[1][None]).max())
    return low, np.where(top > low, np.minimum(high, low + 1.25 * (top - low)), high)


def bid_axes(game: Game, agent: str, points: int, beyond: int) -> list[Array]:
    """Bids along each coordinate: the lowest, just above it, `points` usual ones, and `beyond`
    more in growing steps up to the ceiling."""
    axes = []
    for low, knee, high in zip(*usual_bids(game, agent), game.bid_bounds(agent)[1], strict=True):
        shares = np.linspace(0, 1, points)[1:]
        tail = np.geomspace(1, (high - low) / (knee - low), beyond * (high > knee) + 1)[1:]
        shares = np.r_[0.0, JUST_ABOVE, 0.7 * shares + 0.3 * shares**2, tail]
        axes.append(np.minimum(low + (knee - low) * shares, high))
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


def linear_planes(
    linear: LinearGame, agent: str, rivals: Mapping[str, Array], bids: Array, recombine: bool
) -> Array:
    """The planes of `bids` on one block. `recombine` uses the game's control variate."""
    planes = np.column_stack(linear.tabulate(agent, rivals, bids))
    if recombine and hasattr(linear, "recombine"):
        # A bid that only just wins pays about itself, so each further win is charged the bid.
        change = linear.recombine(agent, rivals, bids)
        planes += np.column_stack([change, (change * bids).sum(axis=1)])
    return planes


def _weighted(share: float, *arguments: Any) -> Array:
    return share * linear_planes(*arguments)


def block_planes(
    linear: LinearGame, agent: str, rivals: Rivals, bids: Array, workers: Workers, recombine: bool
) -> Iterator[Array]:
    """What each block of `rivals` adds to a table."""
    distinct, where = distinct_rows(bids)
    tasks = ((share, linear, agent, block, distinct, recombine) for share, block in rivals)
    # Without recombining, the caller may stop early, so no block is priced ahead.
    overlap = recombine and getattr(linear, "thread_safe", False)
    return (planes[where] for planes in workers.map(_weighted, tasks, overlap))


def tabulate(
    linear: LinearGame, agent: str, rivals: Rivals, bids: Array, workers: Workers
) -> Array:
    """The planes ``(m, k + 1)`` of `bids`: win chances, then the payment."""
    return reduce(np.add, block_planes(linear, agent, rivals, bids, workers, recombine=True))


def utility_of(planes: Array, values: Array) -> Array:
    """The height of each plane at the value beside it."""
    return np.asarray((planes[..., :-1] * values).sum(axis=-1) - planes[..., -1])
