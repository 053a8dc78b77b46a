"""The best-response oracle for a sale of identical units."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.oracles.oracle import FINALISTS, REPLICATES, Oracle, Query
from solvers.oracles.pattern import DOMINANT_SAMPLES
from solvers.strategies.purity import is_random
from solvers.support.sampling import Points, subseed, whole_blocks
from solvers.utility.samples import Plain
from solvers.utility.units import TIE_ROWS, UnitSample

_SCAN_POINTS = 1089
_SCAN_ROWS, _SCREEN_ROWS, _RANKING_ROWS, _SCORE_ROWS = 1 << 16, 1 << 17, 1 << 12, 1 << 14
"""At an effort of 1. The last two are for each replicate."""
_MIXTURE_DRAWS = 16
"""A random policy's calls for each type."""


def sample_rows(effort: float) -> float:
    """How many rows of the rivals' bids a verification draws."""
    return effort * (_SCAN_ROWS + _SCREEN_ROWS + REPLICATES * (_RANKING_ROWS + _SCORE_ROWS))


class UnitOracle(Oracle):
    """Dynamic programming finds each type's best bid of all. The last score calls the game's own
    utility, so the tables only choose."""

    can_screen = can_guess = True

    def __init__(self, query: Query) -> None:
        game, agent, profile, effort = query.game, query.agent, query.play.profile, query.effort
        self._setting, self._workers = (game, agent, profile), query.workers
        self._seed, self._effort, self._calls = query.seed, effort, 0
        self._policy, self._random = profile[agent], is_random(game, agent, profile[agent])
        self._dominant = query.is_dominant
        self.scan_points = int(_SCAN_POINTS * float(np.clip(effort, 0.25, 16)) ** 0.5)
        self._scan = self._sample(_SCAN_ROWS, "scan")
        self._screen = self._sample(_SCREEN_ROWS, "screen")

    def hints(self, worst: Array) -> Array:
        """Types that value the first units alike, and the others alike."""
        game, agent, _ = self._setting
        shares = np.linspace(0, 1, 17)
        pairs = np.array([(a, b) for a in shares for b in shares[shares <= a]])
        firsts = np.tri(game.type_size(agent), dtype=bool)[:, None]
        return game.type_box(agent).at(np.vstack(np.where(firsts, *pairs.T[:, :, None])))

    def guess(self, types: Array) -> Array:
        table = self._scan.table
        return np.asarray(table.best(types)[1] - table.utilities(types, self._policy(types)))

    def search(self, types: Array, thorough: bool) -> tuple[Array, Array, Array]:
        sample = self._screen if thorough else self._scan
        bids = sample.table.best(types)[0]
        return bids, *self._measure(sample, types, bids)

    def screen(self, types: Array, bids: Array) -> tuple[Array, Array]:
        return self._measure(self._screen, types, bids)

    def score(self, types: Array, bids: Array) -> Array:
        self._calls += 1
        labels = [(self._calls, replicate) for replicate in range(REPLICATES)]
        if len(types) > FINALISTS:
            samples = (self._sample(_RANKING_ROWS, label) for label in labels)
            return np.array([self._measure(sample, types, bids) for sample in samples])
        return np.array([self._played_out(types, bids, label) for label in labels])

    def _rows(self, usual: int) -> int:
        return DOMINANT_SAMPLES if self._dominant else whole_blocks(max(usual * self._effort, 256))

    def _sample(self, rows: int, label: object) -> UnitSample:
        self._workers.check_time()
        return UnitSample(*self._setting, self._rows(rows), subseed(self._seed, label))

    def _measure(self, sample: UnitSample, types: Array, bids: Array) -> tuple[Array, Array]:
        """The utilities of `bids` and of the policy."""
        repeated = types.repeat(_MIXTURE_DRAWS if self._random else 1, axis=0)
        if self._random and len(types) <= TIE_ROWS:
            repeated = repeated.repeat(_MIXTURE_DRAWS, axis=0)
        own = sample.utilities(repeated, self._policy(repeated))
        return sample.utilities(types, bids), own.reshape(len(types), -1).mean(axis=1)

    def _played_out(self, types: Array, bids: Array, label: object) -> Array:
        points = Points(
            self._rows(_SCORE_ROWS), self._setting[0].noise_dim, subseed(self._seed, label)
        )
        plain = Plain(*self._setting, points, self._workers)
        if self._random:
            best = plain.utilities(types, bids[:, None])[:, 0]
            return np.array([best, plain.of_policy(self._policy, types)])
        return plain.utilities(types, np.stack([bids, self._policy(types)], axis=1)).T
