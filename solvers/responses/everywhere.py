"""The best bids of some types, from a grid over the whole bid space and a climb from its peaks."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.responses.pattern import Utility, pattern_search
from solvers.strategies.strategy import grid_points
from solvers.support.ranking import largest_first
from solvers.support.sampling import lattice
from solvers.utility.bids import JUST_ABOVE, distinct_rows
from solvers.utility.quadrature import Quadratures

_MARGIN = 0.15
"""The grid is densest among the bids of anybody's bulk, and this share of their range beyond."""
_SPARSE_SHARE = 1 / 3
"""The share of the grid's points along an axis that are spread over all of it."""


class BidSpace:
    """Where one agent's best bid may lie, against the profile of some `quadratures`."""

    def __init__(self, quadratures: Quadratures, agent: str) -> None:
        self.bounds = low, high = quadratures.game.bid_bounds(agent)
        self.nudge, self._own = JUST_ABOVE * (high - low), quadratures.profile[agent]
        self._useful = quadratures.game.useful_bids(agent)
        played = {a: bids for a, bids in quadratures.played.items() if bids.shape[1] == len(low)}
        self._rivals = [bids for rival, bids in played.items() if rival != agent]
        made = np.clip(np.vstack([quadratures.busy[a] for a in played]), low, high)
        margin = _MARGIN * np.maximum(np.ptp(made, axis=0), quadratures.spread(agent))
        self._busy = np.clip([made.min(axis=0) - margin, made.max(axis=0) + margin], low, high)

    def grids(self, count: int, points: int, seed: int) -> Array:
        """So many grids ``(count, about points, k)``, shifted so that together they are finer."""
        size, (low, high) = len(self.nudge), self.bounds
        side = round(points ** (1 / size))
        sparse = max(round(_SPARSE_SHARE * side), 1)
        shifts = lattice(count, size, seed).T[:, :, None]
        axes = [
            np.hstack(
                [
                    a + (b - a) * (np.arange(number) + shifts[j]) / number
                    for a, b, number in (
                        (low[j], high[j], sparse),
                        (*self._busy[:, j], side - sparse),
                    )
                ]
            )
            for j in range(size)
        ]
        places = grid_points([np.arange(side)] * size).T
        return np.stack([axis[:, at] for axis, at in zip(axes, places, strict=True)], axis=2)

    def climb(
        self,
        utility: Utility,
        types: Array,
        bids: Array,
        points: int,
        tolerance: float,
        rounds: int,
    ) -> tuple[Array, Array]:
        """Better `bids` ``(m, k)`` than those from a grid of so many `points`, and their utility.

        Where the grid is sparse, longer steps come first.
        """
        step, starts = self._step(points), bids[:, None].copy()
        stride = np.ptp(self.bounds, axis=0) / (_SPARSE_SHARE * points ** (1 / len(step))) / 2
        remote = ((bids <= self._busy[0]) | (bids >= self._busy[1])).any(axis=1)
        if remote.any() and (more := int(2 * np.log2((stride / step).max()))) > 0:
            arguments = types[remote], starts[remote], stride, self.bounds, tolerance, more
            starts[remote, 0] = pattern_search(utility, *arguments)[0]
        return pattern_search(utility, types, starts, step, self.bounds, tolerance, rounds)

    def _step(self, points: int) -> Array:
        """About half the spacing of such a grid, where it is dense."""
        width = np.maximum(np.ptp(self._busy, axis=0), np.finfo(float).tiny)
        return np.asarray(width / points ** (1 / len(self.nudge)) / 2)

    def atoms(self, most: int) -> Array:
        """The bids that rivals make with positive probability, the likeliest first."""
        bids, where = distinct_rows(np.vstack([self._busy[:0], *self._rivals]))
        counts = np.bincount(where, minlength=len(bids))
        return bids[
            largest_first(counts.astype(float), min(most, int((counts > len(self._rivals)).sum())))
        ]

    def edges(self, atoms: int) -> Array:
        """Bids ``(j, k)`` at and beside the ends of the bids and of the useful ones, the rivals'
        extremes, and so many `atoms`."""
        corners = grid_points(list(np.transpose(self.bounds)))
        extremes = [end(bids, axis=0) for bids in self._rivals for end in (np.min, np.max)]
        places = np.vstack([corners, self._useful, *extremes, self.atoms(atoms)])
        beside = np.vstack([places, places - self.nudge, places + self.nudge])
        return distinct_rows(np.clip(beside, *self.bounds))[0]

    def best(
        self,
        types: Array,
        tried: Array,
        rough: Utility,
        utility: Utility,
        *,
        peaks: int,
        tolerance: float,
        rounds: int,
    ) -> tuple[Array, Array]:
        """The best bids and their utilities. Climbs set out from the bid played, and from so many
        `peaks` that lie apart among the bids `tried` ``(m, j, k)``, by their `rough` utility."""
        step, rows = self._step(tried.shape[1]), np.arange(len(types))
        heights, starts = rough(types, tried), [np.clip(self._own(types), *self.bounds)]
        for _ in range(peaks):
            starts.append(tried[rows, heights.argmax(axis=1)])
            heights[(np.abs(tried - starts[-1][:, None]) <= 6 * step).all(axis=2)] = -np.inf
        copies, firsts = np.tile(types, (len(starts), 1)), np.vstack(starts)
        bids, found = self.climb(utility, copies, firsts, tried.shape[1], tolerance, rounds)
        best = found.reshape(len(starts), -1).argmax(axis=0) * len(types) + rows
        return bids[best], found[best]


def with_shared(own: Array, shared: Array) -> Array:
    """Each type's `own` bids ``(m, j, k)``, and after them those ``(i, k)`` that all try."""
    return np.hstack([own, np.broadcast_to(shared, (len(own), *shared.shape))])
