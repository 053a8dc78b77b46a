"""Some fixed plays of a game, by which a function that cannot be saved or compared is known."""

from __future__ import annotations

import numpy as np

from auctiongym.games.protocol import Game
from auctiongym.support.arrays import Array

_PLAYS = 64
_DIGITS = 8
"""The digits of a figure that identifies a game. More could differ from machine to machine."""


def fixed_plays(game: Game) -> tuple[dict[str, Array], dict[str, Array]]:
    """Everybody's types and bids. Half of the bids lie on a coarse grid, so that some tie."""
    rng, bids = np.random.default_rng(0), {}
    for agent in game.agents:
        low, high = game.bid_bounds(agent)
        shares = rng.random((_PLAYS, len(low)))
        shares[::2] = np.round(4 * shares[::2]) / 4
        bids[agent] = low + (high - low) * shares
    return game.draw_types(rng.random((_PLAYS, game.noise_dim))), bids


def signature(game: Game) -> list[float]:
    """Each agent's mean type in the fixed plays, and then each one's mean utility."""
    types, bids = fixed_plays(game)
    sides = types, game.utility(types, bids)
    return [float(f"{np.mean(side[a]):.{_DIGITS}g}") for side in sides for a in game.agents]
