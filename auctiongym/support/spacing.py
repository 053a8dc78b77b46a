"""A scale on which to space the cells of a quadrature."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array


def balanced(widths: Array, masses: Array) -> Array:
    """The places of these cells' edges, from 0 to 1, on a scale of equal errors.

    The midpoint rule's error in a cell goes with its mass times its width squared. So few even
    steps of the scale go to a long tail, wherever that is cut, or to an empty gap.
    """
    way = np.r_[0.0, np.cumsum(np.cbrt(np.maximum(masses, 0) * widths**2))]
    return np.asarray(way / max(way[-1], 1e-290))
