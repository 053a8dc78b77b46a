"""A bid is a plane over values, u(v) = v . x - p, and a best response is their upper envelope."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import product

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.jit import kernel
from auctiongym.support.threads import thread_map
from solvers.game import Array, Game, LinearGame
from solvers.sampling import Rivals
from solvers.workers import Workers

JUST_ABOVE = 1e-9
"""The share of the bid range that beats an atom."""
_TILE = 96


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


def _distinct(rows: Array) -> tuple[Array, NDArray[np.intp]]:
    """`np.unique` along axis 0 with its inverse, several times as fast."""
    order = np.lexsort(rows.T[::-1])
    new = np.r_[True, (np.diff(rows[order], axis=0) != 0).any(axis=1)]
    where = np.empty(len(rows), np.intp)
    where[order] = np.cumsum(new) - 1
    return rows[order[new]], where


def _weighted(
    linear: LinearGame,
    agent: str,
    share: float,
    rivals: Mapping[str, Array],
    bids: Array,
    recombine: bool,
) -> Array:
    planes = np.column_stack(linear.tabulate(agent, rivals, bids))
    if recombine and hasattr(linear, "recombine"):
        # A bid that only just wins pays about itself, so each further win is charged the bid.
        change = linear.recombine(agent, rivals, bids)
        planes += np.column_stack([change, (change * bids).sum(axis=1)])
    return share * planes


def block_planes(
    linear: LinearGame, agent: str, rivals: Rivals, bids: Array, workers: Workers, recombine: bool
) -> Iterator[Array]:
    """What each block of `rivals` adds to a table. `recombine` uses the game's control variate."""
    distinct, where = _distinct(bids)
    tasks = ((linear, agent, share, block, distinct, recombine) for share, block in rivals)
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


@kernel
def _contenders(low: Array, high: Array, planes: Array, slack: float) -> NDArray[np.intp]:
    """The planes that come within `slack` of the envelope anywhere in a box, and a few more."""
    heights = -planes[-1]
    for j in range(len(low)):
        heights += (low[j] + high[j]) / 2 * planes[j]
    best = heights.argmax()
    floor = heights[best] - slack - 1e-12 * abs(heights[best])
    for j in range(len(low)):
        radius, slope = (high[j] - low[j]) / 2, planes[j, best]
        for m in range(len(heights)):
            heights[m] += radius * abs(planes[j, m] - slope)
    return np.flatnonzero(heights >= floor)


@kernel
def _envelope(values: Array, planes: Array, bids: Array, temperature: float) -> Array:
    result = np.zeros((len(values), bids.shape[1] + 1))
    low, high = values[0].copy(), values[0].copy()
    for row in range(len(values)):
        for j in range(len(low)):
            low[j], high[j] = min(low[j], values[row, j]), max(high[j], values[row, j])
    kept = _contenders(low, high, planes, 8 * temperature)
    near, heights = np.empty((len(planes), len(kept))), np.empty(len(kept))
    for j in range(len(planes)):
        for m in range(len(kept)):
            near[j, m] = planes[j, kept[m]]
    for row in range(len(values)):
        for m in range(len(heights)):
            heights[m] = -near[-1, m]
        for j in range(values.shape[1]):
            value = values[row, j]
            for m in range(len(heights)):
                heights[m] += value * near[j, m]
        best, top = 0, heights[0]
        for m in range(len(heights)):
            if heights[m] > top:
                best, top = m, heights[m]
        total = 0.0
        for m in range(best, best + 1) if temperature == 0.0 else range(len(heights)):
            if heights[m] >= top - 8 * temperature:
                weight = np.exp((heights[m] - top) / temperature) if m != best else 1.0
                total += weight
                for j in range(bids.shape[1]):
                    result[row, j] += weight * bids[kept[m], j]
        for j in range(bids.shape[1]):
            result[row, j] /= total
        result[row, -1] = top
    return result


def _tiles(values: Array) -> list[NDArray[np.intp]]:
    """The rows of `values`, in groups that lie close together."""
    side = np.floor(np.clip(len(values) / _TILE, 1, 1 << 16) ** (1 / values.shape[1]))
    shares = (values - values.min(axis=0)) / np.maximum(np.ptp(values, axis=0), 1e-300)
    keys = np.minimum(np.floor(shares * side), side - 1) @ side ** np.arange(values.shape[1])
    order = np.argsort(keys.astype(np.uint16), kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def envelope(
    values: Array, planes: Array, bids: Array, temperature: float = 0.0
) -> tuple[Array, Array]:
    """The best of `bids` for each value, and its utility.

    With a temperature, the bid is the mean under logit weights. That is smoother than the best bid,
    and where utility is concave it loses about the temperature.
    """
    columns, result = np.ascontiguousarray(planes.T), np.empty((len(values), bids.shape[1] + 1))

    def respond(rows: NDArray[np.intp]) -> None:
        result[rows] = _envelope(np.ascontiguousarray(values[rows]), columns, bids, temperature)

    thread_map(respond, _tiles(values) if len(values) else [])
    return result[:, :-1], result[:, -1]
