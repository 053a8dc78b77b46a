"""How a type reads the plane of a bid.

A bid's *plane* is a row of numbers, and a type's expected utility of the bid is that row times the
type's features. With independent types and quasi-linear utility the plane is the win chances and
the payment, and the features are the values and -1. Other planes are longer, and end in that many
zeros, so that any plane can be tilted by a linear term.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import kernel
from auctiongym.tables import Basis

Rows = NDArray[np.int32]


@kernel(boundscheck=True)
def _heights(places: Rows, weights: Array, planes: Array, entries: Ints) -> Array:
    heights = np.zeros(len(places))
    for row in range(len(places)):
        for n in range(places.shape[1]):
            heights[row] += planes[entries[row], places[row, n]] * weights[row, n]
    return heights


@kernel
def _all_heights(places: Rows, weights: Array, columns: Array) -> Array:
    heights = np.zeros((len(places), columns.shape[1]))
    for row in range(len(places)):
        for n in range(places.shape[1]):
            column, weight = columns[places[row, n]], weights[row, n]
            for entry in range(len(column)):
                heights[row, entry] += column[entry] * weight
    return heights


class Features(NamedTuple):
    """Types ``(n, d)``, with the places ``(n, z)`` and weights of their non-zero features."""

    types: Array
    places: Rows
    weights: Array

    def take(self, rows: NDArray[np.integer] | slice) -> Features:
        return Features(self.types[rows], self.places[rows], self.weights[rows])

    def heights(self, planes: Array, entries: NDArray[np.integer]) -> Array:
        """The height of one entry for each type."""
        arrays = self.places, self.weights, planes, entries.astype(np.intp)
        return np.asarray(_heights(*map(np.ascontiguousarray, arrays)))

    def own_heights(self, planes: Array) -> Array:
        """The height for each type of the plane in its own row."""
        return self.heights(planes, np.arange(len(self.types)))

    def all_heights(self, planes: Array) -> Array:
        """The height ``(n, m)`` of every entry for each type."""
        return np.asarray(_all_heights(self.places, self.weights, np.ascontiguousarray(planes.T)))


def features_of(basis: Basis, types: Array) -> Features:
    """The features by which `types` read planes of that basis."""
    types = np.ascontiguousarray(types, np.float64)
    places, weights = basis.features(types)
    if not basis.is_linear:
        linear = Basis.linear(basis.value_map).features(types)
        places = np.hstack([places, linear[0] + np.int32(basis.size)])
        weights = np.hstack([weights, linear[1]])
    return Features(types, places, weights)


def over_box(basis: Basis, bounds: Array, planes: Array) -> tuple[Array, float]:
    """Linear planes as slopes in a type's shares of the box, and the height at its lowest corner.

    They are in a unit that keeps every height within 1 of zero, which is returned too.
    """
    (low, high), slopes = bounds, planes[:, :-1] @ basis.value_map
    affine = np.column_stack([slopes * (high - low), slopes @ low - planes[:, -1]])
    unit = float(np.abs(affine).sum(axis=1).max()) or 1.0
    return affine / unit, unit


def plane_size(basis: Basis) -> int:
    """How many numbers a plane of that basis has."""
    return basis.size + (0 if basis.is_linear else len(basis.value_map) + 1)
