"""The distribution of one value."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from auctiongym.auctions.quantiles import ShareTable, ValueTable
from auctiongym.auctions.random_variables import RandomVariable, as_frozen
from auctiongym.auctions.stepwise import Discrete, Stepwise
from auctiongym.auctions.tails import Cut, far_end
from auctiongym.support.arrays import Array

# A support that is computed, as a truncated normal's, misses 0 by far less than this share of it.
_ROUNDING = 1e-9
_NEGLIGIBLE = 1e-5  # the chance of a negative value that is cut off an unbounded tail
_DESCRIBING_QUANTILES = 33  # saved results identify a prior by these, so the number is fixed
_WORTH_A_TABLE = 384  # values in one call; a checkpoint knows its start by fewer, which stay exact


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

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def ppf(self, shares: Array) -> Array:
        return self.low + (self.high - self.low) * shares ** (1 / self.alpha)

    def cdf(self, values: Array) -> Array:
        return np.clip((values - self.low) / (self.high - self.low), 0, 1) ** self.alpha

    def describe(self) -> dict[str, Any]:
        return {"distribution": "power", "low": self.low, "high": self.high, "alpha": self.alpha}


class SciPyPrior:
    """A frozen SciPy distribution between `low` and `high`. An infinite end is cut far out.

    `cut` has the chances below and above that were cut off unasked. Where `low` is itself such a
    cut, of negative values, their chance is `negative`.
    """

    uniform = False

    def __init__(self, frozen: Any, low: float, high: float, negative: float = 0.0) -> None:
        if not frozen.cdf(high) > frozen.cdf(low):
            raise ValueError(
                f"the prior has no mass between {low} and {high}; check its parameters"
            )
        lower = Cut(low, negative) if np.isfinite(low) else far_end(frozen.ppf)
        self._below = frozen.cdf(lower.end)
        upper = Cut(high, 0.0)
        if not np.isfinite(high):
            upper = far_end(lambda chances: frozen.isf(chances * (1 - self._below)))
        self._frozen, self.low, self.high = frozen, lower.end, upper.end
        self._mass, self.cut = frozen.cdf(self.high) - self._below, (lower.chance, upper.chance)

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def ppf(self, shares: Array) -> Array:
        if np.size(shares) < _WORTH_A_TABLE:
            return self._inverted(shares)
        return np.clip(self._quantile_table(shares), self.low, self.high)

    @cached_property
    def _quantile_table(self) -> ShareTable:
        return ShareTable(self._inverted)

    def _inverted(self, shares: Array) -> Array:
        return np.clip(
            np.asarray(self._frozen.ppf(self._below + self._mass * shares)), self.low, self.high
        )

    def cdf(self, values: Array) -> Array:
        if np.size(values) < _WORTH_A_TABLE:
            return self.exact_cdf(values)
        return np.clip(self._share_table(values), 0, 1)

    @cached_property
    def _share_table(self) -> ValueTable:
        return ValueTable(self.exact_cdf, self._inverted)

    def exact_cdf(self, values: Array) -> Array:
        """As `cdf`, but never from a table."""
        return np.clip(np.asarray(self._frozen.cdf(values) - self._below) / self._mass, 0, 1)

    @property
    def name(self) -> str:
        return str(
            getattr(getattr(self._frozen, "dist", None), "name", type(self._frozen).__name__)
        )

    def describe(self) -> dict[str, Any]:
        quantiles = self.ppf(np.linspace(0, 1, _DESCRIBING_QUANTILES)).tolist()
        if not any(self.cut):
            return {"distribution": self.name, "quantiles": quantiles}
        quantiles[0], quantiles[-1] = self.support()
        return {"distribution": self.name, "quantiles": quantiles, "cut": list(self.cut)}


@dataclass(frozen=True)
class Rescaled:
    """The prior of `scale` times a continuous value, plus `shift`. The scale may be negative."""

    prior: Power | SciPyPrior
    scale: float
    shift: float
    uniform = False

    def support(self) -> tuple[float, float]:
        low, high = sorted(self.scale * end + self.shift for end in self.prior.support())
        return low, high

    low = property(lambda self: self.support()[0])
    high = property(lambda self: self.support()[1])

    def turned(self, shares: Array) -> Array:
        """The shares of the other prior that correspond to these."""
        return shares if self.scale > 0 else 1 - shares

    def ppf(self, shares: Array) -> Array:
        return self.scale * self.prior.ppf(self.turned(shares)) + self.shift

    def cdf(self, values: Array) -> Array:
        return self.turned(self.prior.cdf((values - self.shift) / self.scale))

    def describe(self) -> dict[str, Any]:
        quantiles = self.ppf(np.linspace(0, 1, _DESCRIBING_QUANTILES)).tolist()
        return {"distribution": self.prior.describe()["distribution"], "quantiles": quantiles}


Marginal = Power | SciPyPrior | Stepwise | Rescaled


def rescaled(prior: Any, scale: float, shift: float) -> Marginal:
    """As `Rescaled`, but of the prior's own kind where that can hold it."""
    if isinstance(prior, Stepwise):
        values = scale * prior.values + shift
        if scale > 0:
            return Stepwise(values, prior.shares)
        return Stepwise(values[::-1].copy(), 1 - prior.shares[::-1])
    found = Rescaled(prior, scale, shift)
    if isinstance(prior, Power) and (scale > 0 or prior.uniform):
        return Power(*found.support(), prior.alpha)
    return prior if (scale, shift) == (1, 0) else found


