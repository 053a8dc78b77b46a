"""Reads every type's best bid from one menu of deviations."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks
from solvers.oracles.oracle import REPLICATES, Oracle, Query
from solvers.oracles.tables.deviations import Deviations
from solvers.oracles.tables.gaps import worst_corners
from solvers.oracles.tables.ladder import Ladder
from solvers.oracles.tables.settings import ORACLE
from solvers.oracles.tables.smoothed import can_smooth, smoothed_losses
from solvers.responses.witnesses import has_witnesses
from solvers.strategies.mended import MendedMenu
from solvers.strategies.menu import Menu, uncapped
from solvers.strategies.purity import is_random
from solvers.strategies.shortlists import best_entries
from solvers.support.ranking import largest_first
from solvers.utility.bids import distinct_rows
from solvers.utility.estimates import Estimates
from solvers.utility.play import Blocks
from solvers.utility.tables import Table


class TableOracle(Oracle):
    """For games with tables, where a bid is priced once for all types."""

    can_screen = can_guess = True

    def __init__(self, query: Query) -> None:
        game, agent, profile, seed = query.game, query.agent, query.play.profile, query.seed
        self._table, self._policy, self._scores = Table(game, agent, query.box), profile[agent], 0
        self._random = is_random(game, agent, self._policy)
        self._listed = uncapped(self._policy) if game.pays_bids else self._policy
        breadth = float(np.clip(query.effort, ORACLE.least_effort, ORACLE.most_effort)) ** 0.5
        self.scan_points = int(ORACLE.scan_points * breadth)
        self._ladder = Ladder(
            self._table, query.play, query.shared_seed, query.effort, query.workers
        )
        self._deviations = Deviations(self._ladder, self._listed, seed, breadth)
        self._smooths = can_smooth(self._table, query.effort) and not self._random
        self._breadth, self._seed = breadth, seed

    def hints(self, worst: Array) -> Array:
        menu, hints, policy = self._deviations.menu, self._deviations.hints, self._policy
        menus = [policy.menu, policy.best] if isinstance(policy, MendedMenu) else [policy]
        found, starts = [hints], np.vstack([worst, hints])
        for own in menus:
            if isinstance(own, Menu) and all(map(has_witnesses, [own.basis, self._table.basis])):
                found.append(
                    worst_corners(own, starts, menu.planes, self._table, self._ladder.scan)
                )
        return np.vstack(found)

    def small_losses(self) -> Iterator[tuple[Array, Array]]:
        if self._smooths:
            yield from smoothed_losses(self._ladder, self._policy, self._breadth, self._seed)

    def best_bids(self, types: Array) -> Array:
        """The deviations found so far that are the best for some of the `types`."""
        menu = self._deviations.menu
        return menu.bids[np.unique(best_entries(self._table.features(types), menu.planes)[0])]

    def guess(self, types: Array) -> Array:
        """Rough losses of very many types. Those that seem to lose most get larger samples."""
        tiny, scan = self._ladder.tiny, self._ladder.scan
        played, losses, rows = self._listed(types), np.empty(len(types)), np.arange(len(types))
        affordable = max(len(types) // ORACLE.rechecked_one_in, ORACLE.fewest_rechecked)
        if scan.unknown(distinct_rows(played)[0]) > affordable:
            for some in chunks(len(types), ORACLE.guesses_at_once):
                losses[some] = self._losses(tiny, types[some], played[some], remember=False)
            rows = largest_first(losses, affordable)
        losses[rows] = self._losses(scan, types[rows], played[rows])
        return losses

    def search(self, types: Array, thorough: bool) -> tuple[Array, Array, Array]:
        ladder, features, played = self._ladder, self._table.features(types), self._policy(types)
        self._deviations.offer(played, features)
        menu = self._deviations.polished(played, features) if thorough else self._deviations.menu
        best, top = best_entries(features, menu.planes)
        bids = menu.bids[best]
        if self._random:
            sample = ladder.large if thorough else ladder.small
            return bids, *self._against_mixture(sample, types, bids)
        own = (ladder.guide if thorough else ladder.scan).planes(played)
        return bids, top, features.own_heights(own)

    def screen(self, types: Array, bids: Array) -> tuple[Array, Array]:
        if self._random:
            return self._against_mixture(self._ladder.large, types, bids)
        features, menu = self._table.features(types), self._deviations.menu
        listed = menu.bids[best_entries(features, menu.planes)[0]]
        planes = self._ladder.screen.planes(np.vstack([bids, listed, self._policy(types)]))
        offered, played = np.split(planes, [2 * len(types)])
        return best_entries(features, offered)[1], features.own_heights(played)

    def score(self, types: Array, bids: Array) -> Array:
        self._scores += 1
        return self._fresh(types, bids, self._ladder.final_rows, REPLICATES, f"{self._scores}")

    def heats(self, types: Array, bids: Array) -> Iterator[Array]:
        rows = min(self._ladder.final_rows, ORACLE.ranking_rows * self._ladder.rows)
        for heat in range(REPLICATES // ORACLE.heat):
            yield self._fresh(types, bids, rows, ORACLE.heat, f"heat {heat}")

    def _fresh(self, types: Array, bids: Array, rows: int, count: int, name: str) -> Array:
        """A score on `count` replicates of so many `rows`, which follow from their `name`."""
        ladder = self._ladder
        if self._random:
            samples = (ladder.sample(rows, "score", name, r) for r in range(count))
            return np.array([self._against_mixture(sample, types, bids) for sample in samples])
        tried = np.stack([bids, self._policy(types)], axis=1)
        parts = list(ladder.replicates(types, rows, count, name).parts(types, tried))
        return np.reshape(parts, (count, -1, len(types), 2)).sum(axis=1).swapaxes(1, 2)

    def _losses(
        self, estimates: Estimates, types: Array, played: Array, remember: bool = True
    ) -> Array:
        features, (bids, where) = self._table.features(types), distinct_rows(played)
        own = features.heights(estimates.planes(bids, remember), where)
        return np.asarray(best_entries(features, self._deviations.menu.planes)[1] - own)

    def _against_mixture(self, sample: Blocks, types: Array, bids: Array) -> tuple[Array, Array]:
        """The utilities of `bids` and of a random policy: plain means, which share their noise."""
        expectation = self._ladder.expectation(sample, pairings=1)
        best = expectation.utilities(types, bids[:, None])[:, 0]
        return best, expectation.of_policy(self._policy, types, self._ladder.rows)
