"""Samples of the rivals in growing sizes: small ones find suspects, and large ones judge them."""

from __future__ import annotations

from functools import partial

from auctiongym.support.arrays import Array
from solvers.games.structure import Structure
from solvers.oracles.tables.settings import ORACLE
from solvers.support.sampling import subseed, whole_blocks
from solvers.support.workers import Workers
from solvers.utility.estimates import Estimates
from solvers.utility.play import Blocks, Play
from solvers.utility.tables import Table, Tabulated


def sample_sizes(game: Structure, effort: float, dominant: bool) -> tuple[int, int]:
    """The rows of the ordinary sample, and of each replicate of the final score.

    Where the policy is `dominant`, no bid gains in any one row, so more rows would show nothing.
    """
    rows = ORACLE.tiny_rows if dominant else max(ORACLE.rows * effort, ORACLE.tiny_rows)
    ordinary = (
        rows if game.is_linear else max(rows / ORACLE.wide_table_thinning, min(rows, ORACLE.rows))
    )
    return whole_blocks(ordinary), 2 * whole_blocks(rows)


class Ladder:
    """One agent's samples, and the planes of bids on each.

    `tiny` is for guesses at very many types, and `scan` for the search. `guide` corrects the scan
    and polishes bids, and `screen`, which is independent of it, ranks types.
    """

    def __init__(
        self, table: Table, play: Play, seed: int, effort: float, workers: Workers
    ) -> None:
        game, agent = table.game, table.agent
        self.table, self._play, self._seed, self._workers = table, play, seed, workers
        dominant = game.plays_dominant(agent, play.profile[agent])
        self.rows, self.final_rows = sample_sizes(game, effort, dominant)
        self.dense = game.bid_size(agent) <= ORACLE.dense_bundles
        self.small = self.sample(self.rows * (1 if self.dense else 2), "scan")
        self.large = self.sample(ORACLE.larger * self.rows, "screen")
        # A dominant bid is the best in every sample, so it needs no better guide.
        guide = (
            self.small
            if agent in game.dominant
            else self.sample(ORACLE.larger * self.rows, "guide")
        )
        pairings = ORACLE.dense_pairings if self.dense else ORACLE.sparse_pairings
        self.tiny = self._estimates(self.sample(ORACLE.tiny_rows, "tiny"), pairings)
        self.scan = self._estimates(self.small, pairings)
        self.guide = self._estimates(guide, pairings)
        self.screen = self._estimates(self.large, 4 * pairings)

    def sample(self, rows: int, *labels: object) -> Blocks:
        """The sample that `labels` name."""
        seed = subseed(self._seed, *labels)
        return self._play.sample(self.table.source, self.table.agent, rows, seed)

    def replicates(self, types: Array, rows: int, count: int, name: str) -> Tabulated:
        """So many replicates for a few `types`, as one stream of blocks, which keeps threads busy
        from one to the next."""
        table = self.table.focused(types)
        seeds = (subseed(self._seed, "score", name, number) for number in range(count))
        blocks = self._play.sample(table.source, table.agent, rows, *seeds)
        return Tabulated(table, blocks, ORACLE.full_pairings, self._workers)

    def expectation(self, sample: Blocks, pairings: int) -> Tabulated:
        return Tabulated(self.table, sample, pairings, self._workers)

    def _estimates(self, sample: Blocks, pairings: int) -> Estimates:
        price = partial(self.table.planes, sample, pairings=pairings, workers=self._workers)
        return Estimates(price)
