"""A table of a prior's quantile or distribution function. SciPy takes up to a microsecond or two
for each value of those."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.jit import kernel

_CELLS, _REACH = 6144, 21.0
"""Even cells of the log odds of the share, out to a share of about one in a billion."""
_ERROR, _ERROR_NEAR_ZERO = 1e-10, 1e-6
"""As a share of the range, and of the value itself. A cell whose middle is further off, as at a
kink, is not used."""
_CUBIC = np.linalg.inv(np.vander([-1.0, 0, 1, 2]))
"""From the values at four nodes to the coefficients of the cubic through them."""


@kernel(_nrt=False)
def _look_up(cubics: Array, shares: Array, values: Array) -> None:
    """A value that the table does not have is NaN."""
    for row in range(len(shares)):
        place = (math.log(shares[row] / (1 - shares[row])) + _REACH) * (_CELLS / (2 * _REACH))
        values[row] = np.nan
        if 0 <= place < _CELLS:
            cell = int(place)
            x = place - cell
            value = (cubics[cell, 0] * x + cubics[cell, 1]) * x + cubics[cell, 2]
            values[row] = value * x + cubics[cell, 3]


class ShareTable:
    """A function of a share from 0 to 1, as `exact` computes it.

    It is piecewise cubic in the log odds, where even an infinite density at an end is smooth.
    """

    def __init__(self, exact: Callable[[Array], Array]) -> None:
        places = np.arange(-1, _CELLS + 1.5, 0.5)
        values = exact(1 / (1 + np.exp(_REACH * (1 - 2 * places / _CELLS))))
        nodes, middles = values[::2], values[3:-2:2]
        cubics = np.einsum("pn,cn->cp", _CUBIC, np.lib.stride_tricks.sliding_window_view(nodes, 4))
        allowed = np.minimum(_ERROR * np.ptp(values), _ERROR_NEAR_ZERO * np.abs(middles))
        sound = np.abs(np.polyval(cubics.T, 0.5) - middles) <= allowed
        self._exact = exact
        self._cubics = np.ascontiguousarray(np.where(sound[:, None], cubics, np.nan))

    def __call__(self, shares: Array) -> Array:
        flat = np.array(shares, np.float64, order="C").ravel()
        values = np.empty(len(flat))
        _look_up(self._cubics, flat, values)
        if (unknown := np.isnan(values)).any():
            values[unknown] = self._exact(flat[unknown])
        return values.reshape(np.shape(shares))