def has_atoms(prior: Any) -> bool:
    """Whether some value has a chance of its own."""
    return isinstance(prior, Stepwise) and len(prior.atoms) > 0


def for_dependence(priors: list[Any], owner: str) -> list[Any]:
    """The priors of an agent whose type depends on others'. Repeated samples become thin bands."""
    if any(isinstance(prior, Discrete) for prior in priors):
        raise ValueError(f"{owner}: a dependent type needs continuous priors, not discrete ones")
    return [prior.banded() if has_atoms(prior) else prior for prior in priors]


def exact_cdf(prior: Marginal, values: Array) -> Array:
    """The prior's distribution function with no error but rounding, as a proof needs it."""
    if isinstance(prior, Rescaled):
        return prior.turned(exact_cdf(prior.prior, (values - prior.shift) / prior.scale))
    return prior.exact_cdf(values) if isinstance(prior, SciPyPrior) else prior.cdf(values)


def _is_uniform(prior: SciPyPrior) -> bool:
    if prior.name != RandomVariable.__name__:
        return prior.name == "uniform"
    shares = np.linspace(0, 1, _WORTH_A_TABLE - 1)
    return np.allclose(prior.ppf(shares), Power(*prior.support()).ppf(shares), 1e-13, 0)


def _checked(prior: Any, methods: tuple[str, ...]) -> tuple[Any, float, float]:
    """The prior as a frozen distribution that has these `methods`, and its ends."""
    frozen = as_frozen(prior)
    if isinstance(frozen, type) or not all(hasattr(frozen, name) for name in methods):
        raise TypeError("a prior is a SciPy distribution, as stats.beta(2, 1), or a known number")
    ends = np.ravel(frozen.support())
    if len(ends) != 2:
        raise ValueError("a prior's parameters are single numbers; give a list of priors")
    low, high = map(float, ends)
    if not low <= high:
        raise ValueError(f"a prior cannot span {low} to {high}; check its parameters")
    if high - low == np.inf and not (hasattr(frozen, "cdf") and hasattr(frozen, "isf")):
        raise TypeError("an unbounded prior needs the methods cdf and isf, by which it is cut")
    return frozen, low, high


def _of_values(prior: Any) -> Marginal:
    frozen, low, high = _checked(prior, ("ppf", "cdf", "pdf", "support"))
    negative = 0.0
    if low < 0 and not -_ROUNDING * high <= low <= high < np.inf:
        negative = float(frozen.cdf(0.0))
        if negative > (_NEGLIGIBLE if low == -np.inf else _ROUNDING):
            raise ValueError(
                f"values cannot be negative, but the prior has {negative:.2g} of its chance below "
                "0; truncate it, as in stats.truncnorm(-mean / sd, np.inf, mean, sd) or "
                "stats.truncate(variable, lb=0), or with `low = 0` in TOML"
            )
    # An unbounded tail ends at 0, unless its usual cut is above that.
    if low > -np.inf or negative > _ROUNDING or far_end(frozen.ppf).end < 0:
        low = max(low, 0.0)
    wrapped = SciPyPrior(frozen, low, high, negative)
    return Power(low, high) if _is_uniform(wrapped) else wrapped


def _of_types(prior: Any) -> Any:
    frozen, low, high = _checked(prior, ("ppf", "support"))
    return frozen if np.isfinite([low, high]).all() else SciPyPrior(frozen, low, high)


def as_marginal(prior: Any, owner: str, *, signed: bool = False) -> Any:
    """Check a user's prior, and cut it if it is unbounded. Only a `signed` one may be negative."""
    try:
        if isinstance(prior, Real) and not isinstance(prior, bool):
            prior = Discrete([float(prior)])
        elif hasattr(as_frozen(prior), "pmf") and not isinstance(prior, type):
            prior = Discrete.from_scipy(prior)
        if not isinstance(prior, Marginal):
            return _of_types(prior) if signed else _of_values(prior)
        if prior.low < 0 and not signed:
            raise ValueError(f"values cannot be negative, but the prior has {prior.low:g}")
        return prior
    except (TypeError, ValueError) as error:
        raise type(error)(f"{owner}: {error}") from None
