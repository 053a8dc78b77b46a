"""Makes one agent's tables from a game's win chances and payments."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.tables import Basis
from solvers.games.protocols import Game, LinearGame


class LinearGameTables:
    """The `AgentTables` that follow from a `LinearGame`."""

    coupled = exhaustive = False

    def __init__(self, game: Game, agent: str, linear: LinearGame) -> None:
        self._agent, self._linear = agent, linear
        self.thread_safe = bool(getattr(linear, "thread_safe", False))
        self.noise_dim, self.draw = game.noise_dim, game.draw_types
        units = np.eye(len(game.type_bounds(agent)[0]))
        self.basis = Basis.linear(linear.bundle_values(agent, units).T)

    def tabulate(
        self, types: Mapping[str, Array], rivals: Mapping[str, Array], bids: Array, pairings: int
    ) -> Array:
        return np.column_stack(self._linear.tabulate(self._agent, rivals, bids))
