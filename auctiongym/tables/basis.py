"""Features of a type, in which its expected utility of every bid is linear."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from auctiongym.support.arrays import Array
from auctiongym.support.jit import inlined, kernel
from auctiongym.support.value_maps import mapped

Indices = NDArray[np.int32]

STENCIL = 4
"""The nodes that a cubic interpolation reads."""


@dataclass(frozen=True, eq=False)
class Basis:
    """How to read a bid's *plane*, a row of `size` numbers, at any type.

    With ``index, weight = basis.features(types)``, the expected utility of the bid to each type is
    ``(weight * plane[index]).sum(axis=1)``. What a plane holds depends on the agent:

    ============  ===================================  ======================================
    agent         independent type                     type in a copula
    ============  ===================================  ======================================
    risk neutral  the k win chances, and the payment   a spline in the type for each of those
    risk averse   what each bundle adds, at its nodes  a spline in the type for the utility
    ============  ===================================  ======================================

    Parameters
    ----------
    value_map : (k, d) or (k, d, pieces) array
        The matrix from a type to the bundles' values; or several, of which the largest counts.
        Read it through `values`.
    neutral : boolean array of no dimensions
        Whether the agent is risk neutral.
    value_grades : (k, nodes) array
        The `grade` of each node of each bundle's value, evenly spaced. Empty if there are none.
    value_unit : array of no dimensions
        The unit in which values are graded.
    type_knots : (d, cells, steps + 1) array
        For each coordinate, the types that cut each cell of the cubic spline into equal steps of
        the scale on which it is a cubic. Empty if there are none.
    """

    value_map: Array
    neutral: NDArray[np.bool_] = field(default_factory=lambda: np.array(True))
    value_grades: Array = field(default_factory=lambda: np.empty((0, 0)))
    value_unit: Array = field(default_factory=lambda: np.array(1.0))
    type_knots: Array = field(default_factory=lambda: np.empty((0, 0, 0)))

    def __post_init__(self) -> None:
        for name, array in list(vars(self).items()):
            kind = np.bool_ if name == "neutral" else np.float64
            object.__setattr__(self, name, np.array(array, kind, order="C"))
        if not self._is_sound():
            shapes = {name: array.shape for name, array in vars(self).items()}
            raise ValueError(f"these arrays do not make a basis: {shapes}")

    def _is_sound(self) -> bool:
        """Whether the kernels, which check no index, can read the arrays."""
        arrays, grades, knots = vars(self).values(), self.value_grades, self.type_knots
        if [a.ndim for a in arrays] not in ([2, 0, 2, 0, 3], [3, 0, 2, 0, 3]):
            return False
        if not self.value_map.size or not all(np.isfinite(a).all() for a in arrays):
            return False
        k, d = self.value_map.shape[:2]
        if knots.size:
            fits = len(knots) == d and knots.shape[2] > 1
            return fits and not grades.size and bool((np.diff(knots.reshape(d, -1)) >= 0).all())
        if self.neutral:
            return not grades.size
        return len(grades) == k and grades.shape[1] >= STENCIL and bool((np.diff(grades) > 0).all())

    @classmethod
    def linear(cls, value_map: ArrayLike) -> Basis:
        """The basis of a risk-neutral agent with an independent type: its values, and -1."""
        return cls(np.asarray(value_map, np.float64))

    @property
    def is_linear(self) -> bool:
        """Whether a plane is just the win chances and the payment."""
        return bool(self.neutral) and not self.type_knots.size

    @property
    def size(self) -> int:
        """How many numbers a plane has."""
        if self.value_grades.size:
            return self.value_grades.size
        d, cells, _ = self.type_knots.shape
        nodes = (cells + STENCIL - 1) ** d if self.type_knots.size else 1
        return int(nodes * (len(self.value_map) + 1 if self.neutral else 1))

    def values(self, types: Array) -> Array:
        """The value of each bundle.

        Parameters
        ----------
        types : (n, d) array

        Returns
        -------
        (n, k) array
        """
        return mapped(self.value_map, types)

    def features(self, types: Array) -> tuple[Indices, Array]:
        """The entries of a plane that each type reads, and their weights.

        Parameters
        ----------
        types : (n, d) array

        Returns
        -------
        index : (n, z) int32 array
        weight : (n, z) array
        """
        types, d = np.ascontiguousarray(types, np.float64), self.value_map.shape[1]
        if types.ndim != 2 or types.shape[1] != d:
            raise ValueError(f"types must have the shape (n, {d}), not {types.shape}")
        values = self.values(types)
        if self.value_grades.size:
            return _value_features(self.value_grades, values / self.value_unit)
        index, factors = _linear_features(values if self.neutral else np.empty((len(types), 0)))
        if self.type_knots.size:
            return _type_features(self.type_knots, types, factors if self.neutral else -factors)
        return index, factors


@kernel(forceinline=True)
def grade(amount: float) -> float:
    """A scale for values and prices that is ever finer toward zero, and logarithmic above 1. Low
    values meet prices of zero or nearly, and a risk-averse utility is infinitely steep there."""
    root = np.sqrt(amount)
    return float(root + np.sqrt(root) if amount <= 1 else 2 + 0.75 * np.log(amount))


def amounts_at(grades: Array) -> Array:
    """The inverse of `grade`."""
    return np.where(grades <= 2, (np.sqrt(grades + 0.25) - 0.5) ** 4, np.exp((grades - 2) / 0.75))


@inlined
def cubic(place: float, nodes: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four nodes around `place`, among nodes at 0, 1, ..., and their weights."""
    place = min(place, nodes - 1.0) if place > 0.0 else 0.0
    first = min(max(int(place) - 1, 0), nodes - STENCIL)
    a = place - first
    b, c, d = a - 1, a - 2, a - 3
    return first, (b * c * d * (-1 / 6), a * c * d / 2, a * b * d / -2, a * b * c * (1 / 6))


