"""The paper's verification, which needs only a utility function, with global starts added."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.structure import Structure
from solvers.oracles.oracle import REPLICATES, Oracle, Query
from solvers.responses.pattern import pattern_search
from solvers.strategies.purity import is_random
from solvers.strategies.strategy import grid_points
from solvers.support.sampling import Points, lattice, subseed
from solvers.utility.bids import bid_axes, bid_box
from solvers.utility.comparison import Comparison, Sampler
from solvers.utility.samples import Plain

_POINTS, _SLOW_POINTS = 1000, 48
"""The types in the scan: the paper's count, and what a slow game can afford."""
DOMINANT_SAMPLES = 128
"""Where no bid gains in any one sample, more would show nothing."""
SEARCH_ROUNDS = 10
"""The rounds of one pattern search in the search phase. The verification has twice as many."""


def scan_points(game: Structure, effort: float) -> float:
    """About how many types the scan has."""
    return float((_SLOW_POINTS if game.slow else _POINTS) * min(effort, 1.0) ** 0.5)


class PatternOracle(Oracle):
    """Pattern search at 1,000 types, with twice the search phase's samples and rounds.

    It starts from the best of the bid played, a grid over the whole bid space, and the best bids of
    nearby types. The grid shifts from type to type, so that neighbours together try a fine one.
    """

    can_screen = True

    def __init__(self, query: Query, sampler: Sampler, samples: int, tolerance: float) -> None:
        """The `sampler` takes so many `samples`. A gain under the `tolerance` ends a search."""
        game, agent, profile = query.game, query.agent, query.play.profile
        self._setting, self._workers, self._seed = (game, agent, profile), query.workers, query.seed
        self._policy, self._random = query.policy, is_random(game, agent, query.policy)
        self._sampler, self._samples, self._tolerance = sampler, samples, tolerance
        self._boost = 4 if game.slow else 16  # How many times the samples the worst types get.
        self.scan_points = int(scan_points(game, query.effort))
        self._bounds = game.bid_bounds(agent)
        side = max(4, round(24 ** (1 / len(self._bounds[0]) ** 0.6)))
        axes = bid_axes(game, agent, side, 2)
        self._grid = grid_points(axes)
        self._gaps = grid_points([np.r_[0.0, 0.0, np.diff(axis[1:])] for axis in axes])
        self._step = np.ptp(bid_box(game, agent).bulk, axis=0) / side / 2
        self._shares = game.type_box(agent).shares
        self._seen = np.empty((0, game.type_size(agent) + len(self._step)))
        self._scan, self._calls = self._comparison(self._samples, "scan"), 0

    def search(self, types: Array, thorough: bool) -> tuple[Array, Array, Array]:
        comparison, tolerance = self._scan, self._tolerance
        if thorough:
            comparison = self._comparison(self._boost * self._samples, "climb")
            tolerance = tolerance / 8
        played = np.clip(self._policy(types), *self._bounds)[:, None]
        grid = self._shifted_grids(len(types), 4 if thorough else 1)
        heights = (self._scan.utility if thorough else comparison.rough)(types, grid)
        leaders = np.take_along_axis(grid, np.argsort(-heights)[:, : 1 + thorough, None], axis=1)
        starts = np.concatenate([played, leaders, self._nearby_bids(types)], axis=1)
        utility = comparison.utility if thorough else comparison.contest
        bids, _ = pattern_search(
            utility,
            types,
            starts,
            self._step,
            self._bounds,
            tolerance,
            2 * SEARCH_ROUNDS,
            not thorough,
        )
        self._seen = np.vstack([self._seen, np.hstack([self._shares(types), bids])])
        return bids, *self._measure(comparison, types, bids)

    def screen(self, types: Array, bids: Array) -> tuple[Array, Array]:
        return self._measure(
            self._comparison(self._boost // 2 * self._samples, "screen"), types, bids
        )

    def score(self, types: Array, bids: Array) -> Array:
        self._calls += 1
        samples = self._boost // 4 * self._samples
        comparisons = (self._comparison(samples, self._calls, r) for r in range(REPLICATES))
        return np.array([self._measure(comparison, types, bids) for comparison in comparisons])

    def _comparison(self, samples: int, *labels: object) -> Comparison:
        seed = subseed(self._seed, *labels)
        return Comparison(self._sampler, Points(samples, self._setting[0].noise_dim, seed))

    def _measure(self, comparison: Comparison, types: Array, bids: Array) -> tuple[Array, Array]:
        """The utilities of `bids` and of the policy, on all of one sample."""
        if self._random:
            own = Plain(*self._setting, comparison.points, self._workers).of_policy(
                self._policy, types
            )
            return comparison.utility(types, bids[:, None])[:, 0], own
        best, own = comparison.utility(types, np.stack([bids, self._policy(types)], axis=1)).T
        return best, own

    def _shifted_grids(self, count: int, copies: int) -> Array:
        """Grids for each type. The lowest bid and the one just above it stay where they are."""
        shifts = lattice(count * copies, len(self._step), subseed(self._seed, len(self._seen)))
        shifts[::7] = 0.0
        return (self._grid - shifts[:, None] * self._gaps).reshape(count, -1, len(self._step))

    def _nearby_bids(self, types: Array) -> Array:
        """The best bids found so far for the two nearest types."""
        from scipy.spatial import KDTree

        dim = types.shape[1]
        if len(self._seen) < 2:
            return np.empty((len(types), 0, len(self._step)))
        return np.asarray(
            self._seen[KDTree(self._seen[:, :dim]).query(self._shares(types), 2)[1], dim:]
        )
