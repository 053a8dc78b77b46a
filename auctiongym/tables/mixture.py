"""One sample of a copula's signal that serves every type of an agent, by importance weights."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.tables.protocols import Copula

_NEGLIGIBLE = -30.0
"""The noise is cut off where the logarithm of its density falls below this."""
_NOISE = np.linspace(-80, 80, 3201)
"""Wide enough for that."""
_CELLS_PER_UNIT, _MOST_CELLS = 64, 1 << 16
"""Noise is about a unit wide, so that its density hardly changes within a cell."""
_DEFENCE = 0.1
"""The share of the sample that is there for the types between nodes that lie far apart."""


class Mixture:
    """A density of the signal that is constant on small cells, and so is known exactly.

    Most of it is the root of the sum of the squared densities given each node, which makes the
    weights' total variance least. The rest is the largest density given any type at all, which
    bounds every weight.
    """

    def __init__(self, copula: Copula, locations: Array) -> None:
        logs = copula.log_density(_NOISE)
        noise, mode = _NOISE[logs > _NEGLIGIBLE], _NOISE[logs.argmax()]
        low, high = locations.min(), locations.max()
        start, stop = low + noise[0], high + noise[-1]
        cells = min(int((stop - start) * _CELLS_PER_UNIT), _MOST_CELLS)
        self._edges, width = np.linspace(start, stop, cells + 1, retstep=True)
        middles = self._edges[:-1] + width / 2
        squares = np.zeros(cells)
        for location in locations:
            squares += np.exp(2 * copula.log_density(middles - location))
        at_nodes = np.sqrt(squares)
        anywhere = np.exp(copula.log_density(np.clip(mode, middles - high, middles - low)))
        masses = (1 - _DEFENCE) * at_nodes / at_nodes.sum() + _DEFENCE * anywhere / anywhere.sum()
        self._below = np.r_[0.0, np.cumsum(masses)]
        self._log_densities = np.log(masses / width)

    def signals(self, uniforms: Array) -> tuple[Array, Array]:
        """The signals at these quantiles, and the logarithm of their density."""
        cells = np.searchsorted(self._below[1:-1], uniforms, side="right")
        return np.interp(uniforms, self._below, self._edges), self._log_densities[cells]
