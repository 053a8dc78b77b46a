"""The one interface to an agent's expected utility.

It is computed by integrals (`integrals`), from tables that serve all types at once (`tables`), or
by calling the game's utility on samples (`samples`). The game's engine picks among them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import reduce

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.games.protocols import Game


class Expectation(ABC):
    """One agent's expected utility on common random numbers, against rivals that stay put."""

    @abstractmethod
    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        """What each block of the sample adds to `utilities`."""

    def utilities(self, types: Array, bids: Array) -> Array:
        """The utilities ``(m, j)`` of types ``(m, d)``, each with its bids ``(m, j, k)``."""
        return reduce(np.add, self.parts(types, bids))


def played_out(
    game: Game, agent: str, policy: Policy, values: Mapping[str, Array], rivals: Mapping[str, Array]
) -> Array:
    """The agent's utility in each row of types and rivals' bids, `policy` bidding anew in each."""
    return game.utility(values, {**rivals, agent: policy(values[agent])})[agent]
