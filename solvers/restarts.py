"""Random restarts, to look for several equilibria."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from auctiongym.support.arrays import Array
from solvers.engines.choice import engine_for
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.intake.inputs import unwrap
from solvers.results.result import Result
from solvers.solving import solve
from solvers.strategies.restated import Restated
from solvers.support.sampling import lattice, subseed

_HIGHEST_FACTOR = 1.5
"""A start bids up to this multiple of the values, since equilibria may overbid."""
_POOLING_FACTOR, _LEVELS = 0.1, (0.1, 0.8)
"""A pooling start bids this multiple of the values, on top of a share of the top value in this
range."""
_DESCENT_STEPS = 9
"""A descent ends within about so many steps, or else stalls among atoms for long."""


def _scaled(game: Structure, agent: str, factor: float, types: Array) -> Array:
    return np.clip(factor * game.truthful_policy(agent)(types), *game.bid_bounds(agent))


def _pooled(game: Structure, agent: str, level: float, side: int, types: Array) -> Array:
    """Types for which such a bid is on the dominated `side` of the truthful one stay out."""
    truthful, (low, high) = game.truthful_policy(agent), game.bid_bounds(agent)
    top, honest = truthful(np.array(game.type_bounds(agent))).max(axis=0), truthful(types)
    bids = np.clip(level * top + _POOLING_FACTOR * honest, low, high)
    return np.where(side * (bids - honest) > 0, low if side > 0 else high, bids)


def _starts(game: Structure, count: int, seed: int) -> Iterator[Profile]:
    """In turn, a multiple of truthful bids for each agent, and nearly the same bid for all."""
    rng = np.random.default_rng(seed)

    def spread(low: float, high: float, count: int) -> Array:
        return low + (high - low) * (rng.permutation(count) + rng.random(count)) / max(count, 1)

    factors = {agent: spread(0, _HIGHEST_FACTOR, count - count // 2) for agent in game.agents}
    levels, sides = spread(*_LEVELS, count // 2), {a: game.dominated_side(a) for a in game.agents}
    for turn, pooling in (divmod(restart, 2) for restart in range(count)):
        if pooling:
            yield {a: partial(_pooled, game, a, levels[turn], side) for a, side in sides.items()}
        else:
            yield {a: partial(_scaled, game, a, own[turn]) for a, own in factors.items()}


def _bids(result: Result, agent: str, types: Array) -> Array:
    """Mixed strategies are compared on the same coins."""
    policy = result.profile[agent]
    return (policy.with_seed(0) if isinstance(policy, Restated) else policy)(types)


def find_equilibria(
    game: Any,
    restarts: int = 8,
    *,
    seed: int = 0,
    distance: float = 0.05,
    symmetric: bool = False,
    **options: Any,
) -> list[Result]:
    """Look for several equilibria, by solving from random starts.

    Every other start is a multiple of truthful bids. In those between, all bid about the same.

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
        Further arguments of `solve`, such as ``epsilon``. Where the descent is the search,
        ``max_iterations`` is 9 by default.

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
    view = unwrap(game)
    game = view.game
    types = game.draw_types(lattice(4096, game.noise_dim, seed))
    tops = {a: np.abs(game.type_box(a).bulk).max() * game.stake_share(a) for a in game.agents}
    if engine_for(game.solved()).on_a_line and options.get("method", "auto") == "auto":
        options.setdefault("max_iterations", _DESCENT_STEPS)
    found: list[Result] = []

    def same(one: Result, other: Result) -> bool:
        gaps = {a: np.abs(_bids(one, a, v) - _bids(other, a, v)) for a, v in types.items()}
        return all(gap.mean(axis=0).max() <= distance * tops[a] for a, gap in gaps.items())

    for restart, initial in enumerate(_starts(game, restarts, seed)):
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
