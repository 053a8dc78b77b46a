"""Expected outcomes by integration, for any auction that has the shape of LLG.

That shape is three single-minded bidders: two that can win together, and one that conflicts with
both. The integral over one rival's bid has a closed form, and the other is a sum over nodes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from auctiongym.auctions.dependence import SharedValue
from auctiongym.auctions.model import AuctionModel
from auctiongym.auctions.truthful import Policy, Truthful
from auctiongym.auctions.winning_region import WinningRegion
from auctiongym.pricing.bid_distribution import BidDistribution
from auctiongym.pricing.llg_integrals import Integrator, Nodes
from auctiongym.pricing.llg_kernels import PACKAGE, WEIGHTED, Payer, global_payer, local_payer
from auctiongym.pricing.rules import PaymentRule
from auctiongym.support.arrays import Array, Ints

_INNER_NODES = 8
"""The closed-form rival costs nothing per node, so it gets this many times more of them."""
_PRIOR_NODES = 1 << 15
"""The nodes that stand for a truthful rival whose prior is not uniform."""
_FEWEST_MERGED, _MOST_MERGED = 8, 256
"""How many draws of a random partner's bid are averaged into one node. More cut the noise, and
cost calls of its policy."""
_SPARE_CALLS = 1 << 17
"""The calls of a random partner's policy that may go to more than the fewest draws."""
_STEEP, _MOST_JUMPS, _PARTS = 12, 4, np.arange(1, 64) / 64
"""A bid jumps if it moves so many times as far as usual from one node to the next. The cells beside
the largest jumps are cut into parts, or each jump would be misplaced by up to half a cell."""
_FEWEST_BLOCKS = 16
_ROUGHER = 8
"""Where discounts are costly they get this many times fewer nodes. Unlike a payment, a discount
is zero where a bid only just wins, so it is smooth in the partner's bid."""
_INNER_ATOMS, _OUTER_ATOMS = 64, 8
"""How many of each rival's heaviest atoms are combined into thresholds."""


def _merge(bids: Array, masses: Array, size: int) -> tuple[Array, Array]:
    """Replace each run of `size` neighbouring bids by its mean, which is exact to second order."""
    order = np.argsort(bids)
    bids, masses, starts = bids[order], masses[order], np.arange(0, len(bids), size)
    totals = np.add.reduceat(masses, starts)
    means = np.add.reduceat(bids * masses, starts) / np.maximum(totals, 1e-300)
    return np.clip(means, bids[starts], np.maximum.reduceat(bids, starts)), totals


def _rough(nodes: Nodes) -> Nodes:
    """The means of the bids in even stretches, which are `_ROUGHER` times fewer than the nodes."""
    (bids,), masses = nodes
    count = _ROUGHER**2 + len(masses) // _ROUGHER
    stretch = ((bids - bids[0]) / max(bids[-1] - bids[0], 1e-290) * count).astype(np.intp)
    totals, moments = np.bincount(stretch, masses), np.bincount(stretch, masses * bids)
    return Nodes((moments[totals > 0] / totals[totals > 0])[None], totals[totals > 0])


class _Term:
    """The integral over one rival's bid, at the `nodes` of the other's."""

    def __init__(self, integrator: Integrator, nodes: Nodes) -> None:
        self.integrator, self.nodes = integrator, nodes
        self._fewer = _rough(nodes) if integrator.costly else None

    def outcomes(self, bids: Array) -> Array:
        return self.integrator.outcomes(bids[None], self.nodes, self._fewer)[:, 0]


