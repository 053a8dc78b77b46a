"""An auction apart from its payment rule: who bids on what, and what it is worth to them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from numbers import Real

import numpy as np

from auctiongym.auctions.bidder import Bidder
from auctiongym.auctions.dependence import Dependence, SharedValue, check_dependence
from auctiongym.auctions.priors import Marginal, for_dependence
from auctiongym.auctions.roles import roles_among
from auctiongym.auctions.symmetry import Symmetry, exchange
from auctiongym.pricing.market import Counts, Market, require_reserves, reserve_amounts, whole_units
from auctiongym.support.arrays import Array, side_by_side

PerGood = float | Mapping[str, float] | None
"""One number for every good, or one for each of some goods."""
_ASKS_IN_RESERVES = 1.25
"""Asks go up to so many times the reserve, so that a seller can decline, or to the top cost."""


def _require_known(what: str, named: Iterable[str], goods: Collection[str]) -> None:
    if unknown := set(named) - set(goods):
        raise ValueError(
            f"{what} has the unknown good {min(unknown)!r}; choose from {', '.join(sorted(goods))}"
        )


def by_good(what: str, given: PerGood, goods: Collection[str]) -> Mapping[str, float]:
    """The supply or the reserves as they were given, for goods that are all among `goods`."""
    if isinstance(given, Real):
        return dict.fromkeys(goods, given)
    if not isinstance(given, Mapping | None):
        raise ValueError(f"{what} must be a number, or give one for each good, not {given!r}")
    _require_known(what, map(str, given or {}), goods)
    return given or {}


def _among_all_goods(bidder: Bidder, supply: Counts) -> Bidder:
    """The bidder, with the auction's goods and their supply in its ``every_bundle``."""
    every = bidder.every_bundle
    if every is False:
        return bidder
    goods = list(supply if every is True else every)
    _require_known(f"{bidder.name}: every_bundle", goods, supply)
    if not isinstance(every, dict) and any(supply[good] > 1 for good in goods):
        return bidder.with_every_bundle({good: supply[good] for good in goods})
    return bidder.with_every_bundle(goods) if every is True else bidder


def check_caps(bidder: Bidder, supply: Counts) -> None:
    """Refuse a cap that is above the supply."""
    for good in bidder.goods:
        cap = max(counts.get(good, 0) for counts in bidder.counts)
        if cap > (units := supply.get(good, 1)):
            raise ValueError(
                f"{bidder.name}: its cap of {cap} on {good!r} is above the supply of {units}"
            )


def _check_procurement(sellers: Sequence[Bidder], reserves: Mapping[str, float]) -> None:
    require_reserves(reserves)
    for seller in sellers:
        for option, is_used in (
            ("budget", seller.preferences.budget),
            ("credit", seller.credit),
            ("every_bundle", seller.every_bundle),
            ("max_bid", not seller.has_usual_max_bid),
        ):
            if is_used:
                raise ValueError(f"{seller.name}: a seller in a procurement takes no {option}")


