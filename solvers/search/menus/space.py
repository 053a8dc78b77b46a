"""The player whose type or bid is several numbers. Its strategy is a `Menu`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.responses.exploring import Entries
from solvers.responses.proposals import Proposer
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.logit import Odds, logit_play, purifying_offsets, raised
from solvers.search.menus.player import Extent, Played, Player, Price, Usage, shortened
from solvers.search.menus.settings import COLUMNS, SPACE
from solvers.search.menus.splitting import split
from solvers.strategies.features import Features
from solvers.strategies.menu import fold, unfold
from solvers.strategies.shortlists import best_entries
from solvers.support.sampling import power_of_two
from solvers.support.workers import Workers

_ODDS = Odds(SPACE.largest_offset, 1)
"""Play reaches no further than offsets do, so that a pure strategy can make each bid as often."""


class SpacePlayer(Player):
    scattered = True

    def spread_out(
        self, entries: Entries, use: Usage, annealing: Annealing, proposer: Proposer
    ) -> tuple[NDArray[np.bool_], Entries]:
        """Entries in proportion to play. One that is played too much gets copies beside it."""
        places = self._pieces(annealing) * use.played + SPACE.scouts * use.scouted
        # Systematic sampling, in the order of the highest bid, leaves no gaps.
        marks = np.floor(proposer.rng.random() + np.r_[0, np.cumsum(np.minimum(2 * places, 1))])
        counts = np.minimum(places / SPACE.places_per_copy, SPACE.most_copies).astype(int)
        copies = entries[np.repeat(np.arange(len(entries)), counts)]
        beside = proposer.beside(copies.bids, SPACE.copy_reach * self.spread(annealing.temperature))
        moved = (beside != copies.bids).any(axis=1)
        return np.diff(marks) > 0, replace(copies, bids=beside)[moved]

    def _pieces(self, annealing: Annealing) -> float:
        """So many that play can follow the tables wherever they ripple by a temperature."""
        return min(annealing.sharpness / SPACE.sharpness_per_piece, SPACE.most_pieces)

    def _slices(self, shares: Array, annealing: Annealing) -> Array:
        """Into how many atoms entries must be split, for none to be much worth outbidding."""
        return shares * annealing.sharpness / SPACE.atom

    def extent(
        self,
        entries: Entries,
        ends: Array,
        use: Usage,
        annealing: Annealing,
        proposer: Proposer,
        prices: Sequence[Price],
    ) -> Extent:
        """A segment for each entry that may be played much. It ends before utility falls off."""
        bids = entries.bids
        fresh = proposer.segments(bids, SPACE.reach * self.spread(annealing.temperature))
        lacking = (ends == bids).all(axis=(0, 2))
        lacking &= self._slices(use.played, annealing) > SPACE.fewest_slices
        reaches = np.where(lacking[:, None], fresh, ends) - bids
        (sides, rows), allowed = np.nonzero(reaches.any(axis=2)), SPACE.fall * annealing.temperature
        for price in prices:
            homes, places = self.features(entries.homes[rows]), np.arange(len(rows))
            planes = price(np.vstack([bids[rows], bids[rows] + reaches[sides, rows]]))
            falls = homes.heights(planes, places) - homes.heights(planes, len(rows) + places)
            steep = falls > allowed
            sides, rows, falls = sides[steep], rows[steep], falls[steep]
            if price is not prices[0]:
                reaches[sides, rows] *= (SPACE.shrinking * allowed / falls)[:, None]
        reaches[sides, rows] = 0.0
        return Extent(use.weights, bids + reaches)

    def play(
        self,
        entries: Entries,
        extent: Extent,
        temperature: float,
        types: Mapping[str, Array],
        uniforms: Mapping[str, Array],
    ) -> tuple[dict[str, Array], Array]:
        present = [agent for agent in self.agents if agent in uniforms]
        if not present:
            return {}, np.zeros(len(entries))
        folds = [fold(types[agent], self.views[agent]) for agent in present]
        folded, orders = (np.vstack(parts) for parts in zip(*folds, strict=True))
        features, coins = self.table.features(folded), np.hstack([uniforms[a] for a in present])
        menu, highest = (entries.planes, extent.weights), self.top_heights(entries.planes).max()
        draws, shares = logit_play(
            features, *menu, temperature, _ODDS, highest=highest, uniforms=coins
        )
        chosen = draws.astype(int)
        start, stop = extent.ends[:, chosen]
        bids = start + (draws - chosen)[:, None] * (stop - start)
        played = np.split(unfold(bids, orders), len(present))
        return dict(zip(present, played, strict=True)), shares

    def _with_tails(self, types: Features, played: Played, seed: int) -> tuple[Features, Array]:
        """The `types` in turn with as many unlikely ones, if there are any, and their shares.

        Such a type faces rivals who are unlikely too, so it matters how those bid.
        """
        if not played.tails:
            return types, played.shares
        count, rng = len(types.types), np.random.default_rng(seed)
        tails = np.vstack([fold(own, self.views[agent])[0] for agent, own in played.tails])
        tails = rng.permutation(np.resize(tails[-count:], types.types.shape))
        both = np.stack([types.types, tails], axis=1).reshape(2 * count, -1)
        shares = played.shares + played.tail_shares / played.tail_shares.sum()
        return self.table.features(both), shares / 2

    def strategies(
        self,
        entries: Entries,
        extent: Extent,
        played: Played,
        annealing: Annealing,
        seed: int,
        workers: Workers,
    ) -> Profile:
        entries = self.tilted(entries, annealing)
        count = SPACE.types_per_sharpness * annealing.length * annealing.sharpness
        count *= SPACE.more_if_late if annealing.incremental else 1
        types = self.typical(
            power_of_two(np.clip(count, SPACE.fewest_types, SPACE.most_types)), seed
        )
        types, shares = self._with_tails(types, played, seed)
        harm = (
            SPACE.harm
            * annealing.stakes
            * annealing.sharpness**0.5
            * (SPACE.harm_in_tails if played.tails else 1)
        )
        offsets = purifying_offsets(
            types, entries.planes, shares, annealing.temperature, harm, workers
        )
        planes = raised(entries.planes, offsets)
        planes = shortened(planes) if len(entries) > COLUMNS.long_menu else planes
        chosen = best_entries(types, planes)[0]
        masses = np.bincount(chosen, minlength=len(entries)) / len(chosen)
        slices = np.rint(self._slices(masses, annealing)).astype(np.int64)
        values = self.table.values(types.types)
        bids, planes = split(extent.ends, planes, slices, chosen, values, self.marginal_utility)
        bids = self.rounded(bids) if len(entries) > COLUMNS.long_menu else bids
        return self.menus(bids, planes)
