"""Dependence between bidders' types. It ties each coordinate to the same one of the others."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from auctiongym.auctions.bidder import Bidder
from auctiongym.auctions.priors import Marginal
from auctiongym.support.arrays import Array
from auctiongym.support.shares import EDGE, inside

Marginals = Callable[[str], list[Marginal]]

_EVEN_SCORES, _EVEN_SCORES_RANGE, _EVEN_LOG_SHARES = 2.5, (0.5, 4.0), 0.5
"""Where the scales of `spaced` begin to widen. Tables of LLLGG are most exact near these."""


@dataclass(frozen=True)
class SharedValue:
    """Dependence in which some agents either all have the same type, or have independent ones.

    Parameters
    ----------
    agents : sequence of str
        Two or more agents with the same priors.
    probability : float
        The probability that they all have the same type.

    Examples
    --------
    >>> import auctiongym
    >>> import numpy as np
    >>> dependence = auctiongym.SharedValue(["local_0", "local_1"], probability=0.5)
    >>> auction = auctiongym.Auction(auctiongym.llg().bidders, dependence=dependence)
    >>> values = auction.sample_values(10_000, seed=0)
    >>> round(float(np.mean(values["local_0"] == values["local_1"])), 1)
    0.5
    """

    agents: Sequence[str]
    probability: float

    def __post_init__(self) -> None:
        if not 0 <= self.probability <= 1:
            raise ValueError(f"probability must be between 0 and 1, not {self.probability}")

    def couple(
        self, types: dict[str, Array], given: Sequence[str], coin: Array, marginals: Marginals
    ) -> None:
        """Turn independent `types` into dependent ones, leaving those of `given` as they are."""
        known = [agent for agent in self.agents if agent in given]
        source = types[known[0] if known else self.agents[0]]
        shared = coin < self.probability
        if len(known) > 1:  # Independent draws never coincide, so the given types tell the case.
            shared = np.all([(types[agent] == source).all(axis=1) for agent in known], axis=0)
        for agent in self.agents:
            if agent not in known:
                types[agent] = np.where(shared[:, None], source, types[agent])


@dataclass(frozen=True)
class _Copula:
    """An exchangeable copula, sampled one agent after another from its conditional quantiles.

    The others' shares depend on one agent's share only through a number, the *signal*. That is the
    `location` of the agent's share, plus noise whose law is the same for every share.
    """

    agents: Sequence[str]

    def couple(
        self, types: dict[str, Array], given: Sequence[str], coin: Array, marginals: Marginals
    ) -> None:
        """As `SharedValue.couple`."""
        for j in range(types[self.agents[0]].shape[1]):
            earlier: list[Array] = []
            for agent in sorted(self.agents, key=lambda agent: agent not in given):
                prior = marginals(agent)[j]
                share = inside(prior.cdf(types[agent][:, j]))
                if earlier and agent not in given:
                    share = inside(self._next(np.array(earlier), share))
                    types[agent][:, j] = prior.ppf(share)
                earlier.append(share)

    def _next(self, earlier: Array, uniforms: Array) -> Array:
        raise NotImplementedError

    def below(self, given: Array, shares: Array) -> Array:
        """The chance that another agent's share is under `shares`, if one agent's is `given`."""
        raise NotImplementedError

    def location(self, shares: Array) -> Array:
        """The signal, less its noise, when one agent has these `shares`."""
        raise NotImplementedError

    def log_density(self, noise: Array) -> Array:
        """The logarithm of the density of the signal's noise."""
        raise NotImplementedError

    def others(self, signals: Array, uniforms: Array) -> Array:
        """The others' shares ``(n, others)``, from signals and ``(n, others - 1)`` uniforms."""
        raise NotImplementedError

    def spaced(self, places: Array, focus: float) -> Array:
        """Shares at `places` from 0 to 1 of a scale on which expectations over the others vary
        smoothly. It widens in the tails, where the others' types come to rest at an end; the more
        so, the further `focus` is above 1."""
        raise NotImplementedError


