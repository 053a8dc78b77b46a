"""A table of a quantile function, for those that SciPy inverts by a search for each value."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from auctiongym.support.arrays import Array

_CELLS, _REACH = 4096, 14.0
"""Even cells of the log odds of the share, out to a share of about one in a million."""
_ERROR = 1e-10
"""As a share of the range. A cell whose middle is further off, as at a kink, is not used."""
_CUBIC = np.linalg.inv(np.vander([-1.0, 0, 1, 2]))
"""From the values at four nodes to the coefficients of the cubic through them."""


class QuantileTable:
    """Piecewise cubic in the log odds, where even an infinite density at an end is smooth."""

    def __init__(self, exact: Callable[[Array], Array]) -> None:
        places = np.arange(-1, _CELLS + 1.5, 0.5)
        values = exact(1 / (1 + np.exp(_REACH * (1 - 2 * places / _CELLS))))
        nodes, middles = values[::2], values[3:-2:2]
        cubics = _CUBIC @ np.lib.stride_tricks.sliding_window_view(nodes, 4).T
        sound = np.abs(np.polyval(cubics, 0.5) - middles) <= _ERROR * np.ptp(values)
        self._exact = exact
        self._cubics = np.pad(
            np.where(sound, cubics, np.nan), ((0, 0), (1, 1)), constant_values=np.nan
        )

    def __call__(self, shares: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            places = np.log(shares / (1 - shares)) * (_CELLS / (2 * _REACH)) + (_CELLS / 2 + 1)
        places = np.fmin(np.fmax(places, 0), _CELLS + 1)
        cells = places.astype(np.intp)
        values = np.polyval(self._cubics.take(cells, axis=1), places - cells)
        if (unknown := np.isnan(values)).any():
            values[unknown] = self._exact(shares[unknown])
        return values
