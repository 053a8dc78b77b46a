"""Anderson acceleration of the search for a fixed point z = F(z) (Anderson 1965).

With the residuals r = F(z) - z, and the rows dZ and dR of the differences between the last points
and between their residuals,

    g = argmin |r - g dR|^2 + c |r|^2 |g|^2,    z <- z + w r - g (dZ + w dR).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auctiongym.support.arrays import Array

_DEPTH = 40
"""The steps that are remembered. Where best responses cycle, each cycle takes a few of them."""
_CAUTION = 0.1
"""The c above, which keeps a step short where the map is far from linear."""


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
        """Move on with the `weight` w, given the `image` F(z) of the present point."""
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