@dataclass(frozen=True)
class GaussianCopula(_Copula):
    """Dependence in which some agents' types move together as correlated normal variables do.

    Each agent keeps its own priors. Each number in its type is tied to the same number in the
    others' types.

    Parameters
    ----------
    agents : sequence of str
        Two or more agents whose types have the same size.
    correlation : float
        The correlation of the normal variables of every two agents. It lies strictly between
        -1 / (number of agents - 1) and 1.

    Examples
    --------
    >>> import auctiongym
    >>> import numpy as np
    >>> dependence = auctiongym.GaussianCopula(["local_0", "local_1"], correlation=0.8)
    >>> auction = auctiongym.Auction(auctiongym.llg().bidders, dependence=dependence)
    >>> values = auction.sample_values(10_000, seed=0)
    >>> round(float(np.corrcoef(values["local_0"].T, values["local_1"].T)[0, 1]), 1)
    0.8
    """

    correlation: float

    def __post_init__(self) -> None:
        least = -1 / max(len(self.agents) - 1, 1)
        if not least < self.correlation < 1:
            raise ValueError(f"correlation must lie strictly between {least:g} and 1")

    def _next(self, earlier: Array, uniforms: Array) -> Array:
        from scipy.special import ndtr, ndtri

        pull = self.correlation / (1 + (len(earlier) - 1) * self.correlation)
        spread = math.sqrt(1 - len(earlier) * self.correlation * pull)
        return np.asarray(ndtr(pull * ndtri(earlier).sum(axis=0) + spread * ndtri(uniforms)))

    def below(self, given: Array, shares: Array) -> Array:
        from scipy.special import ndtr, ndtri

        spread = math.sqrt(1 - self.correlation**2)
        return np.asarray(ndtr((ndtri(shares) - self.correlation * ndtri(given)) / spread))

    @property
    def _spread(self) -> float:
        """The standard deviation of the others' mean normal score, given one agent's score. The
        signal is that mean, in these units."""
        others = len(self.agents) - 1
        return math.sqrt((1 - self.correlation) * (1 + others * self.correlation) / others)

    def location(self, shares: Array) -> Array:
        from scipy.special import ndtri

        return np.asarray(self.correlation / self._spread * ndtri(shares))

    def log_density(self, noise: Array) -> Array:
        return -(noise**2 + math.log(2 * math.pi)) / 2

    def others(self, signals: Array, uniforms: Array) -> Array:
        from scipy.linalg import helmert
        from scipy.special import ndtr, ndtri

        contrasts = ndtri(uniforms) @ helmert(len(self.agents) - 1)
        scores = self._spread * signals[:, None] + math.sqrt(1 - self.correlation) * contrasts
        return np.asarray(ndtr(scores))

    def spaced(self, places: Array, focus: float) -> Array:
        from scipy.special import ndtr, ndtri

        # The stronger the dependence, the sooner the others' types reach an end.
        least, most = _EVEN_SCORES_RANGE
        strength = max((self.correlation / self._spread) ** 2, _EVEN_SCORES / most)
        even = max(_EVEN_SCORES / strength / focus, least)
        return np.asarray(ndtr(_stretched(2 * places - 1, -ndtri(EDGE), even)))


@dataclass(frozen=True)
class ClaytonCopula(_Copula):
    """Dependence that is strongest among low values.

    Each agent keeps its own priors. Each number in its type is tied to the same number in the
    others' types.

    Parameters
    ----------
    agents : sequence of str
        Two or more agents whose types have the same size.
    theta : float
        The strength, above 0 and at most 20. Kendall's rank correlation is theta / (theta + 2).

    Examples
    --------
    >>> import auctiongym
    >>> import numpy as np
    >>> dependence = auctiongym.ClaytonCopula(["local_0", "local_1"], theta=2)
    >>> auction = auctiongym.Auction(auctiongym.llg().bidders, dependence=dependence)
    >>> values = auction.sample_values(10_000, seed=0)
    >>> round(float(np.corrcoef(values["local_0"].T, values["local_1"].T)[0, 1]), 1)
    0.7
    """

    theta: float

    def __post_init__(self) -> None:
        if not 0 < self.theta <= 20:
            raise ValueError(f"theta must be above 0 and at most 20, not {self.theta}")

    def _next(self, earlier: Array, uniforms: Array) -> Array:
        total = 1 + (earlier**-self.theta - 1).sum(axis=0)
        stretch = uniforms ** (-self.theta / (1 + len(earlier) * self.theta)) - 1
        return np.asarray((1 + total * stretch) ** (-1 / self.theta))

    def below(self, given: Array, shares: Array) -> Array:
        stretch = given**self.theta * (shares**-self.theta - 1)
        return np.asarray((1 + stretch) ** (-1 - 1 / self.theta))

    def location(self, shares: Array) -> Array:
        """The signal is the logarithm of the others' sum of ``share ** -theta - 1``."""
        return -self.theta * np.log(shares)

    def log_density(self, noise: Array) -> Array:
        """The noise is the logarithm of a beta prime variable."""
        a, b = len(self.agents) - 1, 1 + 1 / self.theta
        log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
        return np.asarray(a * noise - (a + b) * np.logaddexp(0, noise) - log_beta)

    def others(self, signals: Array, uniforms: Array) -> Array:
        """Every way to split the sum among the others is equally likely."""
        left, parts = np.exp(signals), []
        for later, uniform in zip(range(uniforms.shape[1], 0, -1), uniforms.T, strict=True):
            kept = uniform ** (1 / later)
            parts.append(left * (1 - kept))
            left = left * kept
        return np.exp(-np.log1p(np.column_stack([*parts, left])) / self.theta)

    def spaced(self, places: Array, focus: float) -> Array:
        return np.exp(-_stretched(1 - places, -math.log(EDGE), _EVEN_LOG_SHARES / focus))


def _stretched(places: Array, end: float, even: float) -> Array:
    """From 0 to `end` as `places` go to 1: in even steps up to about `even`, then in wider ones."""
    return even * np.sinh(places * math.asinh(end / even))


Copula = GaussianCopula | ClaytonCopula
Dependence = SharedValue | Copula


def check_dependence(dependence: Dependence, bidders: Mapping[str, Bidder]) -> None:
    """Raise an error unless the dependence suits the `bidders`, which are given by name."""
    agents = dependence.agents
    if len(set(agents)) < max(2, len(agents)) or not set(agents) <= set(bidders):
        raise ValueError(f"dependence needs two or more different agents among {list(bidders)}")
    priors = [[prior.describe() for prior in bidders[agent].priors] for agent in agents]
    if len(set(map(len, priors))) > 1:
        raise ValueError("dependent agents must have types of the same size")
    if isinstance(dependence, SharedValue) and priors.count(priors[0]) < len(priors):
        raise ValueError("agents that share a value must have the same priors")
