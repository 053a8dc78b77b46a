"""The front of the pricing engines: checks and stacks bids, picks an engine, and averages ties."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.auctions.added_bundles import open_to_ties, without_zeros
from auctiongym.auctions.model import AuctionModel
from auctiongym.pricing.compiled import (
    MAX_ALLOCATIONS,
    MAX_BIDDERS,
    CompiledEngine,
    list_allocations,
)
from auctiongym.pricing.rules import Family, PaymentRule, Rule, declaration_of
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.threads import chunks

BID_LIMIT = 1e300
"""Bids stay below this, so that their totals are finite."""
_AVERAGE = -1.0
"""In the place of a tie-breaking draw, this asks an engine for the mean over tied allocations."""
_TIE_DRAWS = 60
"""Each of 1 to 6 divides it, so even draws average exactly over up to six tied allocations."""
_TIED_AT_ONCE = 256
"""The tied auctions that are repeated together, which bounds the memory."""

Measure = Callable[[slice | Ints, Array, Array], Array]
"""From rows of a batch, and their wins and payments, to a row of figures for each."""


class Engine(Protocol):
    """Finds who wins and pays what; see `CompiledEngine.run`."""

    def run(self, bids: Array, ties: Array) -> tuple[Array, Array]: ...


class Pricer:
    """Settles auctions of one model under one rule. Bids are *stacked*: all side by side.

    A user's payment `function` is applied to the allocation of the cheapest `rule`, pay-as-bid.
    `compiled` is None if the auction is too large for that engine.
    """

    def __init__(self, model: AuctionModel, rule: Rule) -> None:
        self._model = model
        self.function = rule if callable(rule) else None
        self.rule = PaymentRule(Family.PAY_AS_BID) if callable(rule) else declaration_of(rule)
        self._added = np.array(
            [j >= len(b.declared) for b in model.bidders for j in range(len(b.bundles))]
        )
        self._has_added = bool(self._added.any())
        self.compiled = self._compiled_engine()

    def _compiled_engine(self) -> CompiledEngine | None:
        market = self._model.market
        allocations = list_allocations(market)
        if allocations is None:
            return None
        if self._has_added:
            allocations = open_to_ties(allocations, market, self._added)
        return CompiledEngine(market, self.rule, allocations)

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
        stacked = np.ascontiguousarray(np.concatenate(parts, axis=1))
        if stacked.size and not (stacked.min() >= 0 and stacked.max() < BID_LIMIT):
            row, column = np.argwhere(~((stacked >= 0) & (stacked < BID_LIMIT)))[0]
            agent = agents[model.market.owners[column]]
            raise ValueError(
                f"{agent}: bids must be finite and not negative, not {stacked[row, column]}"
            )
        return stacked

    def placed(self, bids: Array, columns: slice = slice(None)) -> Array:
        """The bids in these columns, as the engines take them."""
        return without_zeros(bids, self._added[columns]) if self._has_added else bids

    def settle(self, bids: Array, ties: Array, pricing: str = "auto") -> tuple[Array, Array]:
        """Wins and payments for stacked bids, with a uniform to break each tie."""
        won, payments = self._engine(pricing).run(self.placed(bids), ties)
        return won, self._charged(bids, won, payments)

    def over_ties(self, bids: Array, measure: Measure) -> Array:
        """The mean of `measure` over each auction's tied allocations.

        The engines average wins and payments exactly, which will do if utility is linear in them.
        Otherwise each tied auction is run again with evenly spread draws.
        """
        everything, placed = slice(None), self.placed(bids)
        won, payments = self._engine("auto").run(placed, np.full(len(bids), _AVERAGE))
        if self._model.risk_neutral and self.function is None:
            return measure(everything, won, payments)
        tied = np.flatnonzero(((won > 0) & (won < 1)).any(axis=1))
        won[tied], payments[tied] = self._engine("auto").run(placed[tied], np.zeros(len(tied)))
        result = measure(everything, won, self._charged(bids, won, payments))
        draws = (np.arange(_TIE_DRAWS) + 0.5) / _TIE_DRAWS
        for part in chunks(len(tied), _TIED_AT_ONCE):
            some = tied[part]
            rows = np.repeat(some, _TIE_DRAWS)
            each = measure(rows, *self.settle(bids[rows], np.tile(draws, len(some))))
            result[some] = each.reshape(len(some), _TIE_DRAWS, -1).mean(axis=1)
        return result

    def truthful_is_dominant(self, agent: str) -> bool:
        """True under VCG, and under a core rule for a single bid that can only win alone."""
        market = self._model.market
        every_bid = (1 << len(market.owners)) - 1
        wins_alone = market.conflicts[self._model.columns[agent]] == [every_bid]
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
        """The `payments`, overwritten by those of the user's function if there is one."""
        if self.function is None:
            return payments
        columns, allocation = self._model.columns, won > 0
        charged = self.function(
            {agent: bids[:, own] for agent, own in columns.items()},
            {agent: allocation[:, own] for agent, own in columns.items()},
        )
        for i, agent in enumerate(columns):
            paid = charged.get(agent)
            if np.shape(paid) != (len(bids),) or not np.isfinite(paid).all():
                raise ValueError(
                    f"the rule must return finite payments of the shape (n,) for {agent}"
                )
            payments[:, i] = paid
        return payments
