"""The map from a type to the bundles' values.

A value map is a ``(k, d)`` matrix; or ``(k, d, pieces)``, if each value is the largest that any of
several such matrices gives.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auctiongym.support.arrays import Array


def mapped(value_map: Array | None, types: Array) -> Array:
    """The values ``(n, k)`` of types ``(n, d)``, in a new array. With no map they are the types."""
    if value_map is None:
        return np.array(types, np.float64)
    values = types @ value_map.T
    return np.asarray(values if value_map.ndim == 2 else values.max(axis=0))


def best_inside(
    matrix: Array, declared: Sequence[Sequence[str]], bundles: Sequence[Sequence[str]]
) -> Array:
    """The map that values each of `bundles` at the best of the `declared` ones inside it, or at 0.

    `matrix` is the declared bundles' own map. The result is a matrix too wherever one will do.
    """
    inside = np.array([[set(own) <= set(bundle) for own in declared] for bundle in bundles])
    pieces = inside[:, None, :] * matrix.T
    # No type is negative, so a piece that is the largest in each coordinate is always the best.
    upper = pieces.max(axis=2)
    is_linear = (pieces == upper[:, :, None]).all(axis=1).any(axis=1).all()
    return np.asarray(upper if is_linear else pieces)
