"""The types that an agent can have, each known by shares from 0 to 1."""

from __future__ import annotations

import numpy as np

from auctiongym.games.rounds import Rounds
from auctiongym.support.arrays import Array
from solvers.games.box import Box, bulk_of
from solvers.support.sampling import lattice

_SAMPLE = 4096


class Types:
    """Shares are those of a `Box`. A number with a discrete prior takes its nearest value."""

    def __init__(self, game: Rounds, agent: str) -> None:
        typical = game.draw_types(lattice(_SAMPLE, game.noise_dim, 0))[agent]
        bounds = np.array(game.type_bounds(agent))
        self.box, self.size = Box(bounds, bulk_of(typical, bounds)), bounds.shape[1]
        distinct = enumerate(map(np.unique, typical.T))
        self._atoms = {j: own for j, own in distinct if 4 * len(own) < _SAMPLE}
        self.are_continuous = not self._atoms

    def at(self, shares: Array) -> Array:
        types = self.box.at(shares)
        for j, atoms in self._atoms.items():
            types[..., j] = atoms[np.searchsorted((atoms[:-1] + atoms[1:]) / 2, types[..., j])]
        return types
