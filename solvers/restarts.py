"""Random restarts, to look for several equilibria."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.games.protocols import Game
from solvers.intake.inputs import unwrap
from solvers.results.result import Result
from solvers.solving import solve
from solvers.support.sampling import lattice, subseed

_HIGHEST_FACTOR = 1.5
"""A start bids up to this multiple of the values, since equilibria may overbid."""


def _scaled(game: Game, agent: str, truthful: Policy, factor: float, types: Array) -> Array:
    return np.clip(factor * truthful(types), *game.bid_bounds(agent))


def find_equilibria(
    game: Any,
    restarts: int = 8,
    *,
    seed: int = 0,
    distance: float = 0.05,
    symmetric: bool = False,
    **options: Any,
) -> list[Result]:
    """Look for several equilibria, by solving from random multiples of truthful bids.

    Parameters
    ----------
    game : Auction, environment or Game
        An auction, one of its environments, a one-shot PettingZoo environment, or a `Game`.
    restarts : int
        How many solves to run.
    seed : int
        The same seed gives the same result, whatever the threads or workers.
    distance : float
        Two equilibria are the same if no agent's bids differ on average by more than this share of
        its top type, in any one number of the bid.
    symmetric : bool
        Whether the agents of a role share one strategy.
    **options
        Further arguments of `solve`, such as ``epsilon``.

    Returns
    -------
    list of Result
        The distinct results that converged, in the order found.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> len(solvers.find_equilibria(auctiongym.llg(), restarts=2, epsilon=1e-3))
    1
    """
    view, rng = unwrap(game), np.random.default_rng(seed)
    game, truthful = view.game, view.profile(None)
    types = game.draw_types(lattice(4096, game.noise_dim, seed))
    tops = {a: np.abs(game.type_bounds(a)).max() for a in game.agents}
    # Each agent's factors cover their range evenly, in an order of its own.
    shares = {a: (rng.permutation(restarts) + rng.random(restarts)) / restarts for a in game.agents}
    found: list[Result] = []

    def same(one: Result, other: Result) -> bool:
        gaps = {a: np.abs(one.profile[a](v) - other.profile[a](v)) for a, v in types.items()}
        return all(gap.mean(axis=0).max() <= distance * tops[a] for a, gap in gaps.items())

    for restart in range(restarts):
        initial = {
            a: partial(_scaled, game, a, truthful[a], _HIGHEST_FACTOR * shares[a][restart])
            for a in game.agents
        }
        result = solve(
            game.original,
            seed=subseed(seed, restart),
            initial=initial,
            symmetric=symmetric,
            **options,
        )
        if result.converged and not any(same(result, other) for other in found):
            found.append(result)
    return found
