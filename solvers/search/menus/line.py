"""The player whose type and bid are one number each.

Higher types then bid higher, so the pure strategy with given shares of the bids is found by
sorting. Each entry stands for a short interval of bids, and the strategy has no atoms to outbid.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.responses.exploring import Entries
from solvers.responses.proposals import Proposer
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.logit import Odds, logit_play
from solvers.search.menus.player import Extent, Played, Player, Price, Usage
from solvers.search.menus.settings import LINE
from solvers.strategies.features import Features
from solvers.strategies.grids import PiecewiseLinear, increasing
from solvers.strategies.shortlists import best_entries
from solvers.support.ranking import largest_first
from solvers.support.workers import Workers

_RARE, _NEAR_ENDS = 0.01, 0.5 ** np.arange(6, 42)
"""The share of types in each tail, and how far from its end some knots lie."""
_ODDS = Odds(2.2, 0)
"""Sorting gives the tails of play to the outermost types, who lose as much as its reach."""


def _quantiles(extent: Extent, shares: Array) -> tuple[Array, Array]:
    """The knots of the quantile function of play with these `shares`: ranks, and bids."""
    used = shares > 0
    intervals = extent.ends[:, used, 0].T.ravel()
    ranks = np.repeat(np.r_[0.0, np.cumsum(shares[used])], 2)[1:-1]
    distinct = np.r_[True, (np.diff(ranks) > 0) | (np.diff(intervals) > 0)]
    return ranks[distinct] / ranks[-1], intervals[distinct]


class LinePlayer(Player):
    scattered = False

    def spread_out(
        self, entries: Entries, use: Usage, annealing: Annealing, proposer: Proposer
    ) -> tuple[NDArray[np.bool_], Entries]:
        """Evenly spaced bids: close together where play is, and far apart around it."""
        bids, (low,), (high,) = entries.bids[:, 0], proposer.low, proposer.high
        wanted = [np.r_[low, proposer.reserves, high]]
        per_spread = np.clip(
            LINE.per_stakes * annealing.stakes / (self.scale * self.marginal_utility),
            *LINE.per_spread,
        )
        spacing = self.spread(annealing.temperature) / per_spread
        for shares, widest in ((use.played, spacing), (use.scouted, self.scale / LINE.scouts)):
            first, last = np.maximum(bids[shares > 0][[0, -1]], proposer.reserves) - low
            # Halving the step keeps the bids that are there, and their planes.
            affordable = max(widest, (last - first) / LINE.most_entries)
            step = 2.0 ** np.floor(np.log2(affordable / self.scale)) * self.scale
            wanted.append(low + step * np.arange(first // step - 2, last // step + 4))
        wanted.append(self._refinements(entries, use.played, annealing.temperature))
        grid = np.unique(proposer.admitted(np.concatenate(wanted)))
        new = np.setdiff1d(grid, bids)
        beside = entries[np.minimum(np.searchsorted(bids, new), len(bids) - 1)]
        return np.isin(bids, grid), replace(beside, bids=new[:, None])

    def _refinements(self, entries: Entries, played: Array, temperature: float) -> Array:
        """Bids beside kinks: where, to the type that plays it, an entry is unlike its neighbour."""
        bids, rows = entries.bids[:, 0], np.arange(len(entries) - 1)
        players = self._players(played).take(rows)
        rises = np.abs(
            players.heights(entries.planes, rows + 1) - players.heights(entries.planes, rows)
        )
        used = (played[:-1] > 0) | (played[1:] > 0)
        steep = used & (rises > LINE.kink * temperature)
        parts = np.clip(np.ceil(rises / temperature), 1, LINE.most_cuts).astype(int)
        parts[np.diff(bids) < temperature / self.marginal_utility / 4] = 1
        return np.concatenate(
            [[], *(np.linspace(bids[m], bids[m + 1], parts[m] + 1) for m in rows[steep])]
        )

    def _players(self, shares: Array) -> Features:
        """The middle one of the types that sorting gives each entry to."""
        types, ranks = self._distribution
        return self.features(np.interp(np.cumsum(shares) - shares / 2, ranks, types)[:, None])

    def weights(self, entries: Entries, temperature: float) -> Array:
        lower, upper = self._intervals(entries, temperature)
        return np.where(upper > lower, upper - lower, LINE.bound_weight * self.spread(temperature))

    def extent(
        self,
        entries: Entries,
        ends: Array,
        use: Usage,
        annealing: Annealing,
        proposer: Proposer,
        prices: Sequence[Price],
    ) -> Extent:
        intervals = np.array(self._intervals(entries, annealing.temperature))
        return Extent(use.weights, intervals[:, :, None])

    def play(
        self,
        entries: Entries,
        extent: Extent,
        temperature: float,
        types: Mapping[str, Array],
        uniforms: Mapping[str, Array],
    ) -> tuple[dict[str, Array], Array]:
        edges = self._cell_edges(entries, temperature)
        cells = self.features((edges[1:] + edges[:-1])[:, None] / 2)
        masses = np.diff(np.interp(edges, *self._distribution))
        menu, highest = (entries.planes, extent.weights), self.top_heights(entries.planes).max()
        shares = logit_play(cells, *menu, temperature, _ODDS, highest=highest, masses=masses)[1]
        ranks, bids = _quantiles(extent, shares)
        present = [agent for agent in self.agents if agent in uniforms]
        own_ranks = (np.interp(types[agent], *self._distribution) for agent in present)
        played = (np.interp(own, ranks, bids) for own in own_ranks)
        return dict(zip(present, played, strict=True)), shares

    def strategies(
        self,
        entries: Entries,
        extent: Extent,
        played: Played,
        annealing: Annealing,
        seed: int,
        workers: Workers,
    ) -> Profile:
        (types, ranks), shares = self._distribution, played.shares
        players = self._players(shares)
        own = players.own_heights(entries.planes)
        losses = best_entries(players, entries.planes)[1] - own
        worst = max(_ODDS.reach * annealing.temperature, 2 * float(losses @ shares))
        reached, bids = _quantiles(extent, shares)
        knots = increasing(np.interp(reached, ranks, types))
        strategy = self._mended(
            PiecewiseLinear([knots], bids[:, None]), entries, LINE.mended_above * worst
        )
        return dict.fromkeys(self.agents, strategy)

    def _mended(self, strategy: PiecewiseLinear, entries: Entries, worst: float) -> PiecewiseLinear:
        """The strategy, with the bids of unlikely types moved until they lose `worst` at most.

        Sorting knows little of those, and under a copula their best bids change fast.
        """
        shares = np.r_[_NEAR_ENDS, 1 - _NEAR_ENDS, np.linspace(0, 1, LINE.even_knots)]
        knots = np.union1d(strategy.axes[0], self.box.at(shares[:, None]))
        bids, listed = strategy(knots[:, None])[:, 0], entries.bids[:, 0]
        ranks = np.interp(knots, *self._distribution)
        rare = np.flatnonzero(np.minimum(ranks, 1 - ranks) < _RARE)
        heights = self.features(knots[rare, None]).all_heights(entries.planes)
        for knot, losses in zip(rare, heights.max(axis=1, keepdims=True) - heights, strict=True):
            if np.interp(bids[knot], listed, losses) > worst:
                good = listed[losses <= worst]
                bids[knot] = good[np.abs(good - bids[knot]).argmin()]
        return self._capped(knots, bids)

    def _capped(self, knots: Array, bids: Array) -> PiecewiseLinear:
        """The strategy through these points, cut down to the values if winners pay their bids.

        It gets a knot where it crosses the values, so that a bid on a reserve stays on it.
        """
        if not self.game.pays_bids:
            return PiecewiseLinear([knots], bids[:, None])
        over = bids - self.game.truthful_policy(self.leader)(knots[:, None])[:, 0]
        left = np.flatnonzero(over[:-1] * over[1:] < 0)
        crossings = knots[left] + np.diff(knots)[left] * over[left] / -np.diff(over)[left]
        types, rows = np.unique(np.r_[crossings, knots], return_index=True)
        capped = np.r_[np.interp(crossings, knots, bids), bids - np.maximum(over, 0)]
        return PiecewiseLinear([types], capped[rows, None])

    @cached_property
    def _distribution(self) -> tuple[Array, Array]:
        """Increasing types, and the share of the prior below each."""
        (low,), (high,) = self.bounds
        drawn = np.sort(self.typical(LINE.draws, 0).types[:, 0])
        likely = drawn.reshape(-1, LINE.draws_per_knot).mean(axis=1)
        types = np.r_[low, likely, high]
        ranks = np.r_[0.0, (np.arange(len(likely)) + 0.5) / len(likely), 1.0]
        return types, (1 - LINE.thin) * ranks + LINE.thin * self.box.shares(types[:, None])[:, 0]

    def _cell_edges(self, entries: Entries, temperature: float) -> Array:
        """Cells of types that play about alike. Those in which the best bid leaps are cut finer."""
        spread = self.spread(temperature)
        cells = int(np.clip(LINE.cells_per_spread * self.scale / spread, *LINE.cells))
        edges = self.box.diagonal(cells + 1)[:, 0]
        best = entries.bids[best_entries(self.features(edges[:, None]), entries.planes)[0], 0]
        steps = np.abs(np.diff(best))
        leaping = largest_first(steps, LINE.most_leaps)
        leaping = leaping[steps[leaping] > LINE.leap * spread]
        finer = (
            edges[leaping, None]
            + np.diff(edges)[leaping, None] * np.arange(1, LINE.parts) / LINE.parts
        )
        return np.union1d(edges, finer)

    def _intervals(self, entries: Entries, temperature: float) -> tuple[Array, Array]:
        """What each of the sorted entries stands for. One on a bound or on the reserve stands for
        itself alone."""
        (low,), (high,) = self.game.reserves(self.leader), self.game.bid_bounds(self.leader)[1]
        bids, reach = entries.bids[:, 0], LINE.widest * self.spread(temperature)
        exact = (bids <= low) | (bids >= high)
        borders = np.r_[bids[0], (bids[1:] + bids[:-1]) / 2, bids[-1]]
        # Beside such an atom, the next interval takes the whole way to it, or nearly.
        beside = LINE.beside_atom[0] * bids[:-1] + LINE.beside_atom[1] * bids[1:]
        borders[1:-1] = np.where(exact[:-1], beside, borders[1:-1])
        lower, upper = np.maximum(borders[:-1], bids - reach), np.minimum(borders[1:], bids + reach)
        # No interval reaches down across a rival's atom.
        above = np.flatnonzero(self._jumps(entries, temperature) & ~exact[:-1]) + 1
        lower[above] = bids[above]
        return np.where(exact, bids, lower), np.where(exact, bids, upper)

    def _jumps(self, entries: Entries, temperature: float) -> NDArray[np.bool_]:
        """Between which neighbours the top type's utility jumps."""
        rises = np.diff(self.top_heights(entries.planes))
        gaps = np.diff(entries.bids[:, 0])
        slopes = np.pad(np.abs(rises) / gaps, 1)
        smooth = np.minimum(
            LINE.jump * np.maximum(slopes[:-2], slopes[2:]), LINE.steepest * self.marginal_utility
        )
        return np.asarray(rises > smooth * gaps + temperature)
