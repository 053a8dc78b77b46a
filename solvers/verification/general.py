"""Expected utility by Monte Carlo, for any game."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from auctiongym.support.threads import chunks
from solvers.game import Array, Game, Profile
from solvers.planes import bid_axes, usual_bids
from solvers.sampling import power_of_two, sobol, subseed
from solvers.strategies import grid_points
from solvers.verification.pattern import pattern_search
from solvers.workers import Workers

_ROWS = 1 << 17


def _means(
    game: Game,
    agent: str,
    values: Mapping[str, Array],
    played: Mapping[str, Array],
    count: int,
    bids: Array | None,
) -> Array:
    tried = (
        [played[agent]]
        if bids is None
        else (np.repeat(b, count, axis=0) for b in bids.swapaxes(0, 1))
    )
    utilities = (game.utility(values, {**played, agent: own})[agent] for own in tried)
    return np.column_stack([utility.reshape(-1, count).mean(axis=1) for utility in utilities])


def expected_utility(
    game: Game,
    agent: str,
    profile: Profile,
    workers: Workers,
    uniforms: Array,
    types: Array,
    bids: Array | None,
) -> Array:
    """The utilities ``(m, j)`` of types with bids ``(m, j, k)``, on common random numbers.

    Rivals are drawn given the own type, so types may be correlated and values interdependent.
    Without bids, the agent plays its own policy, anew in every sample.
    """

    def task(rows: slice) -> tuple[object, ...]:
        own = np.repeat(types[rows], len(uniforms), axis=0)
        values = game.draw_types(np.tile(uniforms, (len(types[rows]), 1)), {agent: own})
        played = {a: profile[a](values[a]) for a in game.agents if a != agent or bids is None}
        return game, agent, values, played, len(uniforms), None if bids is None else bids[rows]

    blocks = chunks(len(types), max(1, _ROWS // len(uniforms)))
    waves = (workers.map(_means, list(map(task, blocks[wave]))) for wave in chunks(len(blocks), 8))
    return np.vstack([part for wave in waves for part in wave])


class GeneralLandscape:
    """Tries a grid over the whole bid space for each type, and climbs from the best of it."""

    def __init__(
        self, game: Game, agent: str, profile: Profile, seed: int, effort: float, workers: Workers
    ) -> None:
        self._utility = partial(expected_utility, game, agent, profile, workers)
        self._noise_dim, self._seed, self._calls = game.noise_dim, seed, 0
        self._samples = power_of_two(max(1024 * effort, 128))
        self._bounds = game.bid_bounds(agent)
        self._policy, self.scan_points = profile[agent], 257
        side = max(4, round(24 ** (1 / len(self._bounds[0]) ** 0.6)))
        self._grid = grid_points(bid_axes(game, agent, side, 2))
        self._step = np.ptp(usual_bids(game, agent), axis=0) / side / 2

    def search(self, types: Array, thorough: bool) -> tuple[Array, Array, Array]:
        utility = self._on(self._samples * (16 if thorough else 1), "search", thorough)
        grid = np.broadcast_to(self._grid, (len(types), *self._grid.shape))
        played = np.clip(self._policy(types), *self._bounds)[:, None]
        starts, rounds = np.concatenate([played, grid], axis=1), 16 if thorough else 4
        bids, best = pattern_search(utility, types, starts, self._step, self._bounds, 0.0, rounds)
        return bids, best, utility(types, None)[:, 0]

    def score(self, types: Array, bids: Array) -> Array:
        self._calls += 1
        samples = (self._on(8 * self._samples, self._calls, r) for r in range(16))
        return np.array([[u(types, bids[:, None])[:, 0], u(types, None)[:, 0]] for u in samples])

    def _on(self, count: int, *labels: object) -> partial[Array]:
        return partial(self._utility, sobol(count, self._noise_dim, subseed(self._seed, *labels)))
