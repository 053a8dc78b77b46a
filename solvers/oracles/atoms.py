"""Holds another oracle to the types that can occur, and measures a mixed strategy by its mean."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.frames import Frame
from solvers.oracles.oracle import FINALISTS, REPLICATES, Oracle, Query
from solvers.responses.pattern import Utility
from solvers.support.sampling import subseed

_COINS, _RANKING_COINS, _HEAT = 64, 16, 4
"""The evenly spread coins of each type in one replicate: for the last score, and before. A heat has
so many replicates."""


class AtomOracle(Oracle):
    """A search goes by the bid at one place in a band, and a score by the whole band."""

    def __init__(
        self, oracle: Oracle, query: Query, frame: Frame, utility: Callable[[Query], Utility]
    ) -> None:
        self._oracle, self._query, self._frame, self._utility = oracle, query, frame, utility
        self.scan_points, self._draws = oracle.scan_points, 0
        self.can_screen, self.can_guess = oracle.can_screen, oracle.can_guess

    def search(self, types: Array, thorough: bool) -> tuple[Array, Array, Array]:
        return self._oracle.search(self._frame.on_support(types), thorough)

    def screen(self, types: Array, bids: Array) -> tuple[Array, Array]:
        return self._oracle.screen(self._frame.on_support(types), bids)

    def guess(self, types: Array) -> Array:
        return self._oracle.guess(self._frame.on_support(types))

    def hints(self, worst: Array) -> Array:
        return self._oracle.hints(worst)

    def score(self, types: Array, bids: Array) -> Array:
        return self._scores(types, bids, REPLICATES)

    def heats(self, types: Array, bids: Array) -> Iterator[Array]:
        if not self._frame.in_bands(self._frame.on_support(types)).all():
            yield self.score(types, bids)
            return
        for _ in range(REPLICATES // _HEAT):
            yield self._scores(types, bids, _HEAT)

    def _scores(self, types: Array, bids: Array, count: int) -> Array:
        types = self._frame.on_support(types)
        mixed, found = self._frame.in_bands(types), np.empty((count, 2, len(types)))
        if not mixed.all():
            found[..., ~mixed] = self._oracle.score(types[~mixed], bids[~mixed])
        coins = _COINS if len(types) <= FINALISTS else _RANKING_COINS
        for replicate in found if mixed.any() else ():
            replicate[:, mixed] = self._over_coins(types[mixed], bids[mixed], coins)
        return found

    def _over_coins(self, types: Array, bids: Array, count: int) -> Array:
        """The utilities ``(2, m)`` of the `bids` and of the policy, on a fresh sample."""
        self._draws += 1
        seed, query = subseed(self._query.seed, "coins", self._draws), self._query
        coins = (np.arange(count) + np.random.default_rng(seed).random((len(types), count))) / count
        played = query.policy(self._frame.with_coins(types.repeat(count, axis=0), coins.ravel()))
        tried = np.hstack([bids[:, None], played.reshape(len(types), count, -1)])
        found = self._utility(replace(query, shared_seed=seed))(types, tried)
        return np.array([found[:, 0], found[:, 1:].mean(axis=1)])
