"""Finds the bids that are of no use, from a game's utility alone.

A reserve, a least bid or an entry fee leaves a range of bids that nobody makes, because the bound
of the bid space beyond it always does as well. Utility jumps where that range ends. And in many
auctions the truthful bid weakly dominates all those on one side of it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Game

ByAgent = Mapping[str, Array]
_PLAYS, _EXTREME_PLAYS, _WITNESSES = 96, 6, 4
"""The plays in which a bid may beat a bound; those of them for each end of the types; and how many
are kept once it has."""
_STEPS, _ZOOMS = 256, 5
"""The first such bid is sought in so many steps, and so many times again within the last step."""
_TOUCHING = 1e-6
"""A bid within this share of the range from a bound is that bound."""


def useful_range(
    game: Game, agent: str, typical: ByAgent, utility: Callable[[ByAgent, ByAgent], Array]
) -> Array:
    """The single bids ``(2, 1)`` nearest to each bound that ever give more `utility` than it."""
    rng, bids = np.random.default_rng(0), {}
    values = {a: types[:_PLAYS].copy() for a, types in typical.items()}
    values[agent][: 2 * _EXTREME_PLAYS] = np.repeat(game.type_bounds(agent), _EXTREME_PLAYS, axis=0)
    for rival in game.agents:
        low, high = game.bid_bounds(rival)
        shares = rng.random((_PLAYS, len(low)))
        shares[0::3], shares[1::3] = 0.0, 1.0
        bids[rival] = low + (high - low) * shares

    def limit(bound: float, other: float) -> float:
        rows, near, far = np.arange(_PLAYS), bound, other
        for _ in range(_ZOOMS):
            steps = np.linspace(near, far, _STEPS + 1)
            tried, copies = np.r_[bound, steps[1:]], np.tile(rows, _STEPS + 1)
            seen, rivals = ({a: own[copies] for a, own in side.items()} for side in (values, bids))
            found = utility(seen, rivals | {agent: tried.repeat(len(rows))[:, None]})
            better = found.reshape(len(tried), -1) > found[: len(rows)]
            first = int(better.any(axis=1).argmax())
            if not first or abs(steps[first] - bound) < _TOUCHING * abs(other - bound):
                return bound
            rows, near, far = rows[better[first]][:_WITNESSES], steps[first - 1], steps[first]
        return float(far)

    bounds = np.array(game.bid_bounds(agent))
    useful = np.array([[limit(*bounds[:, 0])], [limit(*bounds[::-1, 0])]])
    return useful if useful[0] < useful[1] else bounds


def dominated_side(
    game: Game,
    agent: str,
    typical: ByAgent,
    truthful: ByAgent,
    utility: Callable[[ByAgent, ByAgent], Array],
) -> int:
    """1 if single bids above the `truthful` one never give more `utility` than that, and sometimes
    less; otherwise -1 if that is so of those below it, and else 0.

    Rivals bid between their truthful bids and a bound, and so does the agent.
    """
    rng, bids = np.random.default_rng(0), {}

    def toward(who: str, bound: Array) -> Array:
        return truthful[who] + (bound - truthful[who]) * rng.random(truthful[who].shape) ** 3

    for rival in game.agents:
        low, high = game.bid_bounds(rival)
        bids[rival] = toward(rival, np.where(rng.random(truthful[rival].shape) < 0.5, low, high))
    honest = utility(typical, bids | {agent: truthful[agent]})
    for side, bound in zip((1, -1), game.bid_bounds(agent)[::-1], strict=True):
        gains = utility(typical, bids | {agent: toward(agent, bound)}) - honest
        if gains.max() <= 0 > gains.min():
            return side
    return 0
