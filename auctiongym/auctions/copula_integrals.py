"""Expected outcomes by integration in LLG's shape, where a copula ties the two locals' values."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from auctiongym.auctions.dependence import Copula
from auctiongym.auctions.integral_table import IntegralTable, Table, Term
from auctiongym.auctions.integrals import LocalLocalGlobal
from auctiongym.auctions.model import AuctionModel
from auctiongym.auctions.priors import Marginal
from auctiongym.auctions.quadrature import Quadrature
from auctiongym.auctions.truthful import Policy
from auctiongym.pricing.bid_distribution import BidDistribution
from auctiongym.pricing.llg_integrals import Integrator, Nodes
from auctiongym.pricing.llg_kernels import Payer
from auctiongym.support.arrays import Array
from auctiongym.support.shares import EDGE, inside
from auctiongym.support.threads import chunks

_PAIRS_PER_NODE = 128
"""The global faces a sum of two bids. That gets so many pairs of types for each node asked for."""
_OUTCOMES_AT_ONCE = 1 << 17
_TAIL_SHARES = np.geomspace(1 / 64, EDGE, 48)


def _given(copula: Copula, shares: Array, masses: Array) -> Array:
    """The chances ``(m, n)`` of the partner's cells, which have these `masses` in its prior, for
    each of the own `shares`."""
    below = copula.below(inside(shares)[:, None], inside(np.cumsum(masses)[:-1]))
    return np.asarray(np.diff(below, prepend=0.0, append=1.0))


class CopulaTable(Table):
    """A local's outcomes against each of the partner's `nodes`, weighed for the own type.

    `plain` is the table that it would have if the two were independent.
    """

    def __init__(self, copula: Copula, prior: Marginal, nodes: Nodes, plain: IntegralTable) -> None:
        self._copula, self._prior, self._nodes, self._plain = copula, prior, nodes, plain
        self._grid, self._at_grid = np.empty(0), np.empty(0)

    def independent(self, bids: Array) -> tuple[Array, Array]:
        return np.zeros(len(bids)), np.zeros(len(bids))

    def coupled(self, types: Array, bids: Array) -> tuple[Array, Array]:
        weights = _given(self._copula, self._prior.cdf(types), self._nodes.masses)
        if bids.strides[0] == 0:  # All types try one grid, and more of them are likely to follow.
            if not np.array_equal(bids[0], self._grid):
                self._grid, self._at_grid = bids[0].copy(), self._at_nodes(bids[0])
            found = weights @ self._at_grid
            return found[0], found[1]
        found = np.empty((2, *bids.shape))
        for rows in chunks(len(bids), 1 + _OUTCOMES_AT_ONCE // (weights.shape[1] * bids.shape[1])):
            outcomes = self._at_nodes(bids[rows].ravel()).reshape(2, -1, *bids[rows].shape)
            found[:, rows] = np.einsum("onmj,mn->omj", outcomes, weights[rows])
        return found[0], found[1]

    def thresholds(self) -> Array:
        return self._plain.thresholds()

    def _at_nodes(self, bids: Array) -> Array:
        """The win chances and payments ``(2, nodes, bids)``."""
        each = Nodes(self._nodes.bids.reshape(-1, 1), np.ones(1))
        return self._plain.terms[0].integrator.outcomes(bids[None], each)


class CopulaLocals(LocalLocalGlobal):
    """The integrals of one auction. No certificate covers it."""

    def __init__(
        self, model: AuctionModel, payer: Payer, pair: list[str], package: str, copula: Copula
    ) -> None:
        super().__init__(model, payer, pair, package, 0.0)
        self._copula, self.coupled_agents, self.monotone = copula, pair, False
        self._quadratures |= {a: Quadrature(model.marginals(a)[0], copula) for a in pair}

    def table(self, agent: str, profile: Mapping[str, Policy], nodes: int, draws: int = 1) -> Table:
        def bids_of(local: str, count: int) -> Nodes:
            _, bids, masses = self._quadratures[local].nodes(count, profile[local], draws == 1)
            return Nodes(np.array(bids[None], np.float64, order="C"), masses)

        if agent == self._package:
            count = math.isqrt(_PAIRS_PER_NODE * nodes * draws)
            one, other = (bids_of(local, count) for local in self._pair)
            shares = np.cumsum(one.masses) - one.masses / 2
            masses = one.masses[:, None] * _given(self._copula, shares, other.masses)
            total = BidDistribution.of_nodes((one.bids.T + other.bids).ravel(), masses.ravel())
            term = Term(
                Integrator(self._payer(agent), total, 1), Nodes(np.zeros((1, 1)), np.ones(1))
            )
            return IntegralTable(self._payer(agent).formula, [term])
        partner = bids_of(self._outer(agent), nodes * math.isqrt(draws))
        inner = self._distribution(self._package, profile, nodes, draws)
        term = self._term(agent, (partner.bids[0], partner.masses), lambda _: inner)
        plain = IntegralTable(self._payer(agent).formula, [term])
        return CopulaTable(self._copula, self._model.marginals(agent)[0], partner, plain)

    def tail_types(self, agent: str) -> Array:
        if agent == self._package:
            return super().tail_types(agent)
        return self._model.marginals(agent)[0].ppf(np.r_[_TAIL_SHARES, 1 - _TAIL_SHARES])

    def winning_region(self, agent: str, profile: Mapping[str, Policy]) -> None:
        return None
