"""The cube of uniforms behind the types of one agent's rivals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Game
from solvers.support.sampling import lattice

EDGE = 1e-12
"""Keeps points off the faces of the cube, where a sampler may divide by zero."""
_PROBES = 1024
"""The draws that show which uniforms move which types."""
_CELLS, _MOST_HALVINGS = 2048, 24
"""No cell of a quantile table holds more than one part in so many of the types or of their range,
unless it has been halved that often."""


class Quantiles(NamedTuple):
    """A type of one number, tabulated at rising `ranks` of the one uniform that decides it."""

    ranks: Array
    types: Array


def moved_by(game: Game, agent: str) -> dict[str, list[int]]:
    """For each rival, the uniforms that its type depends on once the agent's is given."""
    first, second, own = (lattice(_PROBES, game.noise_dim, seed) for seed in range(3))
    given = {agent: game.draw_types(own)[agent]}
    before = game.draw_types(first, given)
    found = {rival: list[int]() for rival in game.agents if rival != agent}
    for place in range(game.noise_dim):
        after = game.draw_types(np.where(np.arange(game.noise_dim) == place, second, first), given)
        for rival, places in found.items():
            if not np.array_equal(before[rival], after[rival]):
                places.append(place)
    return found


def quantile_tables(game: Game) -> Mapping[str, Quantiles] | None:
    """Tables of independent types, if each is one number that rises with a uniform of its own.

    They stand in for priors whose quantile functions may take a hundred times as long.
    """
    places = moved_by(game, game.agents[0]) | moved_by(game, game.agents[-1])
    used = [place for own in places.values() for place in own]
    if not len(used) == len(set(used)) == len(game.agents) or not all(places.values()):
        return None

    def types_at(ranks: Array) -> Array:
        drawn = game.draw_types(np.outer(np.clip(ranks, EDGE, 1 - EDGE), np.ones(game.noise_dim)))
        return np.hstack([drawn[agent] for agent in game.agents])

    ranks = np.linspace(0, 1, _CELLS + 1)
    types = types_at(ranks)
    if types.shape[1] > len(game.agents) or (np.diff(types, axis=0) < 0).any():
        return None
    widest = 1.01 * np.ptp(types, axis=0) / _CELLS
    for _ in range(_MOST_HALVINGS):
        wide = np.flatnonzero((np.diff(types, axis=0) > widest).any(axis=1))
        if not len(wide):
            break
        middles = (ranks[wide] + ranks[wide + 1]) / 2
        ranks = np.insert(ranks, wide + 1, middles)
        types = np.insert(types, wide + 1, types_at(middles), axis=0)
    return {a: Quantiles(ranks, own.copy()) for a, own in zip(game.agents, types.T, strict=True)}
