"""Makes tables of win chances and payments from a game's allocation and payments."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks
from solvers.games.protocols import Game
from solvers.support.sampling import lattice

_PAIRS_AT_ONCE = 1 << 15
"""Few enough that the game's arrays stay in the processor's cache."""
_PROBES = 256


class OutcomeGame(Game, Protocol):
    """Types are independent, and utility is own values times allocation, less the payment."""

    def values(self, agent: str, types: Mapping[str, Array]) -> Array:
        """What each prize is worth to the agent, ``(n, j)``."""

    def against(self, agent: str, bids: Array, rivals: Mapping[str, Array]) -> tuple[Array, Array]:
        """The allocation ``(m, s, j)`` and payment ``(m, s)`` of bids against rows of rivals'."""


class OutcomeTables:
    """The `LinearGame` of an `OutcomeGame` that it `fits`."""

    def __init__(self, game: OutcomeGame) -> None:
        self._game = game

    def fits(self, agent: str) -> bool:
        """Whether the agent bids on each prize, and its values are sums of its type's numbers with
        weights that are not negative. Menus take both for granted."""
        low, high = self._game.type_bounds(agent)
        types = low + (high - low) * lattice(_PROBES, len(low), 0)
        with np.errstate(all="ignore"):
            weights = self.bundle_values(agent, np.eye(len(low)))
        if weights.shape[1] != len(self._game.bid_bounds(agent)[0]) or not (weights >= 0).all():
            return False
        return np.allclose(types @ weights, self.bundle_values(agent, types), rtol=1e-12, atol=0)

    def bundle_values(self, agent: str, types: Array) -> Array:
        return self._game.values(agent, {agent: types})

    def tabulate(self, agent: str, rivals: Mapping[str, Array], bids: Array) -> tuple[Array, Array]:
        rows = max(map(len, rivals.values()), default=1)
        chances, payments = np.empty(bids.shape), np.empty(len(bids))
        for some in chunks(len(bids), max(_PAIRS_AT_ONCE // rows, 1)):
            allocation, paid = self._game.against(agent, bids[some], rivals)
            chances[some] = np.column_stack(
                [own.mean(axis=1) for own in np.moveaxis(allocation, 2, 0)]
            )
            payments[some] = paid.mean(axis=1)
        return chances, payments
