"""Anderson's acceleration of the search for a fixed point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auctiongym.support.arrays import Array

_DEPTH = 40
"""The steps that are remembered. Where best responses cycle, each cycle takes a few of them."""
_CAUTION = 0.1
"""Times the squared residual, this is the price of relying on an earlier step. It keeps a step
short where the map is far from linear."""


@dataclass
class Anderson:
    """The present `point`, and as rows the earlier `points` and their `residuals`."""

    point: Array
    points: Array
    residuals: Array

    @classmethod
    def at(cls, point: Array) -> Anderson:
        return cls(point, *np.empty((2, 0, len(point))))

    def advance(self, image: Array, weight: float) -> None:
        """Move on, given where the map takes the present point.

        Of all blends of the points so far, one has the least residual if the map is linear. The
        step goes to that blend, and then by `weight` toward its image.
        """
        residual = image - self.point
        self.points = np.vstack([self.points[-_DEPTH:], self.point])
        self.residuals = np.vstack([self.residuals[-_DEPTH:], residual])
        moves, changes = np.diff(self.points, axis=0), np.diff(self.residuals, axis=0)
        # Unlike a product of matrices, `einsum` gives the same sums on any number of threads.
        overlaps = np.einsum("ik,jk->ij", changes, changes)
        price = _CAUTION * np.square(residual).sum() + 1e-8 * np.diag(overlaps) + 1e-300
        blend = np.linalg.solve(overlaps + np.diag(price), np.einsum("ik,k->i", changes, residual))
        back = np.einsum("i,ik->k", blend, moves + weight * changes)
        self.point = self.point + weight * residual - back
