"""The cube of uniforms behind the types of one agent's rivals."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Game
from solvers.support.sampling import lattice

EDGE = 1e-12
"""Keeps points off the faces of the cube, where a sampler may divide by zero."""
NEAR_ENDS = np.abs(np.subtract.outer([0, 1], 0.5 ** np.arange(6, 24, 1 / 8))).ravel()
"""Shares that crowd toward 0 and 1, where a prior's density may be infinite."""
_PROBES = 1024
"""The draws that show which uniforms move which types."""
_CELLS = 2048
"""No cell of a quantile table holds over one part in so many of the types or of their range."""
_MOST_HALVINGS, _MOST_GROWTH = 24, 8
"""The limits on refining a table: the rounds, and how many times the knots it may get."""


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


def halved(knots: Array, function: Callable[[Array], Array], share: float) -> tuple[Array, Array]:
    """More `knots` and the function there ``(n, j)``, so that it changes by at most a `share` of
    its range within a cell. A cell with a jump stays, but gets very short."""
    found = function(knots)
    most, room = share * np.ptp(found, axis=0), _MOST_GROWTH * len(knots)
    for _ in range(_MOST_HALVINGS):
        middles = (knots[:-1] + knots[1:]) / 2
        steep = (np.abs(np.diff(found, axis=0)) > most).any(axis=1)
        cells = np.flatnonzero(steep & (knots[:-1] < middles) & (middles < knots[1:]))
        if not 0 < len(cells) <= room - len(knots):
            break
        knots = np.insert(knots, cells + 1, middles[cells])
        found = np.insert(found, cells + 1, function(middles[cells]), axis=0)
    return knots, found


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

    ranks, types = halved(np.linspace(0, 1, _CELLS + 1), types_at, 1.01 / _CELLS)
    if len(ranks) > _CELLS + 1:  # The priors are not uniform.
        ranks = np.union1d(ranks, NEAR_ENDS)
        types = types_at(ranks)
    if (np.diff(types, axis=0) < -EDGE * np.ptp(types, axis=0)).any():
        return None
    rising = np.maximum.accumulate(types).T.copy()
    return {a: Quantiles(ranks, own) for a, own in zip(game.agents, rising, strict=True)}
