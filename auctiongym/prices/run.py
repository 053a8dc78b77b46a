"""The work of `price`. It keeps each figure as it is found, so it can be stopped anywhere."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from auctiongym.prices.figures import Coalition, LowBid, Payments, Winner
from auctiongym.prices.results import Prices
from auctiongym.prices.sale import Sale
from auctiongym.pricing.market import require_reserves
from auctiongym.pricing.rules import Family, PaymentRule
from auctiongym.support.arrays import Array
from auctiongym.support.deadline import Deadline
from auctiongym.support.money import rounded

if TYPE_CHECKING:
    from auctiongym.pricing.blocking import Swaps
    from auctiongym.pricing.winners import Incumbent

_TIGHT = 1e-12
"""Payments just meet an offer if they are within this share of the welfare."""
_MOST_LISTED = 1000
"""More units of a good than this are not listed one by one."""


class Run:
    """One auction under some rules, by name.

    In a procurement, an ask a under the reserve R is priced as the bid 2 R - a in a sale. A price p
    for it means that the seller pays p - 2 R, which is negative.
    """

    def __init__(self, rules: Mapping[str, PaymentRule], procurement: bool) -> None:
        self._rules, self._procurement = rules, procurement
        self._found: Incumbent | None = None
        self._vcg: list[float | None] | None = None
        self._payments = dict[str, Payments]()

    def solve(self, sale: Sale, deadline: Deadline, progress: Callable[[str], None]) -> None:
        """Find the winners, then their VCG prices, then each rule's."""
        with deadline.paused():  # loading OR-Tools would use up a short limit
            from auctiongym.pricing.generation import CorePricing, net_bids
            from auctiongym.pricing.shapley import require_few
            from auctiongym.pricing.winners import Incumbent, WinnerDetermination

        progress("finding the winners")
        self._sale, market = sale, sale.market
        self._amounts = np.array([bid.amount for bid in sale.bids], float)
        self._shifts = 2 * market.reserve_prices * self._procurement
        if self._procurement:
            require_reserves({good: market.reserves.get(good, 0.0) for good in market.units})
            self._amounts = np.maximum(self._shifts - self._amounts, 0)
        self._net = net = net_bids(market, self._amounts)
        if any(rule.needs_shapley for rule in self._rules.values()):
            require_few(len(np.unique(np.array(market.owners)[net > 0])))
        search = WinnerDetermination(market, deadline)
        self._found = found = Incumbent()
        search.guess(net, found)
        deque(search.improving(net, found), 0)
        # Any bid that still fits is worth just its reserve, and wins too.
        found.columns = search.fitting([*found.columns, *np.flatnonzero(net >= 0).tolist()])
        pricing = CorePricing(search, net, found.columns, progress)
        self._won, self._welfare = found.columns, math.fsum(self._amounts[found.columns])
        self._vcg = self._paid(pricing.discounts(PaymentRule(Family.VCG)))
        for name, rule in self._rules.items():
            discounts = pricing.discounts(rule)
            if rule.family is Family.VCG:
                pricing.is_blocked(discounts)  # to name a coalition, if there is one
            revenue = self._money(self._welfare - math.fsum(discounts), self._won)
            coalitions = self._coalitions(pricing.swaps, discounts)
            self._payments[name] = Payments(revenue, self._paid(discounts), coalitions)

    def _paid(self, discounts: Array) -> list[float | None]:
        paid: list[float | None] = []
        for column, discount in zip(self._won, discounts, strict=True):
            most = float(self._sale.bids[column].amount) * (-1 if self._procurement else 1) + 0.0
            price = self._money(self._amounts[column] - discount, [column])
            paid.append(min(price, most) if discount else most)
        return paid

    def _money(self, price: float, columns: Any) -> float:
        """What the winners in these `columns` pay at an engine's `price` for all of them."""
        return rounded(price - self._shifts[columns].sum(), self._welfare)

    def _coalitions(self, swaps: Swaps, discounts: Array) -> list[Coalition]:
        """Those met whose offer is above the reserves, and is no less than is paid."""
        names, owners = self._sale.bidders, self._sale.market.owners
        won, tolerance, found = np.array(self._won, int), _TIGHT * self._welfare, []
        for swap in swaps.cheapest.values():
            displaced, discount = won[swap.displaced], discounts[swap.displaced].sum()
            if (
                discount - swap.cap >= -tolerance
                and self._net[displaced].sum() - swap.cap > tolerance
            ):
                bid = self._amounts[displaced].sum()
                offer = self._money(bid - swap.cap, displaced)
                short = discount - swap.cap > tolerance
                paid = self._money(bid - discount, displaced) if short else offer
                members = [names[owners[column]] for column in swaps.after(swap)]
                found.append(Coalition(members, [names[owners[c]] for c in displaced], offer, paid))
        return sorted(found, key=lambda each: (each.paid - each.offer, -each.offer))

    def _described(self, column: int) -> dict[str, Any]:
        """What a winner and a low bid have in common."""
        bid, market = self._sale.bids[column], self._sale.market
        goods = list[str]()
        for good, count in market.bundles[column].items():
            goods += [good] * count if count <= _MOST_LISTED else [f"{count}*{good}"]
        reserve = market.reserve_prices[column]
        return {
            "bidder": bid.bidder,
            "goods": goods,
            "bid": float(bid.amount),
            "id": bid.id,
            "units": dict(market.bundles[column]),
            "reserve": rounded(reserve, reserve),
        }

    def prices(self, stopped: str | None) -> Prices:
        """What is known by now."""
        found, first = self._found, next(iter(self._rules))
        won = found.columns if found else []
        unknown = Payments(None, [None] * len(won), [])
        rules = {name: self._payments.get(name, unknown) for name in self._rules}
        if found is None or not (won or found.proved):
            return Prices(None, None, [], [], False, None, stopped, rule=first, rules=rules)
        market, own = self._sale.market, rules[first]
        winners = [
            Winner(**self._described(column), vcg=vcg, payment=payment)
            for column, vcg, payment in zip(
                won, self._vcg or unknown.payments, own.payments, strict=True
            )
        ]
        unsold = Counter(market.units)
        for column in won:
            unsold.subtract(market.bundles[column])
        welfare = bound = math.fsum(self._amounts[won])
        if not found.proved:
            reserves = math.fsum(
                market.units[good] * each for good, each in market.reserves.items()
            )
            bound = max(found.bound + reserves, welfare)
        size = welfare
        if self._procurement:
            welfare = math.fsum(self._net[won])
            bound = welfare if found.proved else max(found.bound, welfare)
        return Prices(
            rounded(welfare, size),
            own.revenue,
            winners,
            [each.bidders for each in own.coalitions if each.paid == each.offer],
            found.proved,
            rounded(bound, size),
            stopped if len(self._payments) < len(rules) else None,
            rule=first,
            rules=rules,
            unsold=dict(+unsold),
            under_reserve=[
                LowBid(**self._described(c)) for c in np.flatnonzero(self._net < 0).tolist()
            ],
        )
