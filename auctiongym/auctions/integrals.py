"""Expected outcomes by integration, for any auction that has the shape of LLG.

That shape is three single-minded bidders: two that can win together, and one that conflicts with
both. The integral over one rival's bid has a closed form, and the other is a sum over nodes.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from auctiongym.auctions.dependence import SharedValue
from auctiongym.auctions.model import AuctionModel
from auctiongym.auctions.truthful import Policy, Truthful
from auctiongym.auctions.winning_region import WinningRegion
from auctiongym.pricing.bid_distribution import BidDistribution
from auctiongym.pricing.llg_kernels import PACKAGE, global_payer, integrate, local_payer
from auctiongym.pricing.rules import PaymentRule
from auctiongym.support.arrays import Array
from auctiongym.support.threads import thread_map

_INNER_NODES = 8
"""The closed-form rival costs nothing per node, so it gets this many times more of them."""
_PAIRS_PER_TASK = 1 << 17
"""The pairs of an own bid and a node that a thread takes at a time."""
_PRIOR_NODES = 1 << 15
"""The nodes that stand for a truthful rival whose prior is not uniform."""
_FEWEST_MERGED, _MOST_MERGED = 8, 256
"""How many draws of a random partner's bid are averaged into one node. More cut the noise, and
cost calls of its policy."""
_INNER_ATOMS, _OUTER_ATOMS = 64, 8
"""How many of each rival's heaviest atoms are combined into thresholds."""


def _merge(bids: Array, masses: Array, size: int) -> tuple[Array, Array]:
    """Replace each run of `size` neighbouring bids by its mean, which is exact to second order."""
    order = np.argsort(bids)
    bids, masses, starts = bids[order], masses[order], np.arange(0, len(bids), size)
    totals = np.add.reduceat(masses, starts)
    means = np.add.reduceat(bids * masses, starts) / np.maximum(totals, 1e-300)
    return np.clip(means, bids[starts], np.maximum.reduceat(bids, starts)), totals


@dataclass(frozen=True)
class _Term:
    """One rival's bid distribution, and weighted bids of the other."""

    inner: BidDistribution
    others: Array
    masses: Array


