"""The player whose type or bid is several numbers. Its strategy is a `Menu`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array, Singles
from auctiongym.support.jit import kernel
from solvers.games.protocols import Profile
from solvers.responses.exploring import Entries
from solvers.responses.proposals import Proposer
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.logit import LARGEST_OFFSET, Odds, logit_play, purifying_offsets, raised
from solvers.search.menus.player import LONG_MENU, Extent, Played, Player, Price, Usage, shortened
from solvers.search.menus.splitting import split
from solvers.strategies.features import Features
from solvers.strategies.menu import fold, unfold
from solvers.strategies.shortlists import best_entries
from solvers.support.sampling import power_of_two
from solvers.support.workers import Workers

_ODDS = Odds(LARGEST_OFFSET, 1)
"""Play reaches no further than offsets do, so that a pure strategy can make each bid as often."""
_SCOUTS = 200
"""How many entries are kept far from today's play, for it to move to."""
_SHARPNESS_PER_PIECE, _MOST_PIECES = 2.3, 1400
"""How many entries play is spread over. More follow finer ripples, and make every round dearer."""
_ATOM, _FEWEST_SLICES = 0.7, 0.5
"""The temperatures that outbidding a slice may gain. An entry that would have fewer slices than the
second number stands for its own bid alone."""
_REACH, _FALL, _SHRINKING = 0.22, 1.5, 0.6
"""How far a segment reaches from its entry, in spreads, and the temperatures that may be lost at an
end. One that loses more is pulled in, to where a straight slope would lose this share of that."""
_PLACES_PER_COPY, _MOST_COPIES = 1.5, 20
"""An entry whose play would fill so many places gets a copy beside it."""
_TYPES_PER_SHARPNESS, _FEWEST_TYPES, _MOST_TYPES = 8, 2048, 1 << 16
"""The types that purifying takes, within these limits."""
_MORE_IF_LATE = 2
"""An incremental stage's strategies may well be the last, and get so many times the types."""
_HARM = 0.42
"""Each unit of play that goes to the wrong entry costs rivals the stakes, and neighbours' errors
add up to this many times the root of the sharpness."""
_HARM_IN_TAILS = 16
"""Under a copula, a rival of an unlikely type meets about one in so many of the types drawn."""
_LEAST_CHANCE = 1e-3
"""Added to each win chance, so that an entry that never wins still has a place."""
_BUNDLES_APART = 8
"""Winning another bundle is as far as one part in so many of the top value, for crowding."""
_CROWD = 0.6
"""Entries crowd each other if their winning bids are within so many spreads."""
_CLOSENESS = np.float32(400)
"""Crowding is measured down to a twentieth of its reach, the root of one over this."""


@kernel(fastmath=True)
def _neighbours(places: Singles) -> Array:
    """A count of the points within a distance of one, in which the nearest count most.

    `places` has a row for each coordinate, and is in the order of the first.
    """
    count, one = places.shape[1], np.float32(1)
    counts, room = np.empty(count), np.empty(count, np.float32)
    start = stop = 0
    for m in range(count):
        while places[0, start] < places[0, m] - 1:
            start += 1
        while stop < count and places[0, stop] <= places[0, m] + 1:
            stop += 1
        left = room[: stop - start]
        left[:] = one
        for j in range(len(places)):
            column, own = places[j, start:stop], places[j, m]
            for other in range(len(left)):
                left[other] -= (column[other] - own) ** 2
        total = np.float32(0)
        for other in range(len(left)):
            total += max(left[other], np.float32(0)) / (one + (one - left[other]) * _CLOSENESS)
        counts[m] = total
    return counts


