"""Tables for first price where only one bid can win, from each rival's own distribution."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from auctiongym.pricing.rules import TIE
from auctiongym.support.arrays import Array, Flags

_LEAST_TIE = 1e-12
"""A tie that is less likely is rounding, and counts as lost."""


def chance_of_highest(admitted: Flags, rivals: Iterable[Array]) -> Array:
    """For bids that are `admitted`, where each independent rival has its chances ``(2, ...)`` to
    bid less, and to bid at most as much.

    A tie goes to the highest of uniform draws. So with the own draw u, the chance is the integral
    of prod_j (less_j + tied_j u), which is a polynomial.
    """
    terms = [1.0 * admitted]
    for less, at_most in rivals:
        tied = at_most - less
        terms = [a * less + b * tied for a, b in zip([*terms, 0], [0, *terms], strict=True)]
        terms = terms[: None if tied.max(initial=0) > _LEAST_TIE else -1]
    return np.asarray(sum(term / (power + 1) for power, term in enumerate(terms)))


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
        """Win chances ``(m, 1)`` and payments ``(m,)``."""
        own = self.net(agent, bids)

        def shares(theirs: Array) -> Array:
            ordered = np.sort(theirs[:, 0])
            less = np.searchsorted(ordered, own * (1 - TIE) - self.slack, "left")
            at_most = np.searchsorted(ordered, own * (1 + TIE) + self.slack, "right")
            return np.array([less, at_most]) / len(ordered)

        won = chance_of_highest(own >= 0, (shares(self.net(*each)) for each in rivals.items()))
        return won, (won * bids)[:, 0]
