"""Random restarts, to look for several equilibria."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from solvers.games.protocols import Array, Game, Policy
from solvers.intake.inputs import unwrap
from solvers.results.result import Result
from solvers.solving import solve
from solvers.support.sampling import lattice, subseed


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
    """The distinct verified equilibria that `solve` reaches from random multiples of truthful bids.

    Two are the same if no agent's bids differ on average by more than `distance` of its top type.
    The options go to `solve`.
    """
    view, rng = unwrap(game), np.random.default_rng(seed)
    game, truthful = view.game, view.profile(None)
    types = game.draw_types(lattice(4096, game.noise_dim, seed))
    found: list[Result] = []

    def same(one: Result, other: Result) -> bool:
        gaps = {a: np.abs(one.profile[a](v) - other.profile[a](v)).mean() for a, v in types.items()}
        return all(gaps[a] <= distance * np.abs(game.type_bounds(a)).max() for a in gaps)

    for restart in range(restarts):
        initial = {
            a: partial(_scaled, game, a, truthful[a], rng.uniform(0, 1.5)) for a in game.agents
        }
        result = solve(
            game, seed=subseed(seed, restart), initial=initial, symmetric=symmetric, **options
        )
        if result.converged and not any(same(result, other) for other in found):
            found.append(result)
    return found
