"""The best-response oracle for a sale of identical units."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.oracles.oracle import FINALISTS, REPLICATES, Oracle, Query
from solvers.oracles.pattern import DOMINANT_SAMPLES
from solvers.strategies.purity import is_random
from solvers.support.sampling import Points, subseed, whole_blocks
from solvers.utility.samples import Plain
from solvers.utility.units import UnitTable, rivals_play

_SCAN_POINTS = 1089
_SCAN_ROWS, _SCREEN_ROWS, _RANKING_ROWS, _SCORE_ROWS = 1 << 16, 1 << 17, 1 << 12, 1 << 14
"""At an effort of 1. The last two are for each replicate."""
_TIE_ROWS, _MIXTURE_DRAWS = 512, 16
"""The rows that show what the game's rule for ties changes, and a random policy's calls."""


def sample_rows(effort: float) -> float:
    """How many rows of the rivals' bids a verification draws."""
    return effort * (_SCAN_ROWS + _SCREEN_ROWS + REPLICATES * (_RANKING_ROWS + _SCORE_ROWS))


class _Sample:
    """A `table` on so many `rows`, and the utilities of bids on it."""

    def __init__(self, game: Structure, agent: str, profile: Profile, rows: int, seed: int) -> None:
        self._game, self._agent = game, agent
        rivals = rivals_play(game, agent, profile, rows, seed)
        self._few: Mapping[str, Array] = {a: bids[:_TIE_ROWS] for a, bids in rivals.items()}
        self.table = UnitTable(game, agent, rivals)

    def utilities(self, types: Array, bids: Array) -> Array:
        """As the table's, with what the game's own rule adds where bids tie."""
        game, agent, found = self._game, self._agent, self.table.utilities(types, bids)
        tied = np.flatnonzero(self.table.ties(bids))
        if len(tied):
            found[tied] -= UnitTable(game, agent, self._few).utilities(types[tied], bids[tied])
            rows = len(next(iter(self._few.values())))
            # Values are private here, so the rivals' own make no difference.
            values = {a: np.resize(own, (rows, own.shape[1])) for a, own in game.typical.items()}
            for row in tied:
                own, bid = (np.tile(each[row], (rows, 1)) for each in (types, bids))
                played = {**self._few, agent: bid}
                found[row] += game.own_utility(agent, values | {agent: own}, played).mean()
        return found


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

    def _sample(self, rows: int, label: object) -> _Sample:
        self._workers.check_time()
        return _Sample(*self._setting, self._rows(rows), subseed(self._seed, label))

    def _measure(self, sample: _Sample, types: Array, bids: Array) -> tuple[Array, Array]:
        """The utilities of `bids` and of the policy."""
        repeated = types.repeat(_MIXTURE_DRAWS if self._random else 1, axis=0)
        if self._random and len(types) <= _TIE_ROWS:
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
