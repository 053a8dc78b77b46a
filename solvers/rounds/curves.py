"""Solves for strategies that are, in each round, a curve in a type of one number.

Rounds are taken from the last to the first. Where the envelope conditions of equal bidders are
linear, they give the curve at once; best responses would circle there. Elsewhere those are used.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auctiongym.policies import ByType
from auctiongym.support.arrays import Array
from solvers.rounds.envelope import solved_curve
from solvers.rounds.rollouts import Rollouts
from solvers.rounds.settings import CURVES
from solvers.rounds.stage import Stage
from solvers.rounds.types import Types
from solvers.strategies.grids import PiecewiseLinear
from solvers.support.sampling import subseed


def has_curves(rollouts: Rollouts, agent: str) -> bool:
    """Whether the agent's strategy is of that kind."""
    game, types = rollouts.game, Types(rollouts.game, agent)
    is_simple = types.size == len(game.bid_bounds(agent)[0]) == 1 and types.are_continuous
    return is_simple and game.choices(agent) is None and isinstance(rollouts.profile[agent], ByType)


def _utilities(stage: Stage, types: Array, bids: Array, draws: Array) -> tuple[Array, Array]:
    """Each type's sum of utilities from its row of `bids`, and how often it comes to the stage."""
    sums, arrivals = np.zeros(bids.shape), np.zeros(len(types))
    for plays, places in stage.arrivals(types, types, draws):
        made, arrivals = (
            stage.rollouts.bids(plays),
            arrivals + np.bincount(places, None, len(types)),
        )
        for j, own in enumerate(bids.T):
            first = made | {
                stage.agent: stage.rollouts.game.rounded(stage.agent, own[places, None])
            }
            found = stage.rollouts.utilities(plays.take(np.arange(len(plays))), stage.agent, first)
            sums[:, j] += np.bincount(places, found, len(types))
    return sums, arrivals


def _response(stage: Stage, count: int, seed: int) -> PiecewiseLinear | None:
    """The least of the best bids, or None if no type has a better one. A type that never comes to
    the stage follows its neighbours."""
    game, agent, rows = stage.rollouts.game, stage.agent, np.arange(CURVES.knots)
    types, (low, high) = Types(game, agent).box.diagonal(CURVES.knots), game.bid_bounds(agent)
    present, draws = stage.strategy(types), stage.rollouts.draws(count, seed)
    top = np.minimum(max(present.max(), game.truthful(agent, types).max()), high)
    coarse = np.tile(np.linspace(low, top, CURVES.bids).T, (CURVES.knots, 1))
    best = coarse[
        rows, _utilities(stage, types, coarse, draws[: CURVES.few_draws])[0].argmax(axis=1)
    ]
    reach, offsets = (
        CURVES.window * (top - low) / (CURVES.bids - 1),
        np.linspace(-1, 1, CURVES.bids),
    )
    middles = np.clip(best, low + reach, high - reach)
    bids = np.column_stack([present, middles[:, None] + reach * offsets])
    sums, arrivals = _utilities(stage, types, bids, draws)
    if (sums.max(axis=1) - sums[:, 0]).max() <= 1e-6 * np.abs(sums).max():
        return None
    fine = np.linspace(-1, 1, CURVES.bids**3)
    fitted = np.polynomial.polynomial.polyval(
        fine, np.polyfit(offsets, sums[:, 1:].T, CURVES.degree)[::-1]
    )
    is_flat = (sums[:, 1:] == sums[:, 1:].max(axis=1, keepdims=True)).sum(axis=1) > 1
    found = middles + reach * np.where(
        is_flat, offsets[sums[:, 1:].argmax(axis=1)], fine[fitted.argmax(axis=1)]
    )
    comes = arrivals > 0
    return PiecewiseLinear([types[:, 0]], np.interp(rows, rows[comes], found[comes])[:, None])


def _settled(stage: Stage, seed: int) -> Rollouts:
    is_shared = len(stage.agents) > 1
    for step in range(CURVES.most_steps * is_shared):
        if (response := _response(stage, CURVES.few_draws, subseed(seed, step))) is None:
            return stage.rollouts
        if not step and (curve := solved_curve(stage, seed)) is not None:
            return stage.playing(curve).rollouts
        present = stage.strategy(response.axes[0][:, None])
        move = CURVES.damping * (response.bids - present)
        stage = stage.playing(PiecewiseLinear(response.axes, present + move))
        if np.abs(move).mean() < CURVES.settled * np.abs(present).max():
            break
    response = _response(stage, CURVES.many_draws, seed)
    return stage.rollouts if response is None else stage.playing(response).rollouts


def with_settled_curves(rollouts: Rollouts, groups: Sequence[Sequence[str]], seed: int) -> Rollouts:
    """The profile after one pass over the rounds, for the `groups` that have curves."""
    for number in reversed(range(rollouts.game.rounds)):
        for agents in groups:
            if has_curves(rollouts, agents[0]):
                rollouts = _settled(Stage(rollouts, agents, number), subseed(seed, number))
    return rollouts
