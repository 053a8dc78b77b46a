"""Expected utility by quadrature, where a type and a bid are one number each."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.jit import kernel
from solvers.games.protocols import ExactTable, Profile
from solvers.games.structure import Structure
from solvers.utility.expectation import Expectation

_MIXTURE_KNOTS = 128
"""About so many of a random policy's bids are priced, and the others are interpolated."""
_NOTHING = np.empty((0, 0)), np.empty((0, 0))


class Integrals(Expectation):
    """Reads one agent's `table`. `coupled` says that its type may coincide with a rival's."""

    def __init__(self, table: ExactTable, coupled: bool) -> None:
        self.table, self.coupled = table, coupled

    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        chances, payments = (
            x.reshape(bids.shape[:2]) for x in self.table.independent(bids.ravel())
        )
        if self.coupled:
            extra_chances, extra_payments = self.table.coupled(types[:, 0], bids[..., 0])
            chances, payments = chances + extra_chances, payments + extra_payments
        yield types * chances - payments

    def outcomes(self, types: Array, bids: Array) -> Array:
        """The win chances and payments ``(2, m)`` of types ``(m,)``, each with its bid ``(m,)``."""
        coupled = np.array(self.table.coupled(types, bids[:, None]))[..., 0]
        return np.asarray(np.array(self.table.independent(bids)) + coupled)

    def of_mixture(self, types: Array, bids: Array, grid: Array) -> Array:
        """Each type's mean utility over its many sorted `bids` ``(m, j)``.

        It is interpolated between some of the bids and those of `grid`.
        """
        ordered = np.sort(bids, axis=None)
        knots = np.unique(np.r_[ordered[:: 1 + bids.size // _MIXTURE_KNOTS], ordered[-1], grid])
        outcomes = np.array(self.table.independent(knots))
        if self.coupled:
            tried = np.broadcast_to(knots, (len(types), len(knots)))
            outcomes = outcomes[:, None] + self.table.coupled(types[:, 0], tried)
        heights = types * outcomes[0] - outcomes[1]
        return np.array(
            [np.interp(row, knots, line).mean() for row, line in zip(bids, heights, strict=True)]
        )


def by_integrals(
    game: Structure, agent: str, profile: Profile, nodes: int, draws: int = 1
) -> Integrals:
    """Quadrature over about `nodes` types of each rival, whose policy is called `draws` times."""
    if game.exact is None:
        raise ValueError("quadrature needs an auction with the shape of LLG; sample instead")
    table = game.exact.table(agent, profile, nodes, draws)
    return Integrals(table, agent in game.exact.coupled_agents)


@kernel(_nrt=False)
def _heights(
    types: Array,
    chances: Array,
    payments: Array,
    extra_chances: Array,
    extra_payments: Array,
    heights: Array,
) -> None:
    """The extras have a row for each type, or none."""
    for row in range(len(types)):
        value = types[row]
        for column in range(len(chances)):
            heights[row, column] = value * chances[column] - payments[column]
        for column in range(len(chances) if len(extra_chances) else 0):
            heights[row, column] += value * extra_chances[row, column] - extra_payments[row, column]


class PricedGrid:
    """`bids` ``(j,)`` that are integrated once, and then read by any number of types.

    Their `outcomes` ``(2, j)`` are the table's `independent` part, unless others are given.
    """

    def __init__(self, integrals: Integrals, bids: Array, outcomes: Array | None = None) -> None:
        self._integrals, self.bids = integrals, bids
        self.outcomes = np.array(
            integrals.table.independent(bids) if outcomes is None else outcomes
        )

    def utilities(self, types: Array) -> Array:
        """The utilities ``(m, j)`` of types ``(m,)`` at all the bids."""
        heights, extra = np.empty((len(types), len(self.bids))), _NOTHING
        if self._integrals.coupled:
            extra = self._integrals.table.coupled(types, np.broadcast_to(self.bids, heights.shape))
        _heights(np.array(types, np.float64), *self.outcomes, *extra, heights)
        return heights
