"""An auction apart from its payment rule: who bids on what, and what it is worth to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from auctiongym.auctions.bidder import Bidder
from auctiongym.auctions.dependence import Dependence, SharedValue, check_dependence
from auctiongym.auctions.priors import Marginal
from auctiongym.auctions.roles import roles_among
from auctiongym.auctions.symmetry import Symmetry, exchange
from auctiongym.pricing.market import Market
from auctiongym.support.arrays import Array, side_by_side


def _among_all_goods(bidders: list[Bidder]) -> list[Bidder]:
    """The bidders, with the auction's goods in the place of ``every_bundle=True``."""
    goods = {good for bidder in bidders for bundle in bidder.declared for good in bundle}
    for bidder in bidders:
        if unknown := {good for bundle in bidder.bundles for good in bundle} - goods:
            raise ValueError(
                f"{bidder.name}: every_bundle has the unknown good {min(unknown)!r}; "
                f"choose from {', '.join(sorted(goods))}"
            )
    return [b.with_every_bundle(goods) if b.every_bundle is True else b for b in bidders]


class AuctionModel:
    """Bidders, their roles and the joint distribution of their types."""

    def __init__(self, bidders: Sequence[Bidder], dependence: Dependence | None) -> None:
        given = list(bidders)
        if not given or not all(isinstance(bidder, Bidder) for bidder in given):
            raise ValueError("an auction needs a list of one or more Bidder objects")
        self.bidders = _among_all_goods(given)
        self.named_roles = roles_among(self.bidders)
        self.by_name = {bidder.name: bidder for bidder in self.bidders}
        self.agents = list(self.by_name)
        self.risk_neutral = all(bidder.risk_exponent == 1 for bidder in self.bidders)
        self.widened = any(bidder.every_bundle for bidder in self.bidders)

        self.market = Market(
            tuple(i for i, bidder in enumerate(self.bidders) for _ in bidder.bundles),
            tuple(dict.fromkeys(goods, 1) for bidder in self.bidders for goods in bidder.bundles),
        )
        self.columns = side_by_side({b.name: len(b.bundles) for b in self.bidders})
        self._starts = np.array([columns.start for columns in self.columns.values()])

        if dependence is not None:
            check_dependence(dependence, self.by_name)
        self.dependence = dependence
        self.coupled_agents: Sequence[str] = () if dependence is None else dependence.agents
        self.noise = side_by_side({b.name: len(b.priors) for b in self.bidders})
        coins = int(isinstance(dependence, SharedValue))  # It decides whether the value is shared.
        self.noise_dim = sum(len(bidder.priors) for bidder in self.bidders) + coins

        self.roles, self.symmetries = self._shared_strategies()

    def _shared_strategies(self) -> tuple[dict[str, list[str]], list[Symmetry]]:
        """The roles whose agents share a strategy, and the relabellings that exchange those."""
        try:
            symmetries = [
                exchange(self.market, self.bidders, self.coupled_agents, first, other)
                for first, *others in self.named_roles.values()
                for other in others
            ]
        except ValueError:
            if not self.widened:
                raise
            # Added bundles may set apart the agents of a role that is sound as declared.
            return {agent: [agent] for agent in self.agents}, []
        return self.named_roles, symmetries

    def marginals(self, agent: str) -> list[Marginal]:
        """The prior of each coordinate of the agent's type."""
        return self.by_name[agent].priors

    def type_bounds(self, agent: str) -> tuple[Array, Array]:
        """The lowest and highest type."""
        priors = self.marginals(agent)
        return np.array([p.low for p in priors], float), np.array([p.high for p in priors], float)

    def bid_bounds(self, agent: str) -> tuple[Array, Array]:
        """The lowest and highest bid."""
        bidder = self.by_name[agent]
        return np.zeros(len(bidder.bundles)), np.full(len(bidder.bundles), bidder.max_bid)

    def draw_types(
        self, uniforms: Array, given: Mapping[str, Array] | None = None
    ) -> dict[str, Array]:
        """Turn ``(n, noise_dim)`` uniforms into types, conditional on those that are `given`."""
        types = {}
        for agent, columns in self.noise.items():
            types[agent] = values = uniforms[:, columns].copy()
            for j, prior in enumerate(self.marginals(agent)):
                values[:, j] = prior.ppf(values[:, j])
            if given and agent in given:
                values[:] = given[agent]
        if self.dependence is not None:
            self.dependence.couple(types, list(given or ()), uniforms[:, -1], self.marginals)
        return types

    def bundle_values(self, agent: str, types: Array) -> Array:
        """The agent's value for each bundle."""
        return self.by_name[agent].bundle_values(types)

    def rewards(self, worth: Array, won: Array, payments: Array) -> Array:
        """Each bidder's utility ``(n, bidders)`` for an outcome."""
        surplus = np.add.reduceat(worth * won, self._starts, axis=1) - payments
        if self.risk_neutral:
            return np.asarray(surplus)
        return np.column_stack(
            [b.utility(own) for b, own in zip(self.bidders, surplus.T, strict=True)]
        )
