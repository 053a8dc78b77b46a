"""The front of the pricing engines: checks and stacks bids, picks an engine, and averages ties."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.auctions.model import AuctionModel
from auctiongym.pricing.compiled import (
    MAX_ALLOCATIONS,
    CompiledEngine,
    list_allocations,
)
from auctiongym.pricing.kernels import MAX_BIDDERS
from auctiongym.pricing.market import NO_BID
from auctiongym.pricing.rules import Family, PaymentRule, Rule, payment_rule
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.threads import chunks

BID_LIMIT = 1e300
"""Bids stay below this, so that their totals are finite."""
_AVERAGE = -1.0
"""In the place of a tie-breaking draw, this asks an engine for the mean over tied allocations."""
_TIE_DRAWS = 60
"""Each of 1 to 6 divides it, so even draws average exactly over up to six tied allocations."""
_MANY_ROWS = 256
_TIED_AT_ONCE = 256
"""The tied auctions that are repeated together, which bounds the memory."""

Measure = Callable[[slice | Ints, Array, Array], Array]
"""From rows of a batch, and their wins and payments, to a row of figures for each."""


class Engine(Protocol):
    """Finds who wins and pays what; see `CompiledEngine.run`."""

    def run(self, bids: Array, ties: Array) -> tuple[Array, Array]: ...


def _in_float32(reserves: Array) -> Array:
    """What becomes of each reserve in a float32 action; or NaN where that is a whole number, which
    may as well be a bid that is meant as it stands."""
    rounded = np.minimum(reserves, np.finfo(np.float32).max).astype(np.float32).astype(np.float64)
    return np.where(rounded % 1 == 0, np.nan, rounded)


def _side_by_side(parts: list[Array]) -> Array:
    """NumPy is slow to copy many short rows, unless each counts as one item."""
    if len(parts[0]) < _MANY_ROWS:
        return np.ascontiguousarray(np.concatenate(parts, axis=1))
    stacked, first = np.empty((len(parts[0]), sum(part.shape[1] for part in parts))), 0
    for part in parts:
        row, last = f"V{part.shape[1] * part.itemsize}", first + part.shape[1]
        stacked[:, first:last].view(row)[:], first = np.ascontiguousarray(part).view(row), last
    return stacked


class Pricer:
    """Settles auctions of one model under one rule. Bids are *stacked*: all side by side.

    A user's payment `function` is applied to the allocation of the cheapest `rule`, pay-as-bid.
    `compiled` is None if the auction is too large for that engine.

    The engines know only sales. They get an ask a under the reserve R as the bid 2 R - a, whose net
    amount is R - a. A price p for it means that the seller pays p - 2 R, which is negative.
    """

    def __init__(self, model: AuctionModel, rule: Rule) -> None:
        self._model = model
        self.function = rule if callable(rule) else None
        self.rule = PaymentRule(Family.PAY_AS_BID) if callable(rule) else payment_rule(rule)
        self._added = np.array(
            [j >= len(b.declared) for b in model.bidders for j in range(len(b.bundles))]
        )
        self._has_added = bool(self._added.any())
        reserves = model.market.reserve_prices
        self._in_float32 = _in_float32(reserves)
        allocations = list_allocations(model.market, (self._added | (reserves > 0)).tolist())
        self.compiled = allocations and CompiledEngine(model.market, self.rule, allocations)

    @cached_property
    def _vcg(self) -> Pricer:
        """The pricer of the same auction under VCG."""
        other = copy(self)
        other.function, other.rule = None, payment_rule("vcg")
        other.compiled = self.compiled and self.compiled.under(other.rule)
        return other

    def stack(self, bids: Mapping[str, ArrayLike]) -> Array:
        """Check everybody's bids, and lay them side by side."""
        model, agents = self._model, self._model.agents
        if bids.keys() != model.columns.keys():
            odd = sorted(map(str, set(bids) ^ set(agents)))
            raise ValueError(f"bids are needed for exactly {', '.join(agents)}; check {odd}")
        parts = [np.asarray(bids[agent], np.float64) for agent in agents]
        for bidder, part in zip(model.bidders, parts, strict=True):
            if part.shape != (*parts[0].shape[:1], len(bidder.bundles)) or part.ndim != 2:
                shape = f"(n, {len(bidder.bundles)}), with one n for all"
                raise ValueError(
                    f"{bidder.name}: bids must have the shape {shape}, not {part.shape}"
                )
        stacked = _side_by_side(parts)
        if stacked.size and not (stacked.min() >= 0 and stacked.max() < BID_LIMIT):
            row, column = np.argwhere(~((stacked >= 0) & (stacked < BID_LIMIT)))[0]
            agent = agents[model.market.owners[column]]
            raise ValueError(
                f"{agent}: bids must be finite and not negative, not {stacked[row, column]}"
            )
        return stacked

    def placed(self, bids: Array, columns: slice = slice(None)) -> Array:
        """The bids in these columns, as the engines take them."""
        market = self._model.market
        if market.has_reserves:
            reserves = market.reserve_prices[columns]
            bids = np.where(bids == self._in_float32[columns], reserves, bids)
            bids = market.admitted(
                2 * reserves - bids if self._model.procurement else bids, columns
            )
        if self._has_added:
            bids = np.where(self._added[columns] & (bids == 0), NO_BID, bids)
        return bids

    def net(self, agent: str, bids: Array) -> Array:
        """An agent's bids less their reserves; negative for no bid."""
        columns = self._model.columns[agent]
        return self.placed(bids, columns) - self._model.market.reserve_prices[columns]

    def settle(self, bids: Array, ties: Array, pricing: str = "auto") -> tuple[Array, Array]:
        """Wins and payments for stacked bids, with a uniform to break each tie."""
        won, prices = self._engine(pricing).run(self.placed(bids), ties)
        return won, self._charged(bids, won, prices)

    def over_ties(self, bids: Array, measure: Measure) -> Array:
        """The mean of `measure` over each auction's tied allocations.

        The engines average wins and payments exactly, which will do if utility is linear in them.
        Otherwise each tied auction is run again with evenly spread draws.
        """
        everything = slice(None)
        won, payments = self._means(bids)
        if self._model.risk_neutral and self.function is None:
            return measure(everything, won, self._charged(bids, won, payments))
        tied = np.unique(np.flatnonzero((won > 0) & (won < 1)) // won.shape[1])
        firsts = self.placed(bids[tied])
        won[tied], payments[tied] = self._engine("auto").run(firsts, np.zeros(len(tied)))
        result = measure(everything, won, self._charged(bids, won, payments))
        draws = (np.arange(_TIE_DRAWS) + 0.5) / _TIE_DRAWS
        for part in chunks(len(tied), _TIED_AT_ONCE):
            some = tied[part]
            rows = np.repeat(some, _TIE_DRAWS)
            each = measure(rows, *self.settle(bids[rows], np.tile(draws, len(some))))
            result[some] = each.reshape(len(some), _TIE_DRAWS, -1).mean(axis=1)
        return result

    def _means(self, bids: Array) -> tuple[Array, Array]:
        return self._engine("auto").run(self.placed(bids), np.full(len(bids), _AVERAGE))

    def yardsticks(self, worth: Array) -> tuple[Array, Array]:
        """The largest welfare, and the revenue of VCG with its dominant bids."""
        model, market = self._model, self._model.market
        bids = worth / model.paid_shares[list(market.owners)]
        won, prices = self._vcg._means(bids)
        payments = self._vcg._charged(bids, won, prices)
        if not model.procurement and (market.has_reserves or not model.is_plain):
            won, _ = self._vcg._means(worth + market.reserve_prices)
        return (won * model.gains(worth)).sum(axis=1), payments.sum(axis=1)

    def truthful_is_dominant(self, agent: str) -> bool:
        """See `Auction.truthful_is_dominant`."""
        bidder = self._model.by_name[agent]
        if bidder.preferences.budget is not None or bidder.credit or bidder.is_capped:
            return False
        market = self._model.market
        every_bid = (1 << len(market.owners)) - 1
        wins_alone = set(market.conflicts[self._model.columns[agent]]) == {every_bid}
        return self.rule.family is Family.VCG or (wins_alone and self.rule.seeks_core)

    def require_compiled(self) -> CompiledEngine:
        """The compiled engine, or an error that gives its limits."""
        if self.compiled is None:
            raise ValueError(
                f"the compiled engine takes {MAX_BIDDERS} bidders and "
                f"{MAX_ALLOCATIONS:,} feasible allocations; use pricing='ortools'"
            )
        return self.compiled

    def _engine(self, pricing: str) -> Engine:
        if pricing not in ("auto", "compiled", "ortools"):
            raise ValueError(f"unknown pricing {pricing!r}; choose from auto, compiled, ortools")
        if pricing == "compiled" or (pricing == "auto" and self.compiled is not None):
            return self.require_compiled()
        from auctiongym.pricing.generation import OrToolsEngine

        if pricing == "auto":
            warnings.warn("too large for the compiled engine; using OR-Tools", stacklevel=1)
        return OrToolsEngine(self._model.market, self.rule)

    def _charged(self, bids: Array, won: Array, payments: Array) -> Array:
        """What is paid at the engine's prices, or those of the user's function, after credits."""
        model = self._model
        if self.function is not None:
            self._overwrite(self.function, bids, won, payments)
        elif model.procurement:
            payments = payments - model.by_bidder(2 * model.market.reserve_prices * won)
        return payments if model.is_plain else payments * model.paid_shares

    def _overwrite(
        self, function: Callable[..., Any], bids: Array, won: Array, prices: Array
    ) -> None:
        columns, allocation = self._model.columns, won > 0
        charged = function(
            {agent: bids[:, own] for agent, own in columns.items()},
            {agent: allocation[:, own] for agent, own in columns.items()},
        )
        for i, agent in enumerate(columns):
            paid = charged.get(agent)
            if np.shape(paid) != (len(bids),) or not np.isfinite(paid).all():
                raise ValueError(
                    f"the rule must return finite payments of the shape (n,) for {agent}"
                )
            prices[:, i] = paid