@dataclass(frozen=True)
class _Table:
    """A sum of terms, plus, with probability `shared`, a partner who has the bidder's own type."""

    payer: int
    terms: list[_Term]
    shared: float = 0.0
    partner: Policy | None = None
    draws: int = 1

    def independent(self, bids: Array) -> tuple[Array, Array]:
        def add_up(part: Array) -> Array:
            tables = (
                integrate(self.payer, term.inner, part[None], term.others[None], term.masses)
                for term in self.terms
            )
            return np.sum(list(tables), axis=0)[:, 0]  # type: ignore[no-any-return]

        pairs = len(bids) * len(self.terms[0].masses)
        parts = np.array_split(bids, 1 + pairs // _PAIRS_PER_TASK)
        chances, payments = np.concatenate(thread_map(add_up, parts), axis=1)
        return chances, payments

    def coupled(self, types: Array, bids: Array) -> tuple[Array, Array]:
        if self.partner is None:
            return np.zeros(bids.shape), np.zeros(bids.shape)
        spare = 1
        if self.draws != 1:
            affordable = _PAIRS_PER_TASK // (len(types) * self.draws)
            spare = min(_FEWEST_MERGED + affordable, _MOST_MERGED)
        drawn = self.partner(np.repeat(types, self.draws * spare)[:, None]).reshape(len(types), -1)
        others = np.sort(drawn).reshape(-1, self.draws, spare).mean(axis=2)
        masses = np.full(self.draws, self.shared / self.draws)
        chances, payments = integrate(self.payer, self.terms[0].inner, bids, others, masses)
        return chances, payments

    def thresholds(self) -> Array:
        sign = 1 if self.payer >= PACKAGE else -1
        found = []
        for term in self.terms:
            others = BidDistribution.of_atoms(term.others, term.masses).atoms(_OUTER_ATOMS)
            found.append(np.add.outer(term.inner.atoms(_INNER_ATOMS), sign * others).ravel())
        return np.unique(np.concatenate(found))


class LocalLocalGlobal:
    """The integrals of one auction. It meets `solvers.games.protocols.ExactGame`."""

    def __init__(
        self, model: AuctionModel, payer: int, pair: list[str], package: str, shared: float
    ) -> None:
        self._model, self._local_payer = model, payer
        self._pair, self._package = pair, package
        self._shared = shared
        self.coupled_agents = pair if shared else []
        self.continuous_agents = [package]

    def table(
        self, agent: str, profile: Mapping[str, Policy], nodes: int, draws: int = 1
    ) -> _Table:
        """Integrate over about `nodes` types of each rival, calling its policy `draws` times."""

        def bids_of(rival: str, count: int) -> tuple[Array, Array]:
            types, masses = self._nodes(rival, count)
            return profile[rival](types[:, None])[:, 0], masses

        def distribution(rival: str) -> BidDistribution:
            if isinstance(profile[rival], Truthful):
                return self._prior(rival)
            return BidDistribution.of_nodes(*bids_of(rival, nodes * max(_INNER_NODES, draws)))

        def total() -> BidDistribution:
            (one, masses), (other, _) = (bids_of(a, nodes * _INNER_NODES) for a in self._pair)
            return BidDistribution.of_nodes(one + other, masses)

        outer = bids_of(self._outer(agent), nodes * draws)
        if draws > 1:
            outer = _merge(*outer, draws)
        return self._assemble(agent, outer, distribution, total, profile[self._outer(agent)], draws)

    def step_table(
        self, agent: str, steps: Mapping[str, tuple[Array, Array]]
    ) -> tuple[_Table, bool]:
        """Integrate against ``{rival: (cell edges, bids)}``. Only the global may be left out."""

        def atoms(rival: str) -> tuple[Array, Array]:
            edges, bids = steps[rival]
            return bids, np.diff(self._model.marginals(rival)[0].cdf(edges))

        def distribution(rival: str) -> BidDistribution:
            return BidDistribution.of_atoms(*atoms(rival)) if rival in steps else self._prior(rival)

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
        chances, payments = _Table(self._payer(agent), terms).independent(bids[:, 0])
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
    ) -> _Table:
        payer, terms = self._payer(agent), [self._term(agent, outer, distribution)]
        if agent != self._package:
            return _Table(payer, terms, self._shared, partner if self._shared else None, draws)
        if self._shared:
            terms.append(_Term(total(), np.zeros(1), np.array([self._shared])))
        return _Table(payer, terms)

    def _term(
        self, agent: str, outer: tuple[Array, Array], distribution: Callable[[str], BidDistribution]
    ) -> _Term:
        """The case that the two locals' values are independent."""
        others, where = np.unique(outer[0], return_inverse=True)
        masses = np.bincount(where, outer[1] * (1 - self._shared)).astype(np.float64)
        inner = self._pair[1] if agent == self._package else self._package
        return _Term(distribution(inner), others, masses)

    def _payer(self, agent: str) -> int:
        return global_payer(self._local_payer) if agent == self._package else self._local_payer

    def _nodes(self, agent: str, count: int) -> tuple[Array, Array]:
        """The midpoint rule, on cells that are narrow in both type and probability."""
        prior = self._model.marginals(agent)[0]
        edges = np.linspace(0, 1, count + 1)
        if not prior.uniform:
            edges = np.union1d(
                edges[::2], prior.cdf(np.linspace(prior.low, prior.high, count // 2))
            )
        return prior.ppf((edges[:-1] + edges[1:]) / 2), np.diff(edges)

    def _prior(self, agent: str) -> BidDistribution:
        prior = self._model.marginals(agent)[0]
        if prior.uniform:
            return BidDistribution.through(
                np.array([prior.low, prior.high], float), np.array([0.0, 1.0])
            )
        return BidDistribution.of_nodes(*self._nodes(agent, _PRIOR_NODES))


def exact_game(model: AuctionModel, rule: PaymentRule) -> LocalLocalGlobal | None:
    """The auction's integrals, or None if its shape or its rule has none."""
    seats, payer = model.market.llg_seats, local_payer(rule)
    plain = model.risk_neutral and all(bidder.value_map is None for bidder in model.bidders)
    if seats is None or payer is None or not plain:
        return None
    *pair, package = (model.agents[seat] for seat in seats)
    dependence = model.dependence
    if dependence is None:
        return LocalLocalGlobal(model, payer, pair, package, 0.0)
    if isinstance(dependence, SharedValue) and set(dependence.agents) == set(pair):
        return LocalLocalGlobal(model, payer, pair, package, dependence.probability)
    return None
