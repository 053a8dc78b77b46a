"""What the descent lowers: many types' gains from many deviations."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.search.descent.splines import Splines
from solvers.search.method import Problem
from solvers.strategies.grids import grid_points
from solvers.support.sampling import Points
from solvers.utility.bids import bid_axes, stencil, usual_bids
from solvers.utility.choice import CommonSample

_SAMPLE_BOOST, _MOST_SAMPLES, _NODES = 4, 8192, 512
"""Derivatives need more samples than a best response does, and each unknown takes two passes."""
_FEWEST_TYPES, _FEWEST_TYPES_IF_LINEAR, _TYPES_PER_PIECE = 16, 48, 3
_BESIDE_END = 1e-4
"""A copula can pin the rivals down so near an end of the types, but not at it."""
_SHORTEST_MOVE, _LONGEST_MOVE = 0.003, 0.3
"""Of a deviation from the bid played, as a share of the usual bids' range."""


def _test_shares(game: Structure, pieces: int, seed: int) -> Array:
    """Where to measure. The places crowd toward both ends, and shift from step to step, so that no
    loss can hide between them."""
    fewest = _FEWEST_TYPES_IF_LINEAR if game.is_linear else _FEWEST_TYPES
    count = max(fewest, _TYPES_PER_PIECE * pieces)
    angles = np.pi * (np.arange(count) + np.random.default_rng(seed).random()) / count
    return np.r_[0.0, _BESIDE_END, (1 - np.cos(angles)) / 2, 1 - _BESIDE_END, 1.0]


def _deviations(game: Structure, agent: str) -> tuple[Array, Array]:
    """Moves from the bid played, and bids that include the lowest."""
    low, high = usual_bids(game, agent)
    lengths, side = (7, 2) if len(low) == 1 else (5, 3)
    sizes = np.geomspace(_SHORTEST_MOVE, _LONGEST_MOVE, lengths)
    moves = (sizes[:, None, None] * stencil(len(low))).reshape(-1, len(low)) * (high - low)
    return moves, grid_points(bid_axes(game, agent, side, 0))


class Gains:
    """Each type's gain from bids near and far from its own, and from a grid, on one sample.

    `boost` multiplies the sample.
    """

    def __init__(
        self, problem: Problem, splines: Splines, profile: Profile, seed: int, boost: int = 1
    ) -> None:
        self._game = game = problem.structure
        self._splines, self._base, self.evaluations = splines, profile, 0
        shares = _test_shares(game, splines.pieces, seed)
        self._types = {agent: splines.types(agent, shares) for agent in splines.leaders}
        self._deviations = {agent: _deviations(game, agent) for agent in splines.leaders}
        rows = boost * min(_SAMPLE_BOOST * game.ordinary_samples(problem.effort), _MOST_SAMPLES)
        points = Points(rows, game.noise_dim, seed, block=rows)
        self._sample = CommonSample(game, points, _NODES, problem.workers)

    def profile(self, coefficients: Array) -> Profile:
        return self._splines.profile(self._base, coefficients)

    def __call__(self, coefficients: Array, centre: Profile | None = None) -> Array:
        """The gains under `coefficients`, of deviations from the bids of `centre`, or their own."""
        game, leaders, gains = self._game, self._splines.leaders, []
        profile = self.profile(coefficients)
        around = centre or profile
        # Utility is likeliest to have a kink at the highest and lowest bids of the rivals.
        ends = [around[agent](np.array(game.type_bounds(agent))) for agent in game.agents]
        for agent, expectation in zip(leaders, self._sample.against(profile, leaders), strict=True):
            types = self._types[agent]
            tried = self._tried(agent, around[agent](types), ends)
            bids = np.hstack([profile[agent](types)[:, None], tried])
            utilities = expectation.utilities(types, bids)
            gains.append((utilities[:, 1:] - utilities[:, :1]).ravel())
            self.evaluations += utilities.size * self._sample.points.count
        return np.concatenate(gains) / self._splines.scale

    def _tried(self, agent: str, played: Array, ends: list[Array]) -> Array:
        """The deviations ``(m, j, k)``: moves from each bid `played`, the grid and `ends`."""
        moves, grid = self._deviations[agent]
        grid = np.vstack([grid, *(bids for bids in ends if bids.shape[1] == grid.shape[1])])
        far = np.broadcast_to(grid, (len(played), *grid.shape))
        return np.clip(np.hstack([played[:, None] + moves, far]), *self._game.bid_bounds(agent))
