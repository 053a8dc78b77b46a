"""The menu of bids that an agent might deviate to."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.oracles.tables.gaps import Gaps, listed
from solvers.oracles.tables.ladder import Ladder
from solvers.oracles.tables.settings import ORACLE
from solvers.responses.exploring import (
    Entries,
    Explorer,
    probe_types,
    proposer_for,
    rehomed,
)
from solvers.responses.witnesses import Region, has_witnesses
from solvers.strategies.features import Features
from solvers.strategies.shortlists import best_entries
from solvers.strategies.strategy import grid_points
from solvers.support.ranking import largest_first
from solvers.support.sampling import subseed
from solvers.utility.bids import JUST_ABOVE, bid_axes, distinct_rows
from solvers.utility.estimates import Estimates

_LEADERS = [0, 1, 3, 9, 27]
"""The ranks of a type's entries that are polished. Noise may have put them in the wrong order."""


class Deviations:
    """The `menu` starts from a grid, scattered bids and the policy's own. It is evolved for all
    types alike, and later for the worst. `hints` are types at which some entry seems to gain
    most."""

    def __init__(self, ladder: Ladder, policy: Policy, seed: int, breadth: float) -> None:
        self._ladder, self._policy, self._seed, self._breadth = ladder, policy, seed, breadth
        self._table = table = ladder.table
        self._game, self._agent = table.game, table.agent
        self._bounds = table.game.bid_bounds(table.agent)
        self._region = Region(table.box.bounds)
        self._bundles = table.game.bid_size(table.agent)
        self._generations = 2 * min(self._bundles, ORACLE.most_counted) ** 2
        self._proposer = proposer_for(table, JUST_ABOVE / 10, seed)
        self.menu, self.hints = self._first_menu()

    def offer(self, played: Array, types: Features) -> None:
        """Put on the menu those bids that beat it for the type beside them."""
        bids = np.clip(played, *self._bounds)
        planes, top = self._ladder.scan.planes(bids), best_entries(types, self.menu.planes)[1]
        better = types.own_heights(planes) > top
        self.menu += Entries(bids, planes, types.types)[better]

    def polished(self, played: Array, types: Features) -> Entries:
        """Evolve the menu for a few `types`. Returns their best bids, evolved further on the
        guide."""
        scan, guide = self._ladder.scan, self._ladder.guide
        self.menu = self._climbed(self.menu, types, scan, ORACLE.climb_steps, ORACLE.climb_moves)
        heights = types.all_heights(self.menu.planes)
        leaders = np.unique(np.argsort(-heights).take(_LEADERS, axis=1, mode="clip"))
        bids = np.vstack([self.menu.bids[leaders], np.clip(played, *self._bounds)])
        homes = np.vstack([self.menu.homes[leaders], types.types])
        starts = Entries(bids, guide.planes(bids), homes)
        return self._climbed(starts, types, guide, ORACLE.polish_steps, ORACLE.polish_moves)

    def _first_menu(self) -> tuple[Entries, Array]:
        """A good bid for every type, and the hints."""
        size = min(self._bundles, 4) * self._breadth
        types = self._probes(int(ORACLE.first_types * size), label=ORACLE.first_types)
        probes = self._probes(int(ORACLE.probes * size), label=ORACLE.probes)
        menu, loss = self._starting_entries(types)
        own = self._own_entries(int(ORACLE.own_types * size))
        scale, population = self._proposer.scale, int(ORACLE.population * size)
        tolerance = ORACLE.tolerance * float(
            np.clip(loss, ORACLE.least_loss * scale, ORACLE.most_loss * scale)
        )
        explorer = self._explorer(rehomed(menu + own, probes), self._ladder.scan)
        if len(own) and has_witnesses(self._table.basis):
            hints = self._deepest_gaps(explorer, own, tolerance, population)
        else:
            hints = menu.homes[:0]
            self._survey(explorer, tolerance, population, generations=self._generations)
        return self._anchored(explorer.entries, probes), hints

    def _starting_entries(self, types: Features) -> tuple[Entries, float]:
        """Played, truthful, scattered and grid bids, and the most that they gain any of `types`."""
        values, played = self._table.values(types.types), self._played(types.types)
        truthful = np.clip(values, *self._bounds)
        bids = np.vstack([played, truthful, self._proposer.fresh(values), self._grid()])
        planes = self._ladder.scan.planes(bids)
        homes = types.types[np.arange(len(bids)) % len(played)]
        losses = best_entries(types, planes)[1] - types.own_heights(planes)
        return Entries(bids, planes, homes), float(losses.max())

    def _distance(self, loss: float) -> float:
        """About how far a bid that loses so much is from the best one."""
        return float((loss * self._proposer.scale) ** 0.5)

    def _survey(
        self, explorer: Explorer, tolerance: float, population: int, generations: int
    ) -> None:
        step = self._distance(tolerance) / 2
        explorer.survey(self._region, tolerance, step, population, generations)

    def _deepest_gaps(
        self, explorer: Explorer, own: Entries, least: float, population: int
    ) -> Array:
        """The types that the policy's `own` bids serve worst. They lie where many come level.

        It looks in turn all over the box, and for better bids at the worst types found.
        """
        gaps = Gaps(own, self._played, self._table, self._ladder.scan)
        for _ in range(ORACLE.surveys):
            self._survey(
                explorer, least, population, generations=self._generations // ORACLE.surveys + 1
            )
            explorer.add(gaps.update(explorer.entries, least))
            worst = self._table.features(gaps.types[largest_first(gaps.leads, population // 4)])
            explorer.evolve(worst, 2 * population, self._distance(least) / 4, least, least / 4)
            explorer.add(gaps.update(explorer.entries, least))
            least = max(least, ORACLE.gap_tolerance * gaps.leads.max())
        return gaps.types[gaps.leads > least]

    def _own_entries(self, count: int) -> Entries:
        """The policy's bids at `count` types if, as a menu does, it makes few distinct ones."""
        types = self._probes(count, label=0).types
        played = self._played(types)
        few = slice(None if len(distinct_rows(played)[0]) < ORACLE.few_distinct * len(types) else 0)
        return listed(played[few], types[few], self._ladder.scan)

    def _anchored(self, menu: Entries, probes: Features) -> Entries:
        """The menu, after the guide has corrected the smaller samples at some of its best bids."""
        ladder = self._ladder
        if ladder.dense:
            useful = self._proposer.rng.permutation(np.unique(best_entries(probes, menu.planes)[0]))
            anchors = menu.bids[useful[: int(ORACLE.anchors * self._breadth * self._bundles**2)]]
            ladder.scan.anchor(anchors, ladder.guide.planes(anchors))
            menu = replace(menu, planes=ladder.scan.planes(menu.bids))
        ladder.tiny.anchor(menu.bids, menu.planes)
        return menu

    def _probes(self, count: int, label: int) -> Features:
        types = probe_types(self._table.box, count, subseed(self._seed, label))
        return self._table.features(types)

    def _played(self, types: Array) -> Array:
        return np.clip(self._policy(types), *self._bounds)

    def _grid(self) -> Array:
        """Bids all over the bid space: a whole grid, or a sample of one that is too large."""
        count = int(ORACLE.grid_bids * self._breadth)
        side = max(3, round(count ** (1 / self._bundles)))
        axes = bid_axes(self._game, self._agent, side - side // 8, 1 + side // 8)
        if np.prod(list(map(len, axes))) <= 2 * count:
            return grid_points(axes)
        return np.column_stack([self._proposer.rng.choice(axis, count) for axis in axes])

    def _explorer(self, menu: Entries, estimates: Estimates) -> Explorer:
        table = self._table
        return Explorer(menu, table, self._proposer, estimates.planes, table.features, exact=True)

    def _climbed(
        self,
        menu: Entries,
        types: Features,
        estimates: Estimates,
        steps: Iterable[float],
        moves: int,
    ) -> Entries:
        """The menu after a generation for each of `steps`."""
        explorer, scale = self._explorer(menu, estimates), self._proposer.scale
        population = moves * min(self._bundles, 2) * len(types.types)
        for step in steps:
            explorer.evolve(types, population, step * scale, ORACLE.gain_sought * scale)
        return explorer.entries