class AuctionModel:
    """What is for sale, the bidders, their roles and the joint distribution of their types."""

    def __init__(
        self,
        bidders: Sequence[Bidder],
        dependence: Dependence | None,
        supply: PerGood = None,
        reserves: PerGood = None,
        procurement: bool = False,
    ) -> None:
        given = list(bidders)
        if not given or not all(isinstance(bidder, Bidder) for bidder in given):
            raise ValueError("an auction needs a list of one or more Bidder objects")
        goods = sorted({good for bidder in given for bundle in bidder.declared for good in bundle})
        units = whole_units("supply", by_good("supply", supply, goods))
        prices = reserve_amounts(by_good("reserves", reserves, goods))
        self.supply = dict.fromkeys(goods, 1) | units
        self.reserves = dict.fromkeys(goods, 0.0) | prices

        self.procurement = procurement
        if procurement:
            _check_procurement(given, self.reserves)

        self.coupled_agents: Sequence[str] = () if dependence is None else dependence.agents
        self.bidders = [self._seated(each) for each in given]
        self.named_roles = roles_among(self.bidders)
        self.by_name = {bidder.name: bidder for bidder in self.bidders}
        self.agents = list(self.by_name)
        # A budget counts as risk aversion, since it makes a spread of prices costly.
        self.risk_neutral = all(bidder.preferences.quasi_linear for bidder in self.bidders)
        self.paid_shares = np.array([1 - bidder.credit for bidder in self.bidders])
        self.is_plain = not (procurement or any(bidder.credit for bidder in self.bidders))
        self.widened = any(bidder.every_bundle for bidder in self.bidders)

        self.market = Market(
            tuple(i for i, bidder in enumerate(self.bidders) for _ in bidder.counts),
            tuple(counts for bidder in self.bidders for counts in bidder.counts),
            self.supply,
            self.reserves,
        )
        self.market.require_supply(self.agents)
        self.columns = side_by_side({b.name: len(b.bundles) for b in self.bidders})
        self._starts = np.array([columns.start for columns in self.columns.values()])

        if dependence is not None:
            check_dependence(dependence, self.by_name)
        self.dependence = dependence
        self.noise = side_by_side({b.name: len(b.priors) for b in self.bidders})
        coins = int(isinstance(dependence, SharedValue))  # It decides whether the value is shared.
        self.noise_dim = sum(len(bidder.priors) for bidder in self.bidders) + coins

        self.roles, self.symmetries = self._shared_strategies()

    def _seated(self, given: Bidder) -> Bidder:
        """The bidder as it takes part in this auction."""
        check_caps(given, self.supply)
        bidder = copy(_among_all_goods(given.facing(self.supply), self.supply))
        if bidder.name in self.coupled_agents:
            bidder.priors = for_dependence(bidder.priors, bidder.name)
        if self.procurement:
            reserves = [sum(n * self.reserves[g] for g, n in own.items()) for own in bidder.counts]
            costs = bidder.bundle_values(np.array([[prior.high for prior in bidder.priors]]))[0]
            bidder.ceilings = np.maximum(costs, _ASKS_IN_RESERVES * np.array(reserves))
        return bidder

    def _shared_strategies(self) -> tuple[dict[str, list[str]], list[Symmetry]]:
        """The roles whose agents share a strategy, and the relabellings that exchange those."""
        try:
            return self.named_roles, self._exchanges(self.market)
        except ValueError:
            # Added bundles, the supply and reserves may set apart the agents of a sound role.
            if not self.widened:
                even = dict.fromkeys(self.supply, max(self.supply.values()))
                self._exchanges(Market(self.market.owners, self.market.bundles, even))
            return {agent: [agent] for agent in self.agents}, []

    def _exchanges(self, market: Market) -> list[Symmetry]:
        return [
            exchange(market, self.bidders, self.coupled_agents, first, other)
            for first, *others in self.named_roles.values()
            for other in others
        ]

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
        return np.zeros(len(bidder.bundles)), bidder.ceilings.copy()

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

    def by_bidder(self, amounts: Array) -> Array:
        """The sums ``(n, bidders)`` of amounts for everybody's bundles."""
        is_single = len(self._starts) == amounts.shape[1]
        return amounts if is_single else np.add.reduceat(amounts, self._starts, axis=1)

    def gains(self, worth: Array) -> Array:
        """What each win adds to the welfare: the value, or the reserve less the cost."""
        return self.market.reserve_prices - worth if self.procurement else worth

    def rewards(self, worth: Array, won: Array, payments: Array) -> Array:
        """Each bidder's utility ``(n, bidders)`` for an outcome."""
        values = self.by_bidder(-worth * won if self.procurement else worth * won)
        if self.risk_neutral:
            return np.asarray(values - payments)
        return np.column_stack(
            [b.preferences(values[:, i], payments[:, i]) for i, b in enumerate(self.bidders)]
        )