class SpacePlayer(Player):
    scattered = True

    def spread_out(
        self, entries: Entries, use: Usage, annealing: Annealing, proposer: Proposer
    ) -> tuple[NDArray[np.bool_], Entries]:
        """Entries in proportion to play. One that is played too much gets copies beside it."""
        places = self._pieces(annealing) * use.played + _SCOUTS * use.scouted
        # Systematic sampling, in the order of the highest bid, leaves no gaps.
        marks = np.floor(proposer.rng.random() + np.r_[0, np.cumsum(np.minimum(2 * places, 1))])
        counts = np.minimum(places / _PLACES_PER_COPY, _MOST_COPIES).astype(int)
        copies = entries[np.repeat(np.arange(len(entries)), counts)]
        beside = proposer.beside(copies.bids, _CROWD / 2 * self.spread(annealing.temperature))
        moved = (beside != copies.bids).any(axis=1)
        return np.diff(marks) > 0, replace(copies, bids=beside)[moved]

    def _pieces(self, annealing: Annealing) -> float:
        """So many that play can follow the tables wherever they ripple by a temperature."""
        return min(annealing.sharpness / _SHARPNESS_PER_PIECE, _MOST_PIECES)

    def _slices(self, shares: Array, annealing: Annealing) -> Array:
        """Into how many atoms entries must be split, for none to be much worth outbidding."""
        return shares * annealing.sharpness / _ATOM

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
        fresh = proposer.segments(bids, _REACH * self.spread(annealing.temperature))
        lacking = (ends == bids).all(axis=(0, 2))
        lacking &= self._slices(use.played, annealing) > _FEWEST_SLICES
        reaches = np.where(lacking[:, None], fresh, ends) - bids
        (sides, rows), allowed = np.nonzero(reaches.any(axis=2)), _FALL * annealing.temperature
        for price in prices:
            homes, places = self.features(entries.homes[rows]), np.arange(len(rows))
            planes = price(np.vstack([bids[rows], bids[rows] + reaches[sides, rows]]))
            falls = homes.heights(planes, places) - homes.heights(planes, len(rows) + places)
            steep = falls > allowed
            sides, rows, falls = sides[steep], rows[steep], falls[steep]
            if price is not prices[0]:
                reaches[sides, rows] *= (_SHRINKING * allowed / falls)[:, None]
        reaches[sides, rows] = 0.0
        return Extent(use.weights, bids + reaches)

    def weights(self, entries: Entries, chances: Array, temperature: float) -> Array:
        """One over the count of entries that win about the same bundles at about the same bid."""
        wins = chances + _LEAST_CHANCE
        wins /= wins.sum(axis=1, keepdims=True)
        winning_bid = (wins * entries.bids).sum(axis=1)
        places = np.vstack([winning_bid, wins.T * self.scale / _BUNDLES_APART])
        places /= _CROWD * self.spread(temperature)
        order, counts = np.argsort(winning_bid, kind="stable"), np.empty(len(entries))
        counts[order] = _neighbours(np.ascontiguousarray(places[:, order], np.float32))
        return 1 / counts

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
        draws, shares = logit_play(
            features, entries.planes, extent.weights, temperature, coins, _ODDS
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
        count = _TYPES_PER_SHARPNESS * annealing.length * annealing.sharpness
        count *= _MORE_IF_LATE if annealing.incremental else 1
        types = self.typical(power_of_two(np.clip(count, _FEWEST_TYPES, _MOST_TYPES)), seed)
        types, shares = self._with_tails(types, played, seed)
        harm = (
            _HARM
            * annealing.stakes
            * annealing.sharpness**0.5
            * (_HARM_IN_TAILS if played.tails else 1)
        )
        offsets = purifying_offsets(
            types, entries.planes, shares, annealing.temperature, harm, workers
        )
        planes = raised(entries.planes, offsets)
        planes = shortened(planes) if len(entries) > LONG_MENU else planes
        chosen = best_entries(types, planes)[0]
        masses = np.bincount(chosen, minlength=len(entries)) / len(chosen)
        slices = np.rint(self._slices(masses, annealing)).astype(np.int64)
        values = self.table.values(types.types)
        bids, planes = split(extent.ends, planes, slices, chosen, values, self.marginal_utility)
        bids = self.rounded(bids) if len(entries) > LONG_MENU else bids
        return self.menus(bids, planes)
