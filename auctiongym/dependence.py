"""Dependence between bidders' types. It ties each coordinate to the same one of the others."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from auctiongym.bidder import Bidder
from auctiongym.priors import Marginal
from auctiongym.support.arrays import Array

Marginals = Callable[[str], list[Marginal]]


@dataclass(frozen=True)
class SharedValue:
    """With the given probability the agents all have one type; otherwise theirs are independent."""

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
    """An exchangeable copula, sampled one agent after another from its conditional quantiles."""

    agents: Sequence[str]

    def couple(
        self, types: dict[str, Array], given: Sequence[str], coin: Array, marginals: Marginals
    ) -> None:
        """As `SharedValue.couple`."""
        for j in range(types[self.agents[0]].shape[1]):
            earlier: list[Array] = []
            for agent in sorted(self.agents, key=lambda agent: agent not in given):
                prior = marginals(agent)[j]
                share = np.clip(prior.cdf(types[agent][:, j]), 1e-12, 1 - 1e-12)
                if earlier and agent not in given:
                    share = np.clip(self._next(np.array(earlier), share), 1e-12, 1 - 1e-12)
                    types[agent][:, j] = prior.ppf(share)
                earlier.append(share)

    def _next(self, earlier: Array, uniforms: Array) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class GaussianCopula(_Copula):
    """The same `correlation` between every two of the agents."""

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


@dataclass(frozen=True)
class ClaytonCopula(_Copula):
    """Dependence that is strongest among low values. Kendall's tau is theta / (theta + 2)."""

    theta: float

    def __post_init__(self) -> None:
        if not 0 < self.theta <= 20:
            raise ValueError(f"theta must be above 0 and at most 20, not {self.theta}")

    def _next(self, earlier: Array, uniforms: Array) -> Array:
        total = 1 + (earlier**-self.theta - 1).sum(axis=0)
        stretch = uniforms ** (-self.theta / (1 + len(earlier) * self.theta)) - 1
        return np.asarray((1 + total * stretch) ** (-1 / self.theta))


Dependence = SharedValue | GaussianCopula | ClaytonCopula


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
