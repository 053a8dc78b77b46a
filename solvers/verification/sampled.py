"""Expected utility from tables on Sobol samples, for any number of bundles."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from auctiongym.policies import Truthful
from auctiongym.support.threads import chunks
from solvers.games.protocols import Array, Game, Profile, linear_of, truthful_is_dominant
from solvers.responses.exploring import (
    Entries,
    Explorer,
    leads_over,
    probe_types,
    proposer_for,
    rehomed,
)
from solvers.responses.witnesses import has_witnesses
from solvers.strategies.features import Features
from solvers.strategies.grids import grid_points
from solvers.strategies.shortlists import best_entries
from solvers.support.sampling import is_random, subseed, whole_blocks
from solvers.support.workers import Workers
from solvers.utility.estimates import Estimates
from solvers.utility.planes import JUST_ABOVE, bid_axes, distinct_rows
from solvers.utility.play import Blocks, Play
from solvers.utility.tables import Table

REPLICATES = 16
_LARGER = 8
"""The samples that choose among types and bids are this many times the ordinary one."""
_ROWS, _TINY_ROWS = 4096, 256
_FULL_PAIRINGS = 64
_GRID_BIDS = 1089
_ANCHORS = 96
_FEW_DISTINCT = 0.5
_TOLERANCE = 0.1
"""The survey keeps a bid that gains this share of the largest loss seen so far."""
_SURVEYS, _GAP_TOLERANCE = 4, 0.2
"""The same share, once the largest loss is known from more than a sample of types."""
_CLIMB_STEPS = (1e-2, 1e-2, 3e-3, 3e-3, 3e-3, 1e-3, 1e-3, 1e-3, 3e-4, 1e-4)
_POLISH_STEPS = (3e-3, 1e-3, 1e-3, 1e-4, 1e-5)
"""The shortest move of each brood for the worst types, as a share of the top value."""


def sample_sizes(game: Game, effort: float, dominant: bool) -> tuple[int, int]:
    """The rows of the ordinary sample, and of each replicate of the final score.

    Where the policy is `dominant`, no bid gains in any one row, so more rows would show nothing.
    """
    rows = _TINY_ROWS if dominant else max(_ROWS * effort, _TINY_ROWS)
    # Without linear tables, effort is reckoned for the paper's search, which has fewer rows.
    ordinary = rows if linear_of(game) is not None else max(rows / 5, min(rows, _ROWS))
    return whole_blocks(ordinary), 2 * whole_blocks(rows)


class SampledLandscape:
    """For games with tables, where a bid is priced once for all types.

    It keeps a menu of deviations, which starts from a grid, scattered bids and the policy's own. It
    is bred for all types alike, and then for the worst. Bids are priced on the ordinary sample, and
    corrected by a larger one, the guide.
    """

    def __init__(
        self,
        game: Game,
        agent: str,
        profile: Profile,
        seed: int,
        effort: float,
        workers: Workers,
        shared: tuple[Play, int] | None = None,
    ) -> None:
        """Agents who have the same `shared` play and seed use the same samples."""
        play, self._sample_seed = shared or (Play(profile), seed)
        self._game, self._agent, self._policy = game, agent, profile[agent]
        self._table, self._workers, self._seed, self._calls = Table(game, agent), workers, seed, 0
        self._draw, seed = partial(play.sample, self._table.source, agent), self._sample_seed
        self._random = is_random(game, agent, self._policy)
        dominant = isinstance(self._policy, Truthful) and truthful_is_dominant(game, agent)
        self._samples, self._final_rows = sample_sizes(game, effort, dominant)
        self._bounds = game.bid_bounds(agent)
        self._breadth = float(np.clip(effort, 0.25, 16)) ** 0.5
        self.scan_points = int(1089 * self._breadth)
        # Among more bundles the nearest anchor is too far away to help, so the sample is larger.
        self._dense = len(self._bounds[0]) <= 2
        self._small = self._draw(self._samples * (1 if self._dense else 2), subseed(seed, "scan"))
        self._large = self._draw(_LARGER * self._samples, subseed(seed, "screen"))
        guide = self._draw(_LARGER * self._samples, subseed(seed, "guide"))
        if truthful_is_dominant(game, agent):
            guide = self._small  # The best bid is the same in every sample.

        def estimates(sample: Blocks, pairings: int) -> Estimates:
            return Estimates(
                partial(self._table.planes, sample, pairings=pairings, workers=workers)
            )

        # Recombining costs with the square of the bundles.
        pairings = 16 if self._dense else 4
        self._tiny = estimates(self._draw(_TINY_ROWS, subseed(seed, "tiny")), pairings)
        self._scan, self._guide = estimates(self._small, pairings), estimates(guide, pairings)
        self._screen = estimates(self._large, 4 * pairings)
        self._proposer = proposer_for(game, self._table, JUST_ABOVE / 10, self._seed)
        self._type_bounds = np.array(game.type_bounds(agent))
        self._menu, self.hints = self._first_menu()

    def guess(self, types: Array) -> Array:
        """Rough losses of very many types. Those that seem to lose most get larger samples."""
        played, losses = self._policy(types), np.empty(len(types))
        affordable = max(len(types) // 16, 2048)
        rows = np.arange(len(types))
        if self._scan.unknown(distinct_rows(played)[0]) > affordable:
            for some in chunks(len(types), 1 << 14):
                losses[some] = self._losses(self._tiny, types[some], played[some], remember=False)
            rows = np.argsort(-losses, kind="stable")[:affordable]
        losses[rows] = self._losses(self._scan, types[rows], played[rows])
        return losses

    def search(self, types: Array, thorough: bool) -> tuple[Array, Array, Array]:
        features, played = self._table.features(types), self._policy(types)
        self._offer(np.clip(played, *self._bounds), features)
        menu, estimates = self._menu, self._scan
        if thorough:
            self._menu = self._climbed(self._menu, features, self._scan, _CLIMB_STEPS, 12)
            leaders = np.unique(self._leaders(features))
            starts = np.vstack([self._menu.bids[leaders], np.clip(played, *self._bounds)])
            homes = np.vstack([self._menu.homes[leaders], types])
            menu, estimates = Entries(starts, self._guide.planes(starts), homes), self._guide
            menu = self._climbed(menu, features, estimates, _POLISH_STEPS, 3)
        best, top = best_entries(features, menu.planes)
        bids = menu.bids[best]
        if self._random:
            return bids, *self._against_mixture(
                self._large if thorough else self._small, types, bids
            )
        return bids, top, features.heights(estimates.planes(played), np.arange(len(types)))

    def screen(self, types: Array, bids: Array) -> tuple[Array, Array]:
        if self._random:
            return self._against_mixture(self._large, types, bids)
        features, rows = self._table.features(types), np.arange(len(types))
        hints = self._menu.bids[best_entries(features, self._menu.planes)[0]]
        planes = self._screen.planes(np.vstack([bids, hints, self._policy(types)]))
        offered, played = np.split(planes, [2 * len(types)])
        return best_entries(features, offered)[1], features.heights(played, rows)

    def score(self, types: Array, bids: Array) -> Array:
        self._calls += 1
        # A score of many types serves only to rank them.
        rows = min(self._final_rows, 4 * self._samples) if len(types) > 3 else self._final_rows
        seeds = [
            subseed(self._sample_seed, "score", self._calls, number) for number in range(REPLICATES)
        ]
        if self._random:
            samples = (self._draw(rows, seed) for seed in seeds)
            return np.array([self._against_mixture(sample, types, bids) for sample in samples])
        # One stream of blocks keeps all threads busy from one replicate to the next.
        blocks, tried = (
            self._draw(rows, *seeds),
            np.stack([bids, self._policy(types)], 1),
        )
        parts = list(self._table.utilities(blocks, types, tried, _FULL_PAIRINGS, self._workers))
        return np.reshape(parts, (REPLICATES, -1, len(types), 2)).sum(axis=1).swapaxes(1, 2)

    def _first_menu(self) -> tuple[Entries, Array]:
        """A good bid for every type, and the types at which some of those seem to gain most."""
        bundles, scale = len(self._bounds[0]), self._proposer.scale
        size = min(bundles, 4) * self._breadth
        types, probes = (self._probes(int(count * size), count) for count in (256, 2048))
        values, played = self._table.values(types.types), self._played(types.types)
        bids = np.vstack(
            [played, np.clip(values, *self._bounds), self._proposer.fresh(values), self._grid()]
        )
        homes = types.types[np.arange(len(bids)) % len(played)]
        menu, own = Entries(bids, self._scan.planes(bids), homes), self._own_entries(size)
        losses = best_entries(types, menu.planes)[1] - types.heights(
            menu.planes, np.arange(len(played))
        )
        tolerance = _TOLERANCE * float(np.clip(losses.max(), 1e-5 * scale, 5e-3 * scale))
        explorer = self._explorer(rehomed(menu + own, probes), self._scan)
        if len(own) and has_witnesses(self._table.basis):
            hints = self._deepest_gaps(explorer, own, tolerance, int(128 * size))
        else:
            hints = homes[:0]
            self._survey(explorer, tolerance, int(128 * size), 2 * bundles**2)
        return self._anchored(explorer.entries, probes), hints

    def _survey(self, explorer: Explorer, tolerance: float, brood: int, generations: int) -> None:
        step = (tolerance * self._proposer.scale) ** 0.5 / 2
        explorer.survey(self._type_bounds, tolerance, step, brood, generations, whole=True)

    def _deepest_gaps(self, explorer: Explorer, own: Entries, least: float, brood: int) -> Array:
        """The types that the policy's `own` bids serve worst. They lie where many come level.

        It looks in turn all over the box, and for better bids at the worst types found.
        """
        hints, leads, seen = own.homes[:0], np.empty(0), 0

        def update() -> None:
            nonlocal hints, leads, seen
            new, seen = explorer.entries[seen:], len(explorer.entries)
            found = leads_over(own.planes, new, self._table, self._type_bounds, least)
            hints, leads = np.vstack([hints, found[0]]), np.r_[leads, found[1]]

        for _ in range(_SURVEYS):
            self._survey(explorer, least, brood, len(self._bounds[0]) ** 2 // 2 + 1)
            update()
            worst = self._table.features(hints[np.argsort(-leads, kind="stable")[: brood // 4]])
            explorer.breed(
                worst, 2 * brood, (least * self._proposer.scale) ** 0.5 / 4, least, least / 4
            )
            update()
            least = max(least, _GAP_TOLERANCE * leads.max())
        return hints[leads > least]

    def _own_entries(self, size: float) -> Entries:
        """The policy's bids if, as a menu does, it makes few distinct ones."""
        types = self._probes(int(8192 * size), 0).types
        bids, where = distinct_rows(self._played(types))
        homes = np.empty((len(bids), types.shape[1]))
        homes[where] = types
        few = slice(None if len(bids) < _FEW_DISTINCT * len(types) else 0)
        return Entries(bids[few], self._scan.planes(bids[few]), homes[few])

    def _anchored(self, menu: Entries, probes: Features) -> Entries:
        """The menu, after the guide has corrected the smaller samples at some of its best bids."""
        if self._dense:
            useful = self._proposer.rng.permutation(np.unique(best_entries(probes, menu.planes)[0]))
            anchors = menu.bids[useful[: int(_ANCHORS * self._breadth * len(self._bounds[0]) ** 2)]]
            self._scan.anchor(anchors, self._guide.planes(anchors))
            menu = replace(menu, planes=self._scan.planes(menu.bids))
        self._tiny.anchor(menu.bids, menu.planes)
        return menu

    def _probes(self, count: int, label: int) -> Features:
        types = probe_types(self._game, self._agent, count, subseed(self._seed, label))
        return self._table.features(types)

    def _played(self, types: Array) -> Array:
        return np.clip(self._policy(types), *self._bounds)

    def _grid(self) -> Array:
        """Bids all over the bid space: a whole grid, or a sample of one that is too large."""
        count = int(_GRID_BIDS * self._breadth)
        side = max(3, round(count ** (1 / len(self._bounds[0]))))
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
        each: int,
    ) -> Entries:
        """The menu after a brood for each of `steps`: `each` moves a type, or twice that for
        several bundles."""
        explorer, scale = self._explorer(menu, estimates), self._proposer.scale
        for step in steps:
            explorer.breed(
                types,
                each * min(len(self._bounds[0]), 2) * len(types.types),
                step * scale,
                3e-4 * scale,
            )
        return explorer.entries

    def _leaders(self, types: Features) -> NDArray[np.intp]:
        """Some of each type's best entries, which noise may have put in the wrong order."""
        heights = np.einsum("mtz,tz->tm", self._menu.planes[:, types.places], types.weights)
        return np.argsort(-heights).take([0, 1, 3, 9, 27], axis=1, mode="clip")

    def _losses(
        self, estimates: Estimates, types: Array, played: Array, remember: bool = True
    ) -> Array:
        features, (bids, where) = self._table.features(types), distinct_rows(played)
        own = features.heights(estimates.planes(bids, remember), where)
        return np.asarray(best_entries(features, self._menu.planes)[1] - own)

    def _offer(self, bids: Array, types: Features) -> None:
        """Put on the menu those of `bids` that beat it for the type beside them."""
        planes, top = self._scan.planes(bids), best_entries(types, self._menu.planes)[1]
        better = types.heights(planes, np.arange(len(bids))) > top
        self._menu += Entries(bids, planes, types.types)[better]

    def _against_mixture(self, sample: Blocks, types: Array, bids: Array) -> tuple[Array, Array]:
        """The utilities of `bids`, and of a random policy, which bids anew in every row.

        Both are plain means, so that they share their noise.
        """
        best = sum(self._table.utilities(sample, types, bids[:, None], 1, self._workers))
        own = np.zeros(len(types))
        for weight, rivals in sample:
            count = max(map(len, rivals.bids.values()), default=self._samples)
            # Values are private here, so the rivals' own make no difference.
            values = self._game.draw_types(np.full((count, self._game.noise_dim), 0.5))
            for row, own_type in enumerate(types):
                values[self._agent] = np.tile(own_type, (count, 1))
                played = {**rivals.bids, self._agent: self._policy(values[self._agent])}
                own[row] += weight * self._game.utility(values, played)[self._agent].mean()
        return np.ravel(best), own
