"""What a policy is, and the one policy that an auction itself knows: bidding one's values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.value_maps import mapped

Policy = Callable[[Array], Array]
"""A function from types ``(n, d)`` to bids ``(n, k)``."""


class Truthful:
    """Bids the agent's values. `matrix` maps types to them, and is what a saved result keeps.

    The `game` may be a user's own, in which ``truthful`` and ``value_map`` are optional.
    """

    def __init__(self, game: Any = None, agent: str = "", matrix: Array | None = None) -> None:
        self._game = game if hasattr(game, "truthful") else None
        self._agent = agent
        self.matrix = game.value_map(agent) if hasattr(game, "value_map") else matrix

    def __call__(self, types: Array) -> Array:
        values = np.array(types, np.float64)
        if self._game is None:
            return mapped(self.matrix, values)
        return np.asarray(self._game.truthful(self._agent, values))

    def __repr__(self) -> str:
        return "Truthful()"
