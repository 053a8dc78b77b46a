"""Strategies that are tabulated on a grid of types."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from auctiongym.support.jit import inlined, kernel
from solvers.strategies.strategy import Strategy, grid_points


def same_arrays(some: Sequence[Any], others: Sequence[Any]) -> bool:
    return len(some) == len(others) and all(map(np.array_equal, some, others))


def increasing(knots: Array) -> Array:
    """The knots, with equal ones a last bit apart, so that no type lies inside a jump."""
    for place in np.flatnonzero(np.diff(knots) <= 0) + 1:
        while place < len(knots) and knots[place] <= knots[place - 1]:
            knots[place] = np.nextafter(knots[place - 1], np.inf)
            place += 1
    return knots


@inlined
def _cell(knots: Array, first: int, last: int, value: float, density: float) -> np.uint64:
    """The knot at which the cell of `value` starts. It is guessed from their mean `density`."""
    at, one = np.uint64(min(first + int((value - knots[first]) * density), last - 1)), np.uint64(1)
    if not knots[at] <= value <= knots[at + one]:
        at, span = np.uint64(first), np.uint64(last - first)
        while span > one:
            half = span >> one
            at, span = at + half if knots[at + half] <= value else at, span - half
    return at


@kernel(_nrt=False)
def _interpolate_line(knots: Array, bids: Array, types: Array, result: Array) -> None:
    """As `_interpolate` for one bid on one axis of several knots, at a fraction of the cost."""
    last = len(knots) - 1
    low, high = knots[0], knots[last]
    density = last / (high - low)
    for row in range(len(types)):
        value = min(max(types[row], low), high)
        at = _cell(knots, 0, last, value, density)
        after = at + np.uint64(1)
        share = (value - knots[at]) / (knots[after] - knots[at])
        result[row] = bids[at] + share * (bids[after] - bids[at])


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
                density = (last - first) / (knots[last] - knots[first])
                at = np.int64(_cell(knots, first, last, value, density))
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


class _Grid(Strategy):
    """Bids ``(*grid, k)`` on increasing `axes`. Types outside the grid bid as its nearest point."""

    _spare_knots = 0

    def __init__(self, axes: Sequence[ArrayLike], bids: ArrayLike) -> None:
        self.axes = tuple(np.array(axis, dtype=np.float64) for axis in axes)
        self.bids = np.array(bids, dtype=np.float64, order="C")
        for axis in self.axes:
            if axis.ndim != 1 or not np.isfinite(axis).all() or (np.diff(axis) <= 0).any():
                raise ValueError("each axis of a strategy must be a finite, increasing sequence")
        shape = tuple(len(axis) - self._spare_knots for axis in self.axes)
        if self.bids.shape[:-1] != shape or not self.bids.size or not shape:
            raise ValueError(f"bids must have the shape {shape} + (k,), not {self.bids.shape}")
        if not np.isfinite(self.bids).all():
            raise ValueError("a strategy's bids must be finite")

    def bid_range(self) -> Array:
        bids = self.bids.reshape(-1, self.bids.shape[-1])
        return np.array([bids.min(axis=0), bids.max(axis=0)])

    def relabelled(self, order: Sequence[int]) -> tuple[Sequence[Array], Array]:
        """The axes and bids with coordinate ``j`` moved to ``order[j]``. Only a type with a number
        for each bundle can be moved, and any other gets no axes."""
        inverse = np.argsort(order)
        if len(self.axes) != len(order):
            return self.axes * (list(order) == sorted(order)), self.bids
        bids = self.bids.transpose(*inverse, len(order))[..., inverse]
        return [self.axes[j] for j in inverse], bids

    def maps_to(self, image: Policy, order: Sequence[int]) -> bool:
        axes, bids = self.relabelled(order)
        return type(image) is type(self) and same_arrays([*axes, bids], [*image.axes, image.bids])


class PiecewiseLinear(_Grid):
    """A strategy that interpolates linearly, along each coordinate, between the bids on a grid.

    A type outside the grid bids as the nearest type inside it.

    Parameters
    ----------
    axes : sequence of d arrays
        For each coordinate of the type, the increasing *knots* at which bids are given.
    bids : (*knots, k) array
        The bid at each point of the grid.

    Examples
    --------
    >>> import solvers
    >>> half = solvers.PiecewiseLinear([[0, 1]], [[0], [0.5]])
    >>> half([[0.5], [2.0]]).tolist()
    [[0.25], [0.5]]
    """

    @classmethod
    def from_policy(cls, policy: Policy, axes: Sequence[Array]) -> Self:
        """The strategy that agrees with `policy` at the knots.

        Parameters
        ----------
        policy : callable
            From types ``(n, d)`` to bids ``(n, k)``.
        axes : sequence of d arrays
            The knots along each coordinate of the type.

        Returns
        -------
        PiecewiseLinear

        Examples
        --------
        >>> import numpy as np
        >>> import solvers
        >>> solvers.PiecewiseLinear.from_policy(np.square, [np.linspace(0, 1, 3)]).bids.tolist()
        [[0.0], [0.25], [1.0]]
        """
        return cls(axes, np.reshape(policy(grid_points(axes)), (*map(len, axes), -1)))

    def _look_up(self, types: Array) -> Array:
        if len(self.axes) == 1 and len(self.bids) > 1:
            found = np.empty((self.bids.shape[1], len(types)))
            for column, result in zip(np.ascontiguousarray(self.bids.T), found, strict=True):
                _interpolate_line(self.axes[0], column, types.ravel(), result)
            return np.ascontiguousarray(found.T)
        starts = np.cumsum([0, *map(len, self.axes)])
        flat = self.bids.reshape(-1, self.bids.shape[-1])
        bids: Array = _interpolate(np.concatenate(self.axes), starts, flat, types)
        return bids


class PiecewiseConstant(_Grid):
    """A strategy with one bid for each cell of a grid. A cell includes its lower edges.

    Parameters
    ----------
    axes : sequence of d arrays
        For each coordinate of the type, the increasing edges of the cells.
    bids : (*cells, k) array
        The bid in each cell. Along each coordinate there is one cell fewer than there are edges.

    Examples
    --------
    >>> import solvers
    >>> steps = solvers.PiecewiseConstant([[0, 0.5, 1]], [[0.1], [0.4]])
    >>> steps([[0.2], [0.5]]).tolist()
    [[0.1], [0.4]]
    """

    _spare_knots = 1

    def _look_up(self, types: Array) -> Array:
        cells = [
            np.searchsorted(axis[1:-1], types[:, j], "right") for j, axis in enumerate(self.axes)
        ]
        return self.bids[tuple(cells)]


class Branched(Strategy):
    """Several strategies, of which each type plays the one with the highest of its `scores`.

    So it can jump along any smooth curve. Its `bids` are those played at the knots of `scores`.

    Parameters
    ----------
    branches : sequence of strategies
        Tabulated strategies, all with types of one size and bids of one size.
    scores : PiecewiseLinear
        Gives each type one number for each branch.

    Examples
    --------
    Bid 0.5 on the bundle with the higher value:

    >>> import numpy as np
    >>> import solvers
    >>> box = [[0, 1], [0, 1]]
    >>> first = solvers.PiecewiseConstant(box, [[[0.5, 0]]])
    >>> second = solvers.PiecewiseConstant(box, [[[0, 0.5]]])
    >>> values = solvers.PiecewiseLinear.from_policy(np.copy, box)
    >>> solvers.Branched([first, second], values)([[0.9, 0.6], [0.6, 0.9]]).tolist()
    [[0.5, 0.0], [0.0, 0.5]]
    """

    def __init__(self, branches: Sequence[Strategy], scores: PiecewiseLinear) -> None:
        self.branches, self.scores = tuple(branches), scores
        if len(self.branches) != scores.bids.shape[-1]:
            raise ValueError("a branched strategy needs one score for each branch")
        if any(len(branch.axes) != len(scores.axes) for branch in self.branches):
            raise ValueError("the branches and the scores must all take types of one size")
        if len({branch.bids.shape[-1] for branch in self.branches}) > 1:
            raise ValueError("the branches must all make bids of one size")
        self.axes = scores.axes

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
