"""SciPy's newer random variables, behind the methods of a frozen distribution."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from auctiongym.support.arrays import Array

_TABLE_ERROR = 1e-9  # in probability: far below any epsilon that is asked for
_TABLE_TAIL = 1e-15  # the chance beyond an unbounded end of the table
_TABLE_START, _TABLE_HALVINGS = 1025, 60  # even nodes, and how often a cell may be halved


def _cdf(variable: Any, values: Array) -> Array:
    """SciPy integrates a truncated variable's density for each value of `cdf`, but not `logcdf`."""
    with np.errstate(divide="ignore", invalid="ignore"):  # It takes logarithms of 0 at the ends.
        if "truncate(" in repr(variable):
            return np.asarray(np.exp(variable.logcdf(values)))
        return np.asarray(variable.cdf(values))


@lru_cache(maxsize=32)
def _tabulated(variable: Any) -> tuple[Array, Array]:
    """Values and their shares, between which the distribution function is as good as straight."""
    low, high = variable.support()
    low = low if np.isfinite(low) else variable.icdf(_TABLE_TAIL)
    high = high if np.isfinite(high) else variable.iccdf(_TABLE_TAIL)
    values = np.linspace(low, high, _TABLE_START)
    shares, unsure = _cdf(variable, values), np.arange(_TABLE_START - 1)
    for _ in range(_TABLE_HALVINGS):
        middles = (values[unsure] + values[unsure + 1]) / 2
        found = _cdf(variable, middles)
        bent = abs(found - (shares[unsure] + shares[unsure + 1]) / 2) > _TABLE_ERROR
        bent &= (values[unsure] < middles) & (middles < values[unsure + 1])
        if not bent.any():
            break
        values = np.insert(values, unsure[bent] + 1, middles[bent])
        shares = np.insert(shares, unsure[bent] + 1, found[bent])
        left_halves = unsure[bent] + np.arange(bent.sum())
        unsure = np.union1d(left_halves, left_halves + 1)
    return values, np.maximum.accumulate(shares)


class RandomVariable:
    """A continuous variable, such as ``stats.Normal()``."""

    def __init__(self, variable: Any) -> None:
        self._variable = variable
        self.support, self.pdf, self.isf = variable.support, variable.pdf, variable.iccdf
        # SciPy inverts a mixture by a search for each value, which is too slow to solve with.
        self._table = _tabulated(variable) if "Mixture" in _class_names(variable) else None

    def ppf(self, shares: Array) -> Array:
        if self._table is None:
            return np.asarray(self._variable.icdf(shares))
        return np.interp(shares, self._table[1], self._table[0])

    def cdf(self, values: Array) -> Array:
        if self._table is None:
            return _cdf(self._variable, values)
        return np.interp(values, *self._table)


def _class_names(prior: Any) -> set[str]:
    """SciPy does not export the base classes of its random variables."""
    return {base.__name__ for base in type(prior).__mro__}


def as_frozen(prior: Any) -> Any:
    """Wrap one of SciPy's newer continuous variables, and leave anything else as it is."""
    is_newer = _class_names(prior) & {"ContinuousDistribution", "Mixture"}
    return RandomVariable(prior) if is_newer else prior
