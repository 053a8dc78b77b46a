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
"""As a share of the distance from the median plus that between the quartiles, and of the value
itself. A cell whose middle is further off, as at a kink, is not used."""
_ROUNDING = 1e-15
_FAR = 1e-12
"""The chance in each tail that a table of a distribution function leaves out."""
_CENTRE = 0.5
"""The log odds from the median within which the cells of such a table are narrowest."""
_STRETCH = _REACH / math.asinh(_REACH / _CENTRE)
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
        lower, median, upper = exact(np.array([0.25, 0.5, 0.75]))
        spread, size = np.abs(middles - median) + upper - lower, np.abs(middles)
        allowed = np.clip(_ERROR * spread, _ROUNDING * size, _ERROR_NEAR_ZERO * size)
        sound = np.abs(np.polyval(cubics.T, 0.5) - middles) <= allowed
        self._exact = exact
        self._cubics = np.ascontiguousarray(np.where(sound[:, None], cubics, np.nan))

    def __call__(self, shares: Array) -> Array:
        return _completed(self.known(shares), self._exact, shares)

    def known(self, shares: Array) -> Array:
        """The values that the table has, and NaN for the others."""
        values = np.empty(np.size(shares))
        _look_up(self._cubics, np.array(shares, np.float64, order="C").ravel(), values)
        return values.reshape(np.shape(shares))


class ValueTable:
    """A distribution function, as `exact` computes it, with its cells where the values are.

    They are even in the log odds of a value's place between two far `quantiles`, and narrower near
    the median.
    """

    def __init__(
        self, exact: Callable[[Array], Array], quantiles: Callable[[Array], Array]
    ) -> None:
        self._low, median, self._high = quantiles(np.array([_FAR, 0.5, 1 - _FAR]))
        with np.errstate(all="ignore"):  # A median at an end leaves the table empty.
            self._exact, self._odds = exact, (median - self._low) / (self._high - median)
            self._table = ShareTable(self._at_places)

    def _at_places(self, places: Array) -> Array:
        odds = self._odds * np.exp(_CENTRE * np.sinh(np.log(places / (1 - places)) / _STRETCH))
        return self._exact(self._low + (self._high - self._low) * odds / (1 + odds))

    def __call__(self, values: Array) -> Array:
        with np.errstate(all="ignore"):  # Beyond the far quantiles the place is NaN.
            log_odds = np.log((values - self._low) / (self._high - values) / self._odds)
            places = 1 / (1 + np.exp(-_STRETCH * np.arcsinh(log_odds / _CENTRE)))
        return _completed(self._table.known(places), self._exact, values)


def _completed(found: Array, exact: Callable[[Array], Array], arguments: Array) -> Array:
    if (unknown := np.isnan(found)).any():
        found[unknown] = exact(np.asarray(arguments, np.float64)[unknown])
    return found
