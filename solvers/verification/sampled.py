"""Expected utility from tables of win chances and payments on Sobol samples."""

from __future__ import annotations

from functools import partial

import numpy as np

from solvers.game import Array, Game, Profile, linear_of
from solvers.planes import bid_axes, envelope, tabulate, usual_bids, utility_of
from solvers.sampling import power_of_two, rival_bids, subseed
from solvers.strategies import grid_points
from solvers.verification.pattern import pattern_search
from solvers.workers import Workers

REPLICATES = 16


class SampledLandscape:
    """For independent types and quasi-linear utility, where one table serves every type."""

    def __init__(
        self, game: Game, agent: str, profile: Profile, seed: int, effort: float, workers: Workers
    ) -> None:
        linear = linear_of(game)
        assert linear is not None
        self._values = partial(linear.bundle_values, agent)
        self._tabulate = partial(tabulate, linear, agent, workers=workers)
        self._draw = partial(rival_bids, game, agent, profile)
        self._seed, self._calls = seed, 0
        self._samples = power_of_two(max(4096 * effort, 256))
        self._bounds = game.bid_bounds(agent)
        self.scan_points = int(1089 * np.clip(effort, 0.25, 16) ** 0.5)
        side = max(5, round(min(self.scan_points, 4096) ** (1 / len(self._bounds[0]))))
        self._step = np.ptp(usual_bids(game, agent), axis=0) / side / 2
        self._rivals = self._draw(self._samples, subseed(seed, "scan"))
        self._bids = grid_points(bid_axes(game, agent, side - side // 8, 1 + side // 8))
        self._planes = self._tabulate(self._rivals, self._bids)

    def search(self, types: Array, played: Array, thorough: bool) -> tuple[Array, Array, Array]:
        values, flat = self._values(types), played.reshape(-1, played.shape[2])
        if not thorough:
            planes = self._tabulate(self._rivals, flat)
            legal = (flat <= self._bounds[1]).all(axis=1)
            self._bids = np.vstack([self._bids, flat[legal]])
            self._planes = np.vstack([self._planes, planes[legal]])
            own = utility_of(planes.reshape(*played.shape[:2], -1), values[:, None]).mean(axis=1)
            return *envelope(values, self._planes, self._bids), own
        utility = partial(
            self._utility, self._draw(8 * self._samples, subseed(self._seed, "climb"))
        )
        leaders = np.argsort(self._planes[:, -1] - values @ self._planes[:, :-1].T)[
            :, [0, 1, 3, 9, 27]
        ]
        starts = np.concatenate(
            [self._bids[leaders], np.clip(played[:, :1], *self._bounds)], axis=1
        )
        own = utility(types, played).mean(axis=1)
        tolerance = 0.02 * max(
            float((envelope(values, self._planes, self._bids)[1] - own).max()), 0
        )
        return *pattern_search(utility, types, starts, self._step, self._bounds, tolerance, 24), own

    def score(self, types: Array, bids: Array) -> Array:
        self._calls += 1
        seeds = (subseed(self._seed, "score", self._calls, r) for r in range(REPLICATES))
        samples = (self._draw(2 * self._samples, seed) for seed in seeds)
        return np.array([self._utility(rivals, types, bids[:, None])[:, 0] for rivals in samples])

    def _utility(self, rivals: dict[str, Array], types: Array, bids: Array) -> Array:
        planes = self._tabulate(rivals, bids.reshape(-1, bids.shape[2]))
        return utility_of(planes.reshape(*bids.shape[:2], -1), self._values(types)[:, None])
