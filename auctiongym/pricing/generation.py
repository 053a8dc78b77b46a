"""The engine for auctions of any size: Day and Raghavan's core constraint generation.

A winner's *discount* is its bid less its payment. Bids here are net of their reserves.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from auctiongym.pricing.blocking import Swap, Swaps
from auctiongym.pricing.market import Market
from auctiongym.pricing.projection import Projection
from auctiongym.pricing.rules import (
    REFERENCES,
    WEIGHT_FLOOR,
    WEIGHTS,
    Amount,
    Family,
    PaymentRule,
)
from auctiongym.pricing.shapley import require_few, shapley_values
from auctiongym.pricing.winners import Incumbent, WinnerDetermination
from auctiongym.support.arrays import Array

_ROUNDING = 1e-14
"""Discounts that pass a cap by less than this share of the displaced bids meet it."""


def net_bids(market: Market, bids: Array) -> Array:
    """Each bid less its reserve. One that is under its reserve is negative."""
    return market.admitted(bids) - market.reserve_prices


class CorePricing:
    """Prices one best allocation, under any number of rules. They share every constraint found."""

    def __init__(
        self,
        search: WinnerDetermination,
        bids: Array,
        columns: list[int],
        progress: Callable[[str], None] = lambda text: None,
    ) -> None:
        self._search, self._bids, self._columns, self._progress = search, bids, columns, progress
        self._owners = np.array(search.market.owners)
        self._offers, self._winners = bids[columns], self._owners[columns]
        self.swaps = Swaps(search, bids, columns)

    def discounts(self, rule: PaymentRule) -> Array:
        """What each winner's payment is below its bid."""
        if rule.family is Family.PAY_AS_BID or not self._offers.any():
            return np.zeros(len(self._offers))
        if rule.family is Family.VCG or not self._vcg.any():
            return self._vcg
        if rule.family is Family.PATH:
            speeds = self._offers if rule.exponent else np.ones(len(self._offers))
            return self._in_core(partial(self._along_path, speeds))
        amount, mirrored = REFERENCES[rule.reference]
        target = self._offers - self._amounts(amount)
        if mirrored:
            target += 2 * max(self._largest_total - target.sum(), 0) / len(target)
        return self._nearest(target, self._sizes(WEIGHTS[rule.weights].amount), rule.exponent)

    def is_blocked(self, discounts: Array) -> bool:
        """Whether a coalition that was not known offers more than the winners would pay.

        It is sought as the best allocation when each winner's bids are lowered by its discount.
        """
        by_bidder = np.zeros(self._search.market.bidder_count)
        by_bidder[self._winners] = discounts
        lowered = self._bids - by_bidder[self._owners]

        def blocks(swap: Swap) -> bool:
            excess = discounts[swap.displaced].sum() - swap.cap
            return bool(excess > _ROUNDING * self._offers[swap.displaced].sum())

        searches = self._search.improving(lowered, Incumbent(self._columns))
        return any(any(map(blocks, self.swaps.learn(met))) for met in searches)

    def _in_core(self, under_known_caps: Callable[[], Array]) -> Array:
        while self.is_blocked(discounts := under_known_caps()):
            self._progress(f"core: {len(self.swaps.cheapest):,} coalitions")
        return discounts

    def _nearest(self, target: Array, sizes: Array, exponent: float) -> Array:
        projection, known = Projection(self._vcg, target, sizes, exponent), 0

        def under_known_caps() -> Array:
            nonlocal known
            projection.add(*self.swaps.constraints(known))
            known = len(self.swaps.met)
            return projection.solve(self._search.deadline)

        return self._in_core(under_known_caps)

    def _along_path(self, speeds: Array) -> Array:
        """Newton's steps on the level. Each is the last, or takes another discount to zero."""
        members, caps = self.swaps.constraints()
        level, discounts = 0.0, self._offers
        for _ in range(len(speeds) + 1):
            excess, slopes = members @ discounts - caps, members @ (speeds * (discounts > 0))
            level += np.max(excess[excess > 0] / slopes[excess > 0], initial=0.0)
            discounts = np.maximum(self._offers - level * speeds, 0)
        return discounts

    def _amounts(self, amount: Amount) -> Array:
        match amount:
            case Amount.BID:
                return self._offers
            case Amount.VCG:
                return self._offers - self._vcg
            case Amount.VCG_PAYOFF:
                return self._vcg
            case Amount.SHAPLEY:
                return self._offers - self._shapley
            case Amount.SHAPLEY_PAYOFF:
                return self._shapley
            case Amount.RESERVE:
                return self._search.market.reserve_prices[self._columns]
            case Amount.ZERO:
                return np.zeros(len(self._offers))

    def _sizes(self, amount: Amount) -> Array:
        """The weights, before their power is taken."""
        amounts = self._amounts(amount)
        top = (amounts if amount is Amount.RESERVE else self._offers).max()
        return np.maximum(amounts / (top or 1.0), WEIGHT_FLOOR)

    @cached_property
    def _largest_total(self) -> float:
        return float(self._nearest(self._vcg, np.ones(len(self._vcg)), 0).sum())

    @cached_property
    def _shapley(self) -> Array:
        values = shapley_values(self._search, self._bids, self._columns, self._progress)
        return values[self._winners]

    @cached_property
    def _vcg(self) -> Array:
        discounts = np.zeros(len(self._offers))
        for place, winner in enumerate(self._winners):
            self._progress(f"VCG: winner {place + 1} of {len(self._winners)}")
            if (swap := self._cheapest_without(place)).cap > 0:
                others = np.where(self._owners == winner, 0, self._bids)
                for met in self._search.improving(others, Incumbent(self.swaps.after(swap))):
                    self.swaps.learn(met)
                discounts[place] = self._cheapest_without(place).cap
        return discounts

    def _cheapest_without(self, place: int) -> Swap:
        alone = Swap([self._columns[place]], [], [place], self._offers[place])
        known = (swap for swap in self.swaps.cheapest.values() if place in swap.displaced)
        return min([alone, *known], key=lambda swap: swap.cap)


class OrToolsEngine:
    """Prices batches of bids ``(n, columns)``, one auction at a time."""

    def __init__(self, market: Market, rule: PaymentRule) -> None:
        if rule.needs_shapley:
            require_few(market.bidder_count)
        self._market, self._rule, self._owners = market, rule, np.array(market.owners)
        self._winners = WinnerDetermination(market)

    def run(self, bids: Array, ties: Array) -> tuple[Array, Array]:
        """As `CompiledEngine.run`."""
        market, net = self._market, net_bids(self._market, bids)
        won, payments = np.zeros(bids.shape), np.zeros((len(bids), market.bidder_count))
        for row, tie in enumerate(ties):
            tied = self._winners.tied(net[row])
            if tie >= 0:
                tied = [tied[min(int(tie * len(tied)), len(tied) - 1)]]
            for columns in tied:
                won[row, columns] += 1 / len(tied)
                discounts = CorePricing(self._winners, net[row], columns).discounts(self._rule)
                paid = np.maximum(bids[row, columns] - discounts, market.reserve_prices[columns])
                payments[row, self._owners[columns]] += np.minimum(paid, bids[row, columns]) / len(
                    tied
                )
        return won, payments