@dataclass(frozen=True)
class _Table:
    """A sum of terms, plus, with probability `shared`, a partner who has the bidder's own type."""

    formula: int
    terms: list[_Term]
    shared: float = 0.0
    partner: Policy | None = None
    draws: int = 1

    def independent(self, bids: Array) -> tuple[Array, Array]:
        total = self.terms[0].outcomes(bids)
        for term in self.terms[1:]:
            total += term.outcomes(bids)
        return total[0], total[1]

    def coupled(self, types: Array, bids: Array) -> tuple[Array, Array]:
        if self.partner is None:
            return np.zeros(bids.shape), np.zeros(bids.shape)
        if self.draws == 1:
            others = np.array(self.partner(types[:, None]), np.float64, order="C")
        else:
            spare = min(_FEWEST_MERGED + _SPARE_CALLS // (len(types) * self.draws), _MOST_MERGED)
            drawn = self.partner(np.repeat(types, self.draws * spare)[:, None])
            others = np.sort(drawn.reshape(len(types), -1)).reshape(-1, self.draws, spare).mean(2)
        nodes = Nodes(others, np.full(self.draws, self.shared / self.draws))
        repeated = bids.strides[0] == 0
        found = self.terms[0].integrator.outcomes(bids[:1] if repeated else bids, nodes)
        return found[0], found[1]

    def thresholds(self) -> Array:
        sign = 1 if self.formula >= PACKAGE else -1
        found = []
        for term in self.terms:
            inner = term.integrator.inner.atoms(_INNER_ATOMS)
            others = BidDistribution.of_atoms(term.nodes.bids[0], term.nodes.masses)
            atoms = others.atoms(_OUTER_ATOMS)
            found.append(np.add.outer(inner, sign * atoms).ravel())
            if self.formula == WEIGHTED:  # A payment may jump or bend where the bid passes another.
                found += [inner, atoms]
        return np.unique(np.concatenate(found))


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
        self._cells = cache(partial(_cells, model))
        self._prior = cache(partial(_prior, model))

    def table(
        self, agent: str, profile: Mapping[str, Policy], nodes: int, draws: int = 1
    ) -> _Table:
        """Integrate over about `nodes` types of each rival, calling its policy `draws` times."""

        def bids_of(rival: str, count: int, policy: Policy) -> tuple[Array, Array]:
            edges, types = self._cells(rival, count)
            bids = policy(types[:, None])[:, 0]
            if draws > 1 or not len(split := _beside_jumps(bids)):
                return bids, np.diff(edges)
            parts = edges[split, None] + np.diff(edges)[split, None] * _PARTS
            edges = np.union1d(edges, parts)
            types = self._model.marginals(rival)[0].ppf((edges[:-1] + edges[1:]) / 2)
            return policy(types[:, None])[:, 0], np.diff(edges)

        def distribution(rival: str) -> BidDistribution:
            if isinstance(profile[rival], Truthful):
                return self._prior(rival)
            count = nodes * max(_INNER_NODES, draws)
            return BidDistribution.of_nodes(*bids_of(rival, count, profile[rival]))

        def total() -> BidDistribution:
            one, other = (profile[local] for local in self._pair)
            both = bids_of(self._pair[0], nodes * _INNER_NODES, lambda own: one(own) + other(own))
            return BidDistribution.of_nodes(*both)

        partner = profile[self._outer(agent)]
        outer = bids_of(self._outer(agent), nodes * draws, partner)
        if draws > 1:
            outer = _merge(*outer, draws)
        return self._assemble(agent, outer, distribution, total, partner, draws)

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
        chances, payments = _Table(self._payer(agent).formula, terms).independent(bids[:, 0])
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
            twin = partner if self._shared else None
            return _Table(payer.formula, terms, self._shared, twin, draws)
        if self._shared:
            nobody = Nodes(np.zeros((1, 1)), np.array([self._shared], np.float64))
            terms.append(_Term(Integrator(payer, total(), 1), nobody))
        return _Table(payer.formula, terms)

    def _term(
        self, agent: str, outer: tuple[Array, Array], distribution: Callable[[str], BidDistribution]
    ) -> _Term:
        """The case that the two locals' values are independent."""
        others, where = np.unique(outer[0], return_inverse=True)
        masses = np.bincount(where, outer[1] * (1 - self._shared)).astype(np.float64)
        inner = distribution(self._pair[1] if agent == self._package else self._package)
        blocks = max(math.isqrt(2 * len(where)), _FEWEST_BLOCKS)
        nodes = Nodes(others[None].astype(np.float64), masses)
        return _Term(Integrator(self._payer(agent), inner, blocks), nodes)

    def _payer(self, agent: str) -> Payer:
        return global_payer(self._local_payer) if agent == self._package else self._local_payer


def _beside_jumps(bids: Array) -> Ints:
    """The cells on both sides of the largest jumps in `bids`."""
    gaps = np.abs(bids[1:] - bids[:-1])
    steep = np.flatnonzero(gaps > _STEEP * gaps.mean())
    if not len(steep):
        return steep
    steep = steep[np.argsort(-gaps[steep], kind="stable")[:_MOST_JUMPS]]
    return np.union1d(steep, steep + 1)


def _cells(model: AuctionModel, agent: str, count: int) -> tuple[Array, Array]:
    """Cells that are narrow in type and in probability: their edges, as shares, and middles."""
    prior = model.marginals(agent)[0]
    edges = np.linspace(0, 1, count + 1)
    if not prior.uniform:
        edges = np.union1d(edges[::2], prior.cdf(np.linspace(prior.low, prior.high, count // 2)))
    return edges, prior.ppf((edges[:-1] + edges[1:]) / 2)


def _prior(model: AuctionModel, agent: str) -> BidDistribution:
    """The distribution of the agent's bid, if it is truthful."""
    prior = model.marginals(agent)[0]
    if prior.uniform:
        ends = np.array([prior.low, prior.high], float)
        return BidDistribution.through(ends, np.array([0.0, 1.0]))
    edges, types = _cells(model, agent, _PRIOR_NODES)
    return BidDistribution.of_nodes(types, np.diff(edges))


def exact_game(model: AuctionModel, rule: PaymentRule) -> LocalLocalGlobal | None:
    """The auction's integrals, or None if its shape has none."""
    seats, payer = model.market.llg_seats, local_payer(rule)
    plain = model.risk_neutral and all(bidder.value_map is None for bidder in model.bidders)
    if seats is None or not plain:
        return None
    *pair, package = (model.agents[seat] for seat in seats)
    dependence = model.dependence
    if dependence is None:
        return LocalLocalGlobal(model, payer, pair, package, 0.0)
    if isinstance(dependence, SharedValue) and set(dependence.agents) == set(pair):
        return LocalLocalGlobal(model, payer, pair, package, dependence.probability)
    return None
