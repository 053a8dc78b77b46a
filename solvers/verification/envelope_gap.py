"""How far mean utilities are from those that the envelope theorem gives the allocation.

Let u(v, w) be the expected utility of the type v with the bid of the type w. In equilibrium no type
gains by a neighbour's bid, so along any path from the lowest type v0 to v

    gap(v) = - integral of (du / dw)(t, t) dt

is zero. Types must be independent. With quasi-linear utility, gap(v) is the utility that the
envelope theorem gives v, less that which it gets. The mean gaps then add up to the revenue beyond
the virtual surplus. They are of the first order in the error of the bids, and a loss of the second.
"""

from __future__ import annotations

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.engines.engine import Engine
from solvers.games.cube import NEAR_ENDS, Quantiles, halved
from solvers.games.protocols import Profile
from solvers.oracles.oracle import Query
from solvers.strategies.symmetry import twins
from solvers.support.sampling import Points, subseed
from solvers.support.workers import Workers
from solvers.utility.play import Play

_LINE_STEPS, _RAYS = 128, 128
"""The steps along a type of one number, before they are cut where the bid is steep or passes
its reserve, or the prior is thin. Other types get so many paths."""
_RAY_SHARES = np.r_[0, 1 / 64, 1 / 16, 1 / 4, 1:25] / 24
"""The steps along a path. The lowest type may be indifferent between very different bids, so a jump
just after it is the rule, and a long first step would count half of that as a gap."""
_FINE_EFFORT, _FINE_LOSS = 4, 1.5e-3
"""A profile gets this effort if it loses under this share of the largest stake."""


def _line(engine: Engine, agent: str, policy: Policy) -> tuple[Array, Array]:
    """Rising types ``(1, steps + 1, 1)``, and the share of the prior beyond each step."""
    game, steps = engine.game, round(_LINE_STEPS * engine.steps)
    ranks, drawn = np.linspace(0, 1, steps + 1), np.sort(game.typical[agent][:, 0])
    table = Quantiles(np.linspace(0, 1, len(drawn)), drawn)
    if game.quantiles is not None and not game.slow:
        ranks, table = np.union1d(ranks, NEAR_ENDS[::8]), game.quantiles[agent]

    def types_and_bids(at: Array) -> Array:
        types = np.interp(at, *table)[:, None]
        bids = policy(types)
        return np.hstack([game.type_box(agent).shares(types), bids, bids >= game.reserves(agent)])

    ranks = halved(ranks, types_and_bids, 2 / steps)[0]
    return np.interp(ranks, *table)[None, :, None], 1 - (ranks[:-1] + ranks[1:]) / 2


def _paths(engine: Engine, agent: str, seed: int) -> tuple[Array, Array]:
    """Straight paths ``(paths, steps + 1, d)`` to types from the prior, and each step's weight."""
    game, count = engine.game, round(_RAYS * engine.steps)
    lowest = game.type_box(agent).bounds[0]
    (uniforms,) = Points(count, game.noise_dim, seed)
    drawn, shares = game.draw_types(uniforms)[agent], _RAY_SHARES[:, None]
    return lowest + shares * (drawn[:, None] - lowest), np.full(
        count * (len(shares) - 1), 1 / count
    )


def envelope_gaps(
    engine: Engine, profile: Profile, agents: list[str], loss: float, seed: int, workers: Workers
) -> dict[str, float]:
    """The mean gap of each of the `agents`, by the midpoint rule, in a profile with this `loss`."""
    game = engine.game
    effort = _FINE_EFFORT if loss < _FINE_LOSS * max(game.stakes) * game.marginal_utility else 1
    twin_of, play, gaps = twins(game, profile, agents), Play(profile), {}
    for agent in dict.fromkeys(twin_of.values()):
        if game.type_size(agent) == 1:
            types, weights = _line(engine, agent, profile[agent])
        else:
            types, weights = _paths(engine, agent, subseed(seed, agent))
        bids = profile[agent](types.reshape(-1, types.shape[2])).reshape(*types.shape[:2], -1)
        middles = ((types[:, :-1] + types[:, 1:]) / 2).reshape(len(weights), -1)
        tried = np.stack([bids[:, :-1], bids[:, 1:]], axis=2).reshape(len(weights), 2, -1)
        utility = engine.utility(Query(game, agent, play, seed, effort, workers))
        before, after = utility(middles, tried).T
        gaps[agent] = float(np.sum(weights * (before - after)))
    return {agent: gaps[twin] for agent, twin in twin_of.items()}
