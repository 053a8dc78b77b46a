"""Expected outcomes by integration, for any auction that has the shape of LLG.

That shape is three single-minded bidders: two that can win together, and one that conflicts with
both. The integral over one rival's bid has a closed form, and the other is a sum over nodes.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from auctiongym.auctions.integral_table import IntegralTable, Table, Term
from auctiongym.auctions.model import AuctionModel
from auctiongym.auctions.priors import exact_cdf
from auctiongym.auctions.quadrature import Quadrature, merged
from auctiongym.auctions.truthful import Policy, Truthful
from auctiongym.auctions.winning_region import WinningRegion
from auctiongym.pricing.bid_distribution import BidDistribution
from auctiongym.pricing.llg_integrals import Integrator, Nodes
from auctiongym.pricing.llg_kernels import (
    BEATEN,
    FIRST_PRICE,
    VCG,
    WEIGHTED,
    Payer,
    global_payer,
)
from auctiongym.support.arrays import Array

_INNER_NODES = 8
"""The closed-form rival costs nothing per node, so it gets this many times more of them."""
_FEWEST_BLOCKS = 16
"""Of a global's bid that is not uniform. Their number grows with the root of the nodes'."""


class Means(NamedTuple):
    """An agent's `chance` of winning, and the means of the `value` that it wins, of its `payment`,
    and of the squared `distance` between its bid and its value."""

    chance: float
    value: float
    payment: float
    distance: float


class LocalLocalGlobal:
    """The integrals of one auction. It meets `solvers.games.protocols.ExactGame`."""

    def __init__(
        self, model: AuctionModel, payer: Payer, pair: list[str], package: str, shared: float
    ) -> None:
        self._model, self._local_payer = model, payer
        self._pair, self._package = pair, package
        self._shared = shared
        self.coupled_agents = pair if shared else []
        self.continuous_agents = [package]
        self.monotone = payer.formula != WEIGHTED
        self._quadratures = {a: Quadrature(model.marginals(a)[0]) for a in model.agents}

    def table(self, agent: str, profile: Mapping[str, Policy], nodes: int, draws: int = 1) -> Table:
        """Integrate over about `nodes` types of each rival, calling its policy `draws` times."""

        def bids_of(rival: str, count: int, policy: Policy) -> tuple[Array, Array]:
            return self._quadratures[rival].nodes(count, policy, pure=draws == 1)[1:]

        def distribution(rival: str) -> BidDistribution:
            return self._distribution(rival, profile, nodes, draws)

        def total() -> BidDistribution:
            one, other = (profile[local] for local in self._pair)
            both = bids_of(self._pair[0], nodes * _INNER_NODES, lambda own: one(own) + other(own))
            return BidDistribution.of_nodes(*both)

        partner = profile[self._outer(agent)]
        outer = bids_of(self._outer(agent), nodes * draws, partner)
        if draws > 1:
            outer = merged(*outer, draws)
        return self._assemble(agent, outer, distribution, total, partner, draws)

    def step_table(
        self, agent: str, steps: Mapping[str, tuple[Array, Array]]
    ) -> tuple[IntegralTable, bool]:
        """Integrate against ``{rival: (cell edges, bids)}``. Only the global may be left out."""

        def atoms(rival: str) -> tuple[Array, Array]:
            edges, bids = steps[rival]
            return bids, np.diff(exact_cdf(self._model.marginals(rival)[0], edges))

        def distribution(rival: str) -> BidDistribution:
            return (
                BidDistribution.of_atoms(*atoms(rival))
                if rival in steps
                else self._quadratures[rival].truthful
            )

        def total() -> BidDistribution:
            (one, masses), (other, _) = map(atoms, self._pair)
            return BidDistribution.of_atoms(one + other, masses)

        edges, bids = steps[self._outer(agent)]

        def partner(types: Array) -> Array:
            return bids[np.searchsorted(edges[1:-1], types, "right")]

        exact = self._package in steps or self._model.marginals(self._package)[0].uniform
        table = self._assemble(agent, atoms(self._outer(agent)), distribution, total, partner, 1)
        return table, exact

    def tabulate(self, agent: str, rivals: Mapping[str, Array], bids: Array) -> tuple[Array, Array]:
        """Win chances ``(m, 1)`` and payments ``(m,)`` over all pairs of the two rivals' rows.

        The rivals must be independent.
        """

        def nodes(rival: str) -> tuple[Array, Array]:
            return rivals[rival][:, 0], np.full(len(rivals[rival]), 1 / len(rivals[rival]))

        def distribution(rival: str) -> BidDistribution:
            return BidDistribution.of_nodes(*nodes(rival))

        outer = nodes(self._outer(agent))
        terms = [self._term(agent, outer, distribution)]
        chances, payments = IntegralTable(self._payer(agent).formula, terms).independent(bids[:, 0])
        return chances[:, None], payments

    def winning_region(self, agent: str, profile: Mapping[str, Policy]) -> WinningRegion | None:
        """A local's sampler, if the global's bid is uniform. The other local must be pure."""
        prior = self._model.marginals(self._package)[0]
        if agent == self._package or not (
            prior.uniform and isinstance(profile[self._package], Truthful)
        ):
            return None
        partner, payer = self._outer(agent), self._local_payer
        values = self._model.marginals(partner)[0]
        return WinningRegion(payer, prior.low, prior.high, values, profile[partner], self._shared)

    def means(
        self, profile: Mapping[str, Policy], nodes: int, vcg: bool = False
    ) -> dict[str, Means] | None:
        """Each agent's means over all types under a pure `profile`, or None unless the global is
        truthful. With `vcg`, payments are those of VCG."""
        if not isinstance(profile[self._package], Truthful):
            return None
        payer, found, offered = VCG if vcg else self._local_payer.formula, {}, 0.0
        for local in self._pair:
            types, bids, masses = self._quadratures[local].nodes(nodes, profile[local])
            chances, payments = self._paying(payer).table(local, profile, nodes).of(types, bids)
            parts = np.array([chances, types * chances, payments, (types - bids) ** 2])
            found[local] = Means(*(parts * masses).sum(axis=1).tolist())
            offered += float((masses * bids * (1 - chances)).sum())
        # The global wins what the locals lose. Their side has the smoother integrands.
        beaten = self._paying(BEATEN).table(local, profile, nodes).of(types, bids)[1]
        value = self._quadratures[self._package].truthful.mean - float((masses * beaten).sum())
        payment = value if payer == FIRST_PRICE else offered
        return found | {self._package: Means(1 - found[local].chance, value, payment, 0.0)}

    def tail_types(self, agent: str) -> Array:
        """Types near the ends of the prior, among which the best bid changes fast."""
        return np.empty(0)

    def _distribution(
        self, rival: str, profile: Mapping[str, Policy], nodes: int, draws: int
    ) -> BidDistribution:
        """Of the bid of the rival that is integrated in closed form."""
        policy, quadrature = profile[rival], self._quadratures[rival]
        if isinstance(policy, Truthful):
            return quadrature.truthful
        count = nodes * max(_INNER_NODES, draws)
        return BidDistribution.of_nodes(*quadrature.nodes(count, policy, pure=draws == 1)[1:])

    def _paying(self, formula: int) -> LocalLocalGlobal:
        other = copy.copy(self)
        other._local_payer = self._local_payer._replace(formula=formula)
        return other

    def _outer(self, agent: str) -> str:
        return next(local for local in self._pair if local != agent)

    def _assemble(
        self,
        agent: str,
        outer: tuple[Array, Array],
        distribution: Callable[[str], BidDistribution],
        total: Callable[[], BidDistribution],
        partner: Policy,
        draws: int,
    ) -> IntegralTable:
        payer, terms = self._payer(agent), [self._term(agent, outer, distribution)]
        if agent != self._package:
            twin = partner if self._shared else None
            return IntegralTable(payer.formula, terms, self._shared, twin, draws)
        if self._shared:
            nobody = Nodes(np.zeros((1, 1)), np.array([self._shared], np.float64))
            terms.append(Term(Integrator(payer, total(), 1), nobody))
        return IntegralTable(payer.formula, terms)

    def _term(
        self, agent: str, outer: tuple[Array, Array], distribution: Callable[[str], BidDistribution]
    ) -> Term:
        """The case that the two locals' values are independent."""
        order = outer[0].argsort(kind="stable")  # Bids mostly rise with the type already.
        bids = outer[0][order]
        (starts,) = np.append(True, bids[1:] != bids[:-1]).nonzero()
        masses = np.add.reduceat(outer[1][order], starts) * (1 - self._shared)
        inner = distribution(self._pair[1] if agent == self._package else self._package)
        blocks = max(math.isqrt(2 * len(bids)), _FEWEST_BLOCKS)
        nodes = Nodes(bids[None, starts].astype(np.float64), masses)
        return Term(Integrator(self._payer(agent), inner, blocks), nodes)

    def _payer(self, agent: str) -> Payer:
        return global_payer(self._local_payer) if agent == self._package else self._local_payer
