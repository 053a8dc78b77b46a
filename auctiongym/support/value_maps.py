"""The map from a type to the bundles' values.

A value map is a ``(k, d)`` matrix; or ``(k, d, pieces)``, if each value is the largest that any of
several such matrices gives.
"""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array


def mapped(value_map: Array | None, types: Array) -> Array:
    """The values ``(n, k)`` of types ``(n, d)``, in a new array. With no map they are the types."""
    if value_map is None:
        return np.array(types, np.float64)
    values = types @ value_map.T
    return np.asarray(values if value_map.ndim == 2 else values.max(axis=0))
