"""Makes one agent's tables from a game's win chances and payments."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.tables import Basis
from solvers.games.protocols import Game, LinearGame


class LinearGameTables:
    """The `AgentTables` that follow from a `LinearGame`, whose optional members are read here."""

    coupled = exhaustive = False

    def __init__(self, game: Game, agent: str, linear: LinearGame) -> None:
        self._agent, self._linear = agent, linear
        self._recombine = getattr(linear, "recombine", None)
        self.thread_safe = bool(getattr(linear, "thread_safe", False))
        self.noise_dim, self.draw = game.noise_dim, game.draw_types
        units = np.eye(len(game.type_bounds(agent)[0]))
        self.basis = Basis.linear(linear.bundle_values(agent, units).T)

    def tabulate(
        self, types: Mapping[str, Array], rivals: Mapping[str, Array], bids: Array, pairings: int
    ) -> Array:
        """The planes of `bids`. More than one pairing brings in the game's control variate."""
        planes = np.column_stack(self._linear.tabulate(self._agent, rivals, bids))
        if pairings > 1 and self._recombine is not None:
            # A bid that only just wins pays about itself, so each further win is charged the bid.
            change = self._recombine(self._agent, rivals, bids)
            planes += np.column_stack([change, (change * bids).sum(axis=1)])
        return planes

    def utilities(
        self, types: Mapping[str, Array], rivals: Mapping[str, Array], own: Array, bids: Array
    ) -> Array:
        planes = self.tabulate(types, rivals, bids.reshape(-1, bids.shape[2]), 1)
        weights = self.basis.features(own)[1][:, None]
        return np.asarray((planes.reshape(*bids.shape[:2], -1) * weights).sum(axis=2))
