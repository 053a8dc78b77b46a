"""Priors that may have *atoms*: values that have a chance of their own."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.support.arrays import Array

BAND = 1e-7
"""The width of the band that stands for an atom, as a share of its value."""
_MOST_VALUES, _CUT = 100_000, 1e-12
"""Of a distribution over whole numbers; and the chance that is cut off its unbounded end."""


class Stepwise:
    """A distribution that is even between its knots, with the `shares` of its mass below the rising
    `values`. Two knots at one value make an atom."""

    uniform = False

    def __init__(self, values: Array, shares: Array) -> None:
        self.values, self.shares = values, shares
        self.low, self.high = float(values[0]), float(values[-1])

    def support(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        return self.low, self.high

    def ppf(self, shares: Array) -> Array:
        """The values below which the prior has these shares of its mass."""
        return np.interp(shares, self.shares, self.values)

    def cdf(self, values: Array) -> Array:
        """The shares of the prior's mass at or below these values."""
        return np.interp(values, self.values, self.shares)

    @property
    def atoms(self) -> Array:
        """The values that have a chance of their own."""
        return self.values[1:][np.diff(self.values) == 0]

    def banded(self) -> Stepwise:
        """The continuous prior in which each atom is spread over a thin band above it."""
        ends = np.flatnonzero(np.diff(self.values) == 0) + 1
        values, size = self.values.copy(), np.abs(self.values).max() or 1.0
        room = np.diff(values, append=np.inf)[ends] / 2
        values[ends] += np.minimum(BAND * np.where(values[ends], abs(values[ends]), size), room)
        return Stepwise(values, self.shares)

    def describe(self) -> dict[str, Any]:
        """JSON data that identifies the prior."""
        knots = {"values": self.values.tolist(), "shares": self.shares.tolist()}
        return {"distribution": "samples", **knots}


class Discrete(Stepwise):
    """Some `values`, with chances in proportion to their `weights`, or equal ones."""

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        given = np.asarray(values, np.float64)
        chances = np.ones(given.shape) if weights is None else np.asarray(weights, np.float64)
        if given.ndim != 1 or not given.size or not np.isfinite(given).all():
            raise ValueError(f"a discrete prior needs a list of finite values, not {values!r}")
        if chances.shape != given.shape:
            raise ValueError(f"{given.size} values need as many weights, not {chances.size}")
        if not ((chances >= 0).all() and 0 < chances.sum() < np.inf):
            raise ValueError(f"weights must be finite, not negative and not all 0, not {weights!r}")
        distinct, places = np.unique(given[chances > 0], return_inverse=True)
        below = np.r_[0.0, np.cumsum(np.bincount(places, chances[chances > 0]))]
        super().__init__(np.repeat(distinct, 2), np.repeat(below / below[-1], 2)[1:-1])

    @classmethod
    def from_scipy(cls, variable: Any) -> Discrete:
        """From any of SciPy's discrete distributions."""
        family, (low, high) = getattr(variable, "dist", variable), variable.support()
        if hasattr(family, "xk"):
            return cls(family.xk + (low - family.xk.min()), family.pk)
        quantile = variable.ppf if hasattr(variable, "ppf") else variable.icdf
        low, high = np.where(np.isfinite([low, high]), [low, high], quantile([_CUT, 1 - _CUT]))
        if not high - low < _MOST_VALUES:
            raise ValueError(
                f"a discrete prior takes up to {_MOST_VALUES:,} values, and this one spans {low:g} "
                f"to {high:g}; check its parameters, or use a continuous prior"
            )
        values = np.arange(low, high + 1)
        return cls(values, variable.pmf(values))

    def describe(self) -> dict[str, Any]:
        weights = np.diff(self.shares)[::2].tolist()
        return {"distribution": "discrete", "values": self.atoms.tolist(), "weights": weights}
