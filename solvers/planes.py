"""A bid is a plane over values, u(v) = v . x - p, and a best response is their upper envelope."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import product

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.jit import kernel
from auctiongym.support.threads import chunks, thread_map
from solvers.game import Array, Game, LinearGame
from solvers.sampling import Rivals
from solvers.workers import Workers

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


def _distinct(rows: Array) -> tuple[Array, NDArray[np.intp]]:
    """`np.unique` along axis 0 with its inverse, several times as fast."""
    order = np.lexsort(rows.T[::-1])
    new = np.r_[True, (np.diff(rows[order], axis=0) != 0).any(axis=1)]
    where = np.empty(len(rows), np.intp)
    where[order] = np.cumsum(new) - 1
    return rows[order[new]], where


def _weighted(
    linear: LinearGame, agent: str, share: float, rivals: Mapping[str, Array], bids: Array
) -> Array:
    return share * np.column_stack(linear.tabulate(agent, rivals, bids))


def block_planes(
    linear: LinearGame, agent: str, rivals: Rivals, bids: Array, workers: Workers
) -> Iterator[Array]:
    """What each block of `rivals` adds to `tabulate`."""
    distinct, where = _distinct(bids)
    tasks = ((linear, agent, share, block, distinct) for share, block in rivals)
    return (planes[where] for planes in workers.map(_weighted, tasks))


def tabulate(
    linear: LinearGame, agent: str, rivals: Rivals, bids: Array, workers: Workers
) -> Array:
    """The planes ``(m, k + 1)`` of `bids`: win chances, then the payment."""
    return reduce(np.add, block_planes(linear, agent, rivals, bids, workers))


def utility_of(planes: Array, values: Array) -> Array:
    """The height of each plane at the value beside it."""
    return np.asarray((planes[..., :-1] * values).sum(axis=-1) - planes[..., -1])


@kernel
def _envelope(values: Array, planes: Array, bids: Array, temperature: float) -> Array:
    result = np.zeros((len(values), bids.shape[1] + 1))
    heights = np.empty(planes.shape[1])
    for row in range(len(values)):
        for m in range(len(heights)):
            heights[m] = -planes[-1, m]
        for j in range(values.shape[1]):
            value = values[row, j]
            for m in range(len(heights)):
                heights[m] += value * planes[j, m]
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
                    result[row, j] += weight * bids[m, j]
        for j in range(bids.shape[1]):
            result[row, j] /= total
        result[row, -1] = top
    return result


def envelope(
    values: Array, planes: Array, bids: Array, temperature: float = 0.0
) -> tuple[Array, Array]:
    """The best of `bids` for each value, and its utility.

    With a temperature, the bid is the mean under logit weights. That is smoother than the best bid,
    and where utility is concave it loses about the temperature.
    """
    columns, values = np.ascontiguousarray(planes.T), np.ascontiguousarray(values)

    def respond(rows: slice) -> Array:
        return np.asarray(_envelope(values[rows], columns, bids, temperature))

    blocks = chunks(max(len(values), 1), 1 + (1 << 20) // len(bids))
    result = np.vstack(thread_map(respond, blocks))
    return result[:, :-1], result[:, -1]
