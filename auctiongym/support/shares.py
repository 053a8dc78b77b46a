"""A *share* is the prior's mass below a type."""

import numpy as np

from auctiongym.support.arrays import Array

EDGE = 1e-12
"""Under a copula a share keeps this far from 0 and 1."""


def inside(shares: Array) -> Array:
    """Shares that keep away from the ends, where a copula's conditional laws degenerate."""
    return np.clip(shares, EDGE, 1 - EDGE)
