"""A strategy in the descent: a cubic spline, from which the outermost types may jump to a bound."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.games.cube import NEAR_ENDS
from solvers.games.structure import Structure
from solvers.search.descent.settings import CURVES
from solvers.strategies.grids import PiecewiseLinear
from solvers.utility.bids import JUST_ABOVE

SHARES, _CELLS_PER_PIECE = np.linspace(0, 1, 513), 8
"""Where a spline is fitted and tabulated, as shares of its stretch. A short piece gets more."""


@lru_cache(64)
def _tabulated(joints: tuple[float, ...], uneven: bool) -> tuple[Array, Array]:
    """Shares of the stretch, and the B-splines there by the recursion of Cox and de Boor."""
    cells = np.arange(_CELLS_PER_PIECE * (len(joints) - 1)) / _CELLS_PER_PIECE
    inside = np.interp(cells, range(len(joints)), joints)
    places = np.unique(np.r_[SHARES, inside, NEAR_ENDS[::2] if uneven else []])
    knots, shares = (
        np.pad(joints, CURVES.degree, mode="edge"),
        np.minimum(places, 1 - 1e-15)[:, None],
    )
    basis = ((knots[:-1] <= shares) & (shares < knots[1:])) * 1.0
    for degree in range(1, CURVES.degree + 1):
        widths = knots[degree:] - knots[:-degree]
        rising = basis * (shares - knots[:-degree]) / np.where(widths > 0, widths, 1)
        basis = rising[:, :-1] + (basis - rising)[:, 1:]
    return places, np.asarray(basis, np.float64)


def type_scale(game: Structure, agent: str, steep_end: int | None) -> Array:
    """Places from 0 to 1 and the types there, ``(2, n)``. They are the box's shares unless a prior
    piles up.

    At a `steep_end`, 0 or 1, they crowd so that a spline can rise as a square root does.
    """
    box = game.type_box(agent)
    scale, (low, high) = np.array(box.tables[0]), box.bounds[:, 0]
    if game.quantiles is not None:
        ranks, types = game.quantiles[agent]
        widths, crowds = np.diff(box.shares(types[:, None])[:, 0]), np.diff(ranks) / CURVES.dense
        if (crowds > widths).any():
            places = np.r_[0.0, np.cumsum(np.maximum(widths, crowds))]
            scale = np.array([places / places[-1], np.r_[low, types[1:-1], high]])
    if steep_end is None:
        return scale
    places = np.linspace(0, 1, 4 * len(SHARES) - 3)
    return np.array([places, np.interp(np.abs(steep_end - (steep_end - places) ** 2), *scale)])


@dataclass(frozen=True, eq=False)
class Curve:
    """The spline covers the *stretch* of places between the two `cuts`, within the `limits`
    ``(2, k)``. Beyond a cut, types make its bid in `pins`, which is NaN if that end has none.

    `joints` are shares of the stretch, and `coefficients` ``(k, pieces + 3)`` are bids. They rise
    or fall where `directions` ``(k,)`` is 1 or -1. `scale` is the `type_scale`. `truthful`
    ``(2, n)`` has types and their truthful bids, which no bid passes on the `dominated` side 1 or
    -1.
    """

    scale: Array
    limits: Array
    directions: Array
    joints: Array
    coefficients: Array
    cuts: Array
    pins: Array
    dominated: int = 0
    truthful: Array | None = None

    @property
    def pieces(self) -> int:
        return len(self.joints) - 1

    @property
    def numbers(self) -> Array:
        """The unknowns: the coefficients, and the share of the places beyond each pinned cut."""
        return np.r_[self.coefficients.ravel(), np.abs(self.cuts - [0, 1])[self.has_pin]]

    @property
    def has_pin(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.pins)

    def with_numbers(self, numbers: Array) -> Curve:
        size, beyond = self.coefficients.size, np.zeros(2)
        beyond[self.has_pin] = np.maximum(numbers[size:], 0)
        beyond *= min(1, (1 - CURVES.shortest_stretch) / max(beyond.sum(), 0.5))
        coefficients = numbers[:size].reshape(self.coefficients.shape)
        return replace(self, coefficients=coefficients, cuts=np.abs(beyond - [0, 1]))

    def units(self, spread: Array) -> Array:
        """The natural size of each unknown, if bids vary by `spread`."""
        cuts = np.full(self.has_pin.sum(), CURVES.cut_unit)
        return np.r_[spread.repeat(self.coefficients.shape[1]), cuts]

    @property
    def headroom(self) -> Array:
        """How far each unknown can rise before the spline is cut off at the truthful bid."""
        room = np.full(len(self.numbers), np.inf)
        if self.dominated > 0:
            room[: self.coefficients.size] = (self._room[1] - self.coefficients).ravel()
        return room

    def constraints(self) -> tuple[Array, Array]:
        """Rows and amounts: a change of the numbers must have ``rows @ change <= amounts``."""
        numbers, size = self.numbers, self.coefficients.shape[1]
        each, pins = np.eye(len(numbers)), self.has_pin.sum()
        beyond = numbers[self.coefficients.size :]
        low = np.r_[self._room[0].ravel(), np.maximum(beyond - CURVES.furthest_cut, 0)]
        high = np.r_[self._room[1].ravel(), beyond + CURVES.furthest_cut]
        rises = np.kron(np.diag(self.directions), np.diff(np.eye(size), axis=0))
        rises = np.pad(rises[rises.any(axis=1)], ((0, 0), (0, pins)))
        room = [numbers - low, high - numbers, (1 - CURVES.least_rise_kept) * rises @ numbers]
        return np.vstack([-each, each, -rises]), np.maximum(np.concatenate(room), 0)

    @property
    def _room(self) -> Array:
        """The lowest and highest ``(2, k, pieces + 3)`` that each coefficient may be. It stands for
        the bid at the mean of its knots, its Greville abscissa."""
        knots = np.pad(self.joints, CURVES.degree - 1, mode="edge")
        return self._limits_at(
            np.convolve(knots, np.ones(CURVES.degree) / CURVES.degree, "valid")
        ).swapaxes(1, 2)

    def _limits_at(self, shares: Array) -> Array:
        """The lowest and highest undominated bids ``(2, n, k)`` at `shares` of the stretch."""
        limits = self.limits[:, None].repeat(len(shares), axis=1)
        if self.truthful is not None and self.dominated:
            truthful = np.interp(self.types(shares), *self.truthful)
            limits[max(self.dominated, 0)] = np.clip(truthful, *self.limits)
        return limits

    def admissible(self) -> Curve:
        """The nearest curve whose coefficients keep to the limits and to the directions."""
        coefficients, (low, high) = self.coefficients.copy(), self._room
        for own, direction in zip(coefficients, self.directions, strict=True):
            if direction:
                own[:] = direction * np.sort(direction * own)
        return replace(self, coefficients=np.clip(coefficients, low, high))

    @property
    def metric(self) -> Array:
        """The size of a step in those units, which counts slopes too and so favours smooth ones."""
        bids, size = self.coefficients.shape
        slopes = size * np.diff(np.eye(size), axis=0)
        metric = np.eye(len(self.numbers))
        one_spline = (np.eye(size) + CURVES.slope_weight * slopes.T @ slopes) / size
        metric[: bids * size, : bids * size] = np.kron(np.eye(bids), one_spline)
        return metric

    def types(self, shares: Array) -> Array:
        """The types ``(n, 1)`` at `shares` of the stretch. Those from -1 to 0 lie before it, and
        those from 1 to 2 after it."""
        places = np.interp(shares, [-1, 0, 1, 2], [0, *self.cuts, 1])
        return np.asarray(np.interp(places, *self.scale)[:, None])

    def shares(self, types: Array) -> Array:
        """The inverse of `types`."""
        places = np.interp(types[:, 0], *self.scale[::-1])
        return np.asarray(np.interp(places, [0, *self.cuts, 1], [-1, 0, 1, 2]))

    @cached_property
    def strategy(self) -> PiecewiseLinear:
        shares, spline = self._table
        (low, high), knots = self.limits, self.types(shares)[:, 0]
        # Limits that rise a little spare the bids on them from ties, and the cost from jumps.
        rise = JUST_ABOVE * (high - low) * (0.1 + 0.4 * shares[:, None])
        bids = np.clip(spline @ self.coefficients.T, *self._limits_at(shares))
        bids = np.clip(bids, low + rise, high - rise[::-1])
        before, after = np.nextafter(knots[[0, -1]], [-np.inf, np.inf])
        jumps = self.has_pin & (self.cuts != [0, 1])
        if jumps[0]:
            knots, bids = np.r_[before, knots], np.vstack([self.pins[:1], bids])
        if jumps[1]:
            knots, bids = np.r_[knots, after], np.vstack([bids, self.pins[1:]])
        # The outer knots are there for plots and tables.
        knots, rows = np.unique(np.r_[knots, self.scale[1, [0, -1]]], return_index=True)
        return PiecewiseLinear([knots], np.vstack([bids, bids[[0, -1]]])[rows])

    def fitted(self, policy: Policy) -> Curve:
        """With the spline that comes nearest to `policy` on the stretch."""
        shares, basis = self._table
        return self._through(basis, np.clip(policy(self.types(shares)), *self.limits)).admissible()

    def pinned(self, end: int, bid: float, cut: float) -> Curve:
        """With a jump to `bid` at the type `cut`, at the low `end` 0 or the high end 1."""
        cuts, pins = self.cuts.copy(), self.pins.copy()
        cuts[end], pins[end] = np.interp(cut, *self.scale[::-1]), bid
        return (
            self
            if cuts[1] - cuts[0] < CURVES.shortest_stretch
            else replace(self, cuts=cuts, pins=pins)
        )

    def blame_by_piece(self, blame: Array) -> Array:
        """Shares out the `blame` of each unknown among the pieces that are wide enough to halve."""
        (shares, basis), own = self._table, blame[: self.coefficients.size]
        along = basis / basis.sum(axis=0) @ own.reshape(self.coefficients.shape).sum(axis=0)
        pieces = np.bincount(np.searchsorted(self.joints[1:-1], shares), along)
        return np.where(np.diff(self.joints) > CURVES.shortest_piece, pieces, 0.0)

    def split(self, chosen: NDArray[np.intp]) -> Curve:
        """The same curve, with the `chosen` pieces halved."""
        joints = np.sort(np.r_[self.joints, (self.joints[chosen] + self.joints[chosen + 1]) / 2])
        finer, (known, basis) = replace(self, joints=joints), self._table
        shares, wider = finer._table
        return finer._through(wider[np.isin(shares, known)], basis @ self.coefficients.T)

    @property
    def _table(self) -> tuple[Array, Array]:
        return _tabulated(tuple(self.joints), self.scale.shape[1] > 2)

    def _through(self, basis: Array, bids: Array) -> Curve:
        fit: Any = np.linalg.lstsq(basis, bids)[0]
        return replace(self, coefficients=fit.T)
