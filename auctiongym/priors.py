"""The distribution of one value."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.support.arrays import Array


@dataclass(frozen=True)
class Power:
    """F(v) = ((v - low) / (high - low)) ** alpha. It needs no import of SciPy."""

    low: float = 0.0
    high: float = 1.0
    alpha: float = 1.0

    def __post_init__(self) -> None:
        if not (0 <= self.low < self.high < np.inf and 0 < self.alpha < np.inf):
            raise ValueError("a prior must be bounded, with 0 <= low < high and alpha above 0")

    @property
    def uniform(self) -> bool:
        return self.alpha == 1

    def ppf(self, shares: Array) -> Array:
        return self.low + (self.high - self.low) * shares ** (1 / self.alpha)

    def cdf(self, values: Array) -> Array:
        return np.clip((values - self.low) / (self.high - self.low), 0, 1) ** self.alpha

    def describe(self) -> dict[str, Any]:
        return {"distribution": "power", "low": self.low, "high": self.high, "alpha": self.alpha}


class SciPyPrior:
    """A frozen SciPy distribution, cut to lie between `low` and `high`."""

    uniform = False

    def __init__(self, frozen: Any, low: float, high: float) -> None:
        self._frozen, self.low, self.high = frozen, low, high
        self._below, self._mass = frozen.cdf(low), frozen.cdf(high) - frozen.cdf(low)
        if not self._mass > 0:
            raise ValueError(
                f"the prior has no mass between {low} and {high}; check its parameters"
            )

    def ppf(self, shares: Array) -> Array:
        return np.clip(
            np.asarray(self._frozen.ppf(self._below + self._mass * shares)), self.low, self.high
        )

    def cdf(self, values: Array) -> Array:
        return np.clip(np.asarray(self._frozen.cdf(values) - self._below) / self._mass, 0, 1)

    def describe(self) -> dict[str, Any]:
        name = getattr(getattr(self._frozen, "dist", None), "name", type(self._frozen).__name__)
        return {"distribution": str(name), "quantiles": self.ppf(np.linspace(0, 1, 33)).tolist()}


class Samples:
    """Observed values. The distribution function runs straight between them."""

    uniform = False

    def __init__(self, values: ArrayLike) -> None:
        self._values, counts = np.unique(np.asarray(values, np.float64), return_counts=True)
        if len(self._values) < 2 or not 0 <= self._values[0] < self._values[-1] < np.inf:
            raise ValueError("samples need two or more different values, finite and not negative")
        ranks = np.cumsum(counts) - counts / 2
        self._shares = (ranks - ranks[0]) / (ranks[-1] - ranks[0])
        self.low, self.high = float(self._values[0]), float(self._values[-1])

    def ppf(self, shares: Array) -> Array:
        return np.interp(shares, self._shares, self._values)

    def cdf(self, values: Array) -> Array:
        return np.interp(values, self._values, self._shares)

    def describe(self) -> dict[str, Any]:
        return {
            "distribution": "samples",
            "values": self._values.tolist(),
            "shares": self._shares.tolist(),
        }


Marginal = Power | SciPyPrior | Samples


def as_marginal(prior: Any, owner: str) -> Marginal:
    """Check a user's prior."""
    if isinstance(prior, Marginal):
        return prior
    if not all(hasattr(prior, name) for name in ("ppf", "cdf", "pdf", "support")):
        raise TypeError(f"{owner}: a prior is a continuous SciPy distribution, as stats.beta(2, 1)")
    low, high = map(float, prior.support())
    if not 0 <= low < high < np.inf:
        raise ValueError(
            f"{owner}: a prior must be bounded and not negative, not span {low} to {high}"
        )
    wrapped = SciPyPrior(prior, low, high)
    return Power(low, high) if wrapped.describe()["distribution"] == "uniform" else wrapped
