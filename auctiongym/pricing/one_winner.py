"""Tables for first price where only one bid can win, from each rival's own distribution."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from auctiongym.pricing.rules import TIE
from auctiongym.support.arrays import Array

_gauss = cache(np.polynomial.legendre.leggauss)


@dataclass(frozen=True)
class OneWinner:
    """It meets `solvers.games.protocols.LinearGame`.

    Independent rivals are beaten with the product of the chances of beating each. That is the mean
    over all combinations of their rows, and has far less noise than the mean over the rows.
    """

    bundle_values: Callable[[str, Array], Array]
    net: Callable[[str, Array], Array]
    """An agent's bids less their reserve; negative for no bid."""
    slack: float

    def tabulate(self, agent: str, rivals: Mapping[str, Array], bids: Array) -> tuple[Array, Array]:
        """Win chances ``(m, 1)`` and payments ``(m,)``. A tie goes to the highest of uniform
        draws, so the chance is a polynomial in the own draw, and is integrated exactly."""
        draws, weights = _gauss(len(rivals) // 2 + 1)
        chances = np.ones((len(bids), len(draws)))
        own = self.net(agent, bids)
        for rival, theirs in rivals.items():
            ordered = np.sort(self.net(rival, theirs)[:, 0])
            below = np.searchsorted(ordered, own * (1 - TIE) - self.slack, "left")
            tied = np.searchsorted(ordered, own * (1 + TIE) + self.slack, "right") - below
            chances *= (below + tied * (draws + 1) / 2) / len(ordered)
        won = (own[:, 0] >= 0) * (chances @ weights / 2)
        return won[:, None], won * bids[:, 0]
