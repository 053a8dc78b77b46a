"""The engine for small auctions: threads over the compiled kernels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from auctiongym.pricing import kernels, llg_kernels
from auctiongym.pricing.active_set import Projection, projection_for
from auctiongym.pricing.aims import code_of
from auctiongym.pricing.kernels import MAX_BIDDERS, Allocations
from auctiongym.pricing.market import Market
from auctiongym.pricing.rules import PaymentRule
from auctiongym.pricing.stocks import Stocks, stocks_of
from auctiongym.pricing.tabulation import Tabulator
from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks, thread_map

MAX_ALLOCATIONS = 120_000
"""All feasible allocations are listed. Four bidders with 17 packages each have at most 104,976."""
_ROWS_PER_TASK, _LLG_ROWS_PER_TASK = 1 << 13, 1 << 16
"""The auctions that a thread takes at a time. It takes more where closed forms make them cheap."""


def list_allocations(market: Market, optional: Sequence[bool]) -> Allocations | None:
    """The kernels' view of a market, or None if it is too large for them.

    The `optional` columns are those that may hold `NO_BID`.
    """
    masks = market.allocations(MAX_ALLOCATIONS) if market.bidder_count <= MAX_BIDDERS else None
    if masks is None:
        return None
    place = {mask: index for index, mask in enumerate(masks)}
    members = [[c for c in range(mask.bit_length()) if mask >> c & 1] for mask in masks]
    width = max(map(len, members))
    last_columns = [columns[-1] for columns in members[1:]]
    parents = [
        place[mask ^ (1 << last)] for mask, last in zip(masks[1:], last_columns, strict=True)
    ]
    fitting: list[list[int]] = [[] for _ in masks]
    for mask, columns in zip(masks, members, strict=True):
        for column in columns:
            fitting[place[mask ^ (1 << column)]].append(column)
    addable = [[column for column in columns if optional[column]] for columns in fitting]
    fields = {
        "parent": [0, *parents],
        "added": [0, *last_columns],
        "bidders": [sum(1 << market.owners[c] for c in columns) for columns in members],
        "size": [len(columns) for columns in members],
        "columns": [columns + [-1] * (width - len(columns)) for columns in members],
        "maximal": [a for a, columns in enumerate(fitting) if not columns],
        "candidates": [a for a, columns in enumerate(fitting) if columns == addable[a]],
        "addable": [column for columns in addable for column in columns],
        "starts": [0, *accumulate(map(len, addable))],
        "owners": market.owners,
    }
    arrays = {name: np.array(field, np.int64) for name, field in fields.items()}
    return Allocations(**arrays, reserves=market.reserve_prices, slack=market.slack)


class CompiledEngine:
    """Prices batches of bids ``(n, columns)`` that the market has admitted."""

    def __init__(self, market: Market, rule: PaymentRule, allocations: Allocations) -> None:
        self._market, self._table = market, allocations
        self._rule = code_of(rule)
        self._arguments = market, rule, allocations
        self._payer = llg_kernels.local_payer(rule)
        self._seats = market.llg_seats
        # Working memory that no thread is using.
        self._idle: list[tuple[kernels.Scratch, Projection]] = []
        self._tabulators: dict[int, Tabulator] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self._arguments

    def under(self, rule: PaymentRule) -> CompiledEngine:
        """The engine for another rule in the same market."""
        return CompiledEngine(self._market, rule, self._table)

    @cached_property
    def _stocks(self) -> Stocks | None:
        table = self._table
        return stocks_of(
            self._market, None, table.columns[table.candidates], len(table.parent), True
        )

    @property
    def steps(self) -> int:
        """The sums that it forms in one auction."""
        return len(self._table.parent if self._stocks is None else self._stocks.sources)

    def run(self, bids: Array, ties: Array) -> tuple[Array, Array]:
        """Who wins ``(n, columns)`` and pays what ``(n, bidders)``.

        A uniform number in `ties` picks among the tied allocations; -1 averages over them.
        """
        won, payments = np.zeros(bids.shape), np.zeros((len(bids), self._market.bidder_count))

        def settle(rows: slice) -> None:
            arrays = bids[rows], ties[rows], won[rows], payments[rows]
            (self._settle if self._seats is None else self._settle_llg)(*arrays)

        size = _ROWS_PER_TASK if self._seats is None else _LLG_ROWS_PER_TASK
        thread_map(settle, chunks(len(bids), size))
        return won, payments

    def _settle(self, bids: Array, ties: Array, won: Array, payments: Array) -> None:
        try:
            work = self._idle.pop()
        except IndexError:
            work = kernels.scratch(self._table), projection_for(self._table.size.max())
        kernels.settle(self._rule, self._table, self._stocks, *work, bids, ties, won, payments)
        self._idle.append(work)

    def _settle_llg(self, bids: Array, ties: Array, won: Array, payments: Array) -> None:
        """Closed forms, and the general kernel for ties."""
        close = np.empty(len(bids), np.int64)
        close = close[: llg_kernels.settle(self._payer, self._seats, bids, won, payments, close)]
        if len(close):
            outcome = won[close], payments[close]
            self._settle(bids[close], ties[close], *outcome)
            won[close], payments[close] = outcome

    def tabulator(self, bidder: int) -> Tabulator:
        """What prices many bids of one bidder against rows of its rivals' bids."""
        if bidder not in self._tabulators:
            self._tabulators[bidder] = Tabulator(self._market, self._table, self._rule, bidder)
        return self._tabulators[bidder]
