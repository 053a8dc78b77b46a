"""The distribution of one value, and dependence between bidders."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Power:
    """F(v) = ((v - low) / (high - low)) ** alpha. It needs no import of SciPy."""

    low: float = 0.0
    high: float = 1.0
    alpha: float = 1.0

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
    """A frozen SciPy distribution."""

    uniform = False

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        self.low, self.high = map(float, frozen.support())

    def ppf(self, shares: Array) -> Array:
        return np.asarray(self._frozen.ppf(shares), np.float64)

    def cdf(self, values: Array) -> Array:
        return np.asarray(self._frozen.cdf(values), np.float64)

    def describe(self) -> dict[str, Any]:
        name = getattr(getattr(self._frozen, "dist", None), "name", type(self._frozen).__name__)
        return {
            "distribution": str(name),
            "quantiles": self.ppf(np.linspace(0, 1, 33)[1:]).tolist(),
        }


Marginal = Power | SciPyPrior


def as_marginal(prior: Any, owner: str) -> Marginal:
    """Check a user's prior."""
    if isinstance(prior, Power | SciPyPrior):
        return prior
    if not all(hasattr(prior, name) for name in ("ppf", "cdf", "pdf", "support")):
        raise TypeError(f"{owner}: a prior is a continuous SciPy distribution, as stats.beta(2, 1)")
    wrapped = SciPyPrior(prior)
    if not 0 <= wrapped.low < wrapped.high < np.inf:
        span = f"[{wrapped.low}, {wrapped.high}]"
        raise ValueError(
            f"{owner}: a prior must be bounded and not negative, but this spans {span}"
        )
    is_uniform = wrapped.describe()["distribution"] == "uniform"
    return Power(wrapped.low, wrapped.high) if is_uniform else wrapped


@dataclass(frozen=True)
class SharedValue:
    """With the given probability the agents all have one type; otherwise theirs are independent."""

    agents: Sequence[str]
    probability: float

    def couple(self, types: dict[str, Array], given: Sequence[str], coin: Array) -> None:
        """Turn independent `types` into dependent ones, leaving those of `given` as they are."""
        known = [agent for agent in self.agents if agent in given]
        source = types[known[0] if known else self.agents[0]]
        shared = coin < self.probability
        if len(known) > 1:  # Independent draws never coincide, so the given types tell the case.
            shared = np.all([(types[agent] == source).all(axis=1) for agent in known], axis=0)
        for agent in self.agents:
            if agent not in known:
                types[agent] = np.where(shared[:, None], source, types[agent])