@kernel(forceinline=True)
def splines(place: float, cells: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four cubic B-splines that are not zero at `place`, and their values."""
    first = min(int(place), cells - 1)
    t, s = place - first, first + 1 - place
    return first, (s**3 / 6, 2 / 3 - t**2 + t**3 / 2, 2 / 3 - s**2 + s**3 / 2, t**3 / 6)


@kernel
def _linear_features(values: Array) -> tuple[Indices, Array]:
    """The values, and -1."""
    count, k = values.shape
    index, weight = np.empty((count, k + 1), np.int32), np.empty((count, k + 1))
    for n in range(count):
        for j in range(k + 1):
            index[n, j], weight[n, j] = j, values[n, j] if j < k else -1.0
    return index, weight


@kernel
def _value_features(grades: Array, values: Array) -> tuple[Indices, Array]:
    k, nodes = grades.shape
    index = np.empty((len(values), k * STENCIL), np.int32)
    weight = np.empty(index.shape)
    for j in range(k):
        density = (nodes - 1) / (grades[j, -1] - grades[j, 0])
        for n in range(len(values)):
            first, weights = cubic((grade(values[n, j]) - grades[j, 0]) * density, nodes)
            for s in range(STENCIL):
                index[n, j * STENCIL + s] = j * nodes + first + s
                weight[n, j * STENCIL + s] = weights[s]
    return index, weight


@inlined
def _place(knots: Array, value: float) -> float:
    """Where `value` lies among one coordinate's cells, which start at 0, 1, ..."""
    cells, steps = len(knots), knots.shape[1] - 1
    if not value > knots[0, 0]:
        return 0.0
    if value >= knots[-1, -1]:
        return float(cells)
    cell, step, span = 0, 0, cells
    while span > 1:
        cell += span // 2 * (knots[cell + span // 2, 0] <= value)
        span -= span // 2
    span = steps
    while span > 1:
        step += span // 2 * (knots[cell, step + span // 2] <= value)
        span -= span // 2
    left, right = knots[cell, step], knots[cell, step + 1]
    return float(cell + (step + (value - left) / (right - left)) / steps)


@kernel
def _type_features(knots: Array, types: Array, factors: Array) -> tuple[Indices, Array]:
    """Each factor times the B-splines of every coordinate. The last one varies fastest."""
    d, cells = len(knots), knots.shape[1]
    index = np.empty((len(types), factors.shape[1] * STENCIL**d), np.int32)
    weight = np.empty(index.shape)
    for n in range(len(types)):
        filled = factors.shape[1]
        for entry in range(filled):
            index[n, entry], weight[n, entry] = entry, factors[n, entry]
        for i in range(d):
            first, weights = splines(_place(knots[i], types[n, i]), cells)
            for entry in range(filled - 1, -1, -1):
                start, factor = index[n, entry] * (cells + STENCIL - 1) + first, weight[n, entry]
                for s in range(STENCIL):
                    index[n, entry * STENCIL + s] = start + s
                    weight[n, entry * STENCIL + s] = factor * weights[s]
            filled *= STENCIL
    return index, weight
