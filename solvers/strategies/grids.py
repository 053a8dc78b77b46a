"""Strategies that are tabulated on a grid of types."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.support.jit import kernel
from solvers.games.protocols import Array, Game, Policy


def grid_points(axes: Sequence[Array]) -> Array:
    """All points of a product grid, ``(n, d)``, the last axis varying fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def type_axes(game: Game, agent: str, points: int) -> list[Array]:
    """Evenly spaced knots along each coordinate of an agent's type."""
    low, high = game.type_bounds(agent)
    return [np.unique(np.linspace(a, b, points)) for a, b in zip(low, high, strict=True)]


@kernel
def _interpolate(knots: Array, starts: Array, bids: Array, types: Array) -> Array:
    """Multilinear interpolation; axis ``j`` is ``knots[starts[j]:starts[j + 1]]``."""
    count, dim = types.shape
    result = np.zeros((count, bids.shape[1]))
    cell, share = np.empty(dim, np.int64), np.empty(dim)
    for row in range(count):
        for j in range(dim):
            first, last = starts[j], starts[j + 1] - 1
            cell[j], share[j] = 0, 0.0
            if last > first:
                value = min(max(types[row, j], knots[first]), knots[last])
                guess = (value - knots[first]) / (knots[last] - knots[first]) * (last - first)
                at = min(first + int(guess), last - 1)
                while knots[at] > value:
                    at -= 1
                while knots[at + 1] < value:
                    at += 1
                cell[j], share[j] = at - first, (value - knots[at]) / (knots[at + 1] - knots[at])
        # Offsets from the lowest corner keep a flat stretch exactly flat, so that it ties.
        base = 0
        for corner in range(1 << dim):
            index, weight = 0, 1.0
            for j in range(dim):
                upper = (corner >> j) & 1
                index = index * (starts[j + 1] - starts[j]) + cell[j] + upper
                weight *= share[j] if upper else 1.0 - share[j]
            if corner == 0:
                base = index
                for column in range(bids.shape[1]):
                    result[row, column] = bids[base, column]
            elif weight > 0.0:
                for column in range(bids.shape[1]):
                    result[row, column] += weight * (bids[index, column] - bids[base, column])
    return result


class GridStrategy:
    """Bids ``(*grid, k)`` on increasing `axes`. Types outside the grid bid as its nearest point."""

    tabulated = batched = True
    _spare_knots = 0

    def __init__(self, axes: Sequence[ArrayLike], bids: ArrayLike) -> None:
        self.axes = tuple(np.array(axis, dtype=np.float64) for axis in axes)
        self.bids: Array = np.array(bids, dtype=np.float64, order="C")
        for axis in self.axes:
            if axis.ndim != 1 or not np.isfinite(axis).all() or (np.diff(axis) <= 0).any():
                raise ValueError("each axis of a strategy must be a finite, increasing sequence")
        shape = tuple(len(axis) - self._spare_knots for axis in self.axes)
        if self.bids.shape[:-1] != shape or not self.bids.size or not shape:
            raise ValueError(f"bids must have the shape {shape} + (k,), not {self.bids.shape}")
        if not np.isfinite(self.bids).all():
            raise ValueError("a strategy's bids must be finite")

    def __call__(self, types: ArrayLike) -> Array:
        """The bids ``(n, k)`` of types ``(n, d)``, or the bid ``(k,)`` of one type ``(d,)``."""
        batch = np.array(types, dtype=np.float64, order="C", ndmin=1)
        if batch.ndim > 2 or batch.shape[-1] != len(self.axes):
            raise ValueError(f"types must have the shape (n, {len(self.axes)}), not {batch.shape}")
        if np.isnan(batch).any():
            raise ValueError("types must not be NaN")
        return self._look_up(batch) if batch.ndim == 2 else self._look_up(batch[None])[0]

    def bid_range(self) -> Array:
        """The lowest and the highest bid ``(2, k)`` that any type may make on each bundle."""
        bids = self.bids.reshape(-1, self.bids.shape[-1])
        return np.array([bids.min(axis=0), bids.max(axis=0)])

    def _look_up(self, types: Array) -> Array:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"{type(self).__name__}(grid={self.bids.shape[:-1]}, bids={self.bids.shape[-1]})"


class PiecewiseLinear(GridStrategy):
    """Multilinear between the bids at the knots `axes`."""

    @classmethod
    def from_policy(cls, policy: Policy, axes: Sequence[Array]) -> Self:
        """The strategy that agrees with `policy` at the knots."""
        return cls(axes, np.reshape(policy(grid_points(axes)), (*map(len, axes), -1)))

    def _look_up(self, types: Array) -> Array:
        starts = np.cumsum([0, *map(len, self.axes)])
        flat = self.bids.reshape(-1, self.bids.shape[-1])
        bids: Array = _interpolate(np.concatenate(self.axes), starts, flat, types)
        return bids


class PiecewiseConstant(GridStrategy):
    """One bid for each cell between the edges `axes`. A cell includes its lower edges."""

    _spare_knots = 1

    def _look_up(self, types: Array) -> Array:
        cells = [
            np.searchsorted(axis[1:-1], types[:, j], "right") for j, axis in enumerate(self.axes)
        ]
        return self.bids[tuple(cells)]


class Branched(GridStrategy):
    """Several strategies, of which each type plays the one with the highest of its `scores`.

    So it can jump along any smooth curve. Its `bids` are those played at the knots of `scores`.
    """

    def __init__(self, branches: Sequence[GridStrategy], scores: PiecewiseLinear) -> None:
        self.branches, self.scores = tuple(branches), scores
        if len(self.branches) != scores.bids.shape[-1]:
            raise ValueError("a branched strategy needs one score for each branch")
        bids = self._look_up(grid_points(scores.axes))
        super().__init__(scores.axes, bids.reshape(*scores.bids.shape[:-1], -1))

    def bid_range(self) -> Array:
        ends = np.vstack([branch.bid_range() for branch in self.branches])
        return np.array([ends.min(axis=0), ends.max(axis=0)])

    def _look_up(self, types: Array) -> Array:
        scores = self.scores(types)
        if types.shape == scores.shape:
            # A tie goes by value and not by place, so mirrored types make mirrored bids.
            scores += 1e-11 * types
        chosen = scores.argmax(axis=1)
        bids = np.empty((len(types), self.branches[0].bids.shape[-1]))
        for j, branch in enumerate(self.branches):
            rows = np.flatnonzero(chosen == j)
            bids[rows] = branch(types.take(rows, axis=0))
        return bids
