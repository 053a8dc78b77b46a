"""Expected utility in a sale of identical units, where it is a sum over an agent's falling bids."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import kernel
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.strategies.schedule import unit_values
from solvers.support.ranking import largest_first
from solvers.support.sampling import Points
from solvers.utility.bids import JUST_ABOVE

_NO_BID = -np.inf
_EVEN_LEVELS, _QUANTILES, _ATOMS = 257, 256, 128
"""The bids that a best response is made of: even ones, quantiles of the hurdles, and those beside
the hurdles' likeliest values."""
_RARE_TIE = 1e-4
"""Bids that tie less often than this are not worth telling from those that never do."""
TIE_ROWS = 512
"""The rows that show what the game's rule for ties changes."""


def hurdles(game: Structure, agent: str, bids: Mapping[str, Array]) -> Array:
    """For each of the agent's falling bids, the rival bid that it must beat: ``(k, n)``."""
    assert game.units is not None
    rivals, supply = [own for a, own in bids.items() if a != agent], game.units.supply
    missing = np.full((len(rivals[0]), max(supply - sum(b.shape[1] for b in rivals), 0)), _NO_BID)
    return np.sort(np.hstack([missing, *rivals]), axis=1)[:, -supply:][:, : game.bid_size(agent)].T


def rivals_play(
    game: Structure, agent: str, profile: Profile, rows: int, seed: int
) -> Mapping[str, Array]:
    """So many `rows` of the rivals' bids."""
    draws = [game.draw_types(block) for block in Points(rows, game.noise_dim, seed)]
    rivals = (rival for rival in game.agents if rival != agent)
    return {a: np.vstack([profile[a](types[a]) for types in draws]) for a in rivals}


@kernel
def _best_levels(chances: Array, payments: Array, values: Array) -> tuple[Ints, Array]:
    """Each type's best falling levels, by dynamic programming, and their utility."""
    units, count = chances.shape
    chosen, best = np.empty((len(values), units), np.int64), np.empty(len(values))
    later, places = np.empty(count), np.empty((units, count), np.intp)
    for t in range(len(values)):
        later[:] = 0.0
        for j in range(units - 1, -1, -1):
            top, place = -np.inf, 0
            for m in range(count):
                height = values[t, j] * chances[j, m] - payments[j, m] + later[m]
                if height > top:
                    top, place = height, m
                later[m], places[j, m] = top, place
        best[t], place = later[-1], count - 1
        for j in range(units):
            chosen[t, j] = place = places[j, place]
    return chosen, best


class UnitTable:
    """One agent's mean utilities against rows of its `rivals`' bids. A tie counts as half a win."""

    def __init__(self, game: Structure, agent: str, rivals: Mapping[str, Array]) -> None:
        assert game.units is not None
        self._payments, self._bounds = game.units.payments, game.bid_bounds(agent)
        self._hurdles = np.sort(hurdles(game, agent, rivals), axis=1)
        self._sums = np.pad(np.maximum(self._hurdles, 0).cumsum(axis=1), ((0, 0), (1, 0)))
        self._units, self._rows = self._hurdles.shape

    def utilities(self, types: Array, bids: Array) -> Array:
        """The utilities ``(m,)`` of types, each with its bid ``(m, k)``."""
        values, total = unit_values(types, self._units), np.zeros(len(types))
        for unit, levels in enumerate(unit_values(bids, self._units).T):
            order = np.argsort(levels)  # Sorted bids are looked up several times as fast.
            chances, payments = self._outcomes(levels[order])
            total[order] += values[order, unit] * chances[unit] - payments[unit]
        return total

    def ties(self, bids: Array) -> Array:
        """Whether each bid ``(m, k)`` often ties, so that the game's own rule for ties matters."""
        below, up_to = self._counts(bids.ravel())
        return np.asarray((up_to - below).max(axis=0).reshape(bids.shape).max(axis=1) > self._rare)

    def best(self, types: Array) -> tuple[Array, Array]:
        """The best of all falling bids on fine levels, and their utilities."""
        levels, chances, payments = self._on_levels
        chosen, best = _best_levels(chances, payments, unit_values(types, self._units))
        return levels[chosen], best

    @property
    def _rare(self) -> float:
        return max(_RARE_TIE * self._rows, 1)

    @cached_property
    def _on_levels(self) -> tuple[Array, Array, Array]:
        """Levels that never tie, with their chances and payments."""
        low, high = self._bounds[0][0], self._bounds[1][0]
        made, counts = np.unique(self._hurdles[self._hurdles >= low], return_counts=True)
        places = np.linspace(0, len(made) - 1, _QUANTILES if len(made) else 0).astype(int)
        atoms = made[largest_first(counts.astype(float), min(_ATOMS, int((counts > 1).sum())))]
        even = np.linspace(low, min(made.max(initial=low), high), _EVEN_LEVELS)
        nudge = JUST_ABOVE * (high - low)
        levels = np.r_[low, np.r_[even, made[places], atoms] + nudge, atoms - nudge]
        levels = np.unique(np.clip(levels, low, high))
        return levels, *self._outcomes(levels)

    def _counts(self, levels: Array) -> tuple[Ints, Ints]:
        """How many hurdles of each unit are below each level, and how many are not above it."""
        return (
            np.array([own.searchsorted(levels, "left") for own in self._hurdles]),
            np.array([own.searchsorted(levels, "right") for own in self._hurdles]),
        )

    def _outcomes(self, levels: Array) -> tuple[Array, Array]:
        counts = np.array(self._counts(levels))
        sums = np.take_along_axis(self._sums[None], counts, axis=2)
        chances, displaced = (each.mean(axis=0) / self._rows for each in (counts, sums))
        return chances, self._payments(levels, chances, displaced)


class UnitSample:
    """A `table` on so many `rows`, and the utilities of bids on it."""

    def __init__(self, game: Structure, agent: str, profile: Profile, rows: int, seed: int) -> None:
        self._game, self._agent = game, agent
        rivals = rivals_play(game, agent, profile, rows, seed)
        self._few: Mapping[str, Array] = {a: bids[:TIE_ROWS] for a, bids in rivals.items()}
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
