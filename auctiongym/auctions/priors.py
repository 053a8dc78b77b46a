"""The distribution of one value."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.auctions.quantiles import ShareTable
from auctiongym.support.arrays import Array

# A support that is computed, as a truncated normal's, misses 0 by far less than this share of it.
_ROUNDING = 1e-9
_TABLE_ERROR = 1e-9  # in probability: far below any epsilon that is asked for
_TABLE_START, _TABLE_HALVINGS = 1025, 60  # even nodes, and how often a cell may be halved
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
        places = (np.asarray(values) - self.low) / (self.high - self.low)
        return np.clip(self._share_table(np.clip(places, 0, 1)), 0, 1)

    @cached_property
    def _share_table(self) -> ShareTable:
        return ShareTable(self._share_at)

    def _share_at(self, places: Array) -> Array:
        return self.exact_cdf((1 - places) * self.low + places * self.high)

    def exact_cdf(self, values: Array) -> Array:
        """As `cdf`, but never from a table."""
        return np.clip(np.asarray(self._frozen.cdf(values) - self._below) / self._mass, 0, 1)

    def describe(self) -> dict[str, Any]:
        name = getattr(getattr(self._frozen, "dist", None), "name", type(self._frozen).__name__)
        quantiles = self.ppf(np.linspace(0, 1, _DESCRIBING_QUANTILES))
        return {"distribution": str(name), "quantiles": quantiles.tolist()}


class Samples:
    """A prior made from observed values. Its distribution function runs straight between them.

    Parameters
    ----------
    values : array_like
        Two or more different values, finite and not negative. A repeated value counts each time.

    Examples
    --------
    >>> import auctiongym
    >>> prior = auctiongym.Samples([10, 20, 50])
    >>> float(prior.ppf(0.5)), float(prior.cdf(35))
    (20.0, 0.75)
    >>> auctiongym.Bidder("east", [["A"]], prior).max_bid
    100.0
    """

    uniform = False

    def __init__(self, values: ArrayLike) -> None:
        self._values, counts = np.unique(np.asarray(values, np.float64), return_counts=True)
        if len(self._values) < 2 or not 0 <= self._values[0] < self._values[-1] < np.inf:
            raise ValueError("samples need two or more different values, finite and not negative")
        ranks = np.cumsum(counts) - counts / 2
        self._shares = (ranks - ranks[0]) / (ranks[-1] - ranks[0])
        self.low, self.high = float(self._values[0]), float(self._values[-1])

    def ppf(self, shares: Array) -> Array:
        """The values below which the prior has these shares of its mass."""
        return np.interp(shares, self._shares, self._values)

    def cdf(self, values: Array) -> Array:
        """The shares of the prior's mass below these values."""
        return np.interp(values, self._values, self._shares)

    def describe(self) -> dict[str, Any]:
        """JSON data that identifies the prior."""
        return {
            "distribution": "samples",
            "values": self._values.tolist(),
            "shares": self._shares.tolist(),
        }


@lru_cache(maxsize=32)
def _tabulated(variable: Any) -> tuple[Array, Array]:
    """Values and their shares, between which the distribution function is as good as straight."""
    low, high = variable.support()
    values = np.linspace(low, high, _TABLE_START)
    shares, unsure = variable.cdf(values), np.arange(_TABLE_START - 1)
    for _ in range(_TABLE_HALVINGS):
        middles = (values[unsure] + values[unsure + 1]) / 2
        found = variable.cdf(middles)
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
    """One of SciPy's newer random variables, with the methods of a frozen distribution."""

    def __init__(self, variable: Any) -> None:
        self._variable = variable
        self.support, self.pdf = variable.support, variable.pdf
        # SciPy inverts a mixture by a search for each value, which is too slow to solve with.
        tabulate = "Mixture" in _class_names(variable) and np.isfinite(variable.support()).all()
        self._table = _tabulated(variable) if tabulate else None

    def ppf(self, shares: Array) -> Array:
        if self._table is None:
            return np.asarray(self._variable.icdf(shares))
        return np.interp(shares, self._table[1], self._table[0])

    def cdf(self, values: Array) -> Array:
        if self._table is None:
            with np.errstate(divide="ignore"):  # a lognormal takes the logarithm of 0
                return np.asarray(self._variable.cdf(values))
        return np.interp(values, *self._table)


def _class_names(prior: Any) -> set[str]:
    """SciPy does not export the base classes of its random variables."""
    return {base.__name__ for base in type(prior).__mro__}


def as_frozen(prior: Any) -> Any:
    """Wrap one of SciPy's newer continuous variables, and leave anything else as it is."""
    is_newer = _class_names(prior) & {"ContinuousDistribution", "Mixture"}
    return RandomVariable(prior) if is_newer else prior


Marginal = Power | SciPyPrior | Samples


def exact_cdf(prior: Marginal, values: Array) -> Array:
    """The prior's distribution function with no error but rounding, as a proof needs it."""
    return prior.exact_cdf(values) if isinstance(prior, SciPyPrior) else prior.cdf(values)


def _is_uniform(prior: SciPyPrior) -> bool:
    name = prior.describe()["distribution"]
    if name != RandomVariable.__name__:
        return bool(name == "uniform")
    shares = np.linspace(0, 1, _TABLE_START)
    return np.allclose(prior.exact_cdf(Power(prior.low, prior.high).ppf(shares)), shares, 0, 1e-13)


def as_marginal(prior: Any, owner: str) -> Marginal:
    """Check a user's prior."""
    if isinstance(prior, Marginal):
        return prior
    prior = as_frozen(prior)
    if not all(hasattr(prior, name) for name in ("ppf", "cdf", "pdf", "support")):
        raise TypeError(f"{owner}: a prior is a continuous SciPy distribution, as stats.beta(2, 1)")
    ends = np.ravel(prior.support())
    if len(ends) != 2:
        raise ValueError(f"{owner}: a prior's parameters are single numbers; give a list of priors")
    low, high = map(float, ends)
    if -_ROUNDING * high <= low < 0 and high < np.inf:
        low = 0.0
    if not 0 <= low < high < np.inf:
        raise ValueError(
            f"{owner}: a prior must be bounded and not negative, not span {low} to {high}"
        )
    wrapped = SciPyPrior(prior, low, high)
    return Power(low, high) if _is_uniform(wrapped) else wrapped
