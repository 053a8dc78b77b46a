"""What one auction costs to settle, and one more bid to price.

The figures were measured on the benchmark machine. Only a user's own utility is timed, since
nothing else can tell what it costs.
"""

from __future__ import annotations

import math
import time
from typing import NamedTuple

from auctiongym.auctions.auction import Auction
from auctiongym.pricing.compiled import MAX_ALLOCATIONS
from solvers.games.structure import Kind, Structure
from solvers.support.sampling import lattice

_QUICK_ROW, _SLOW_ROW = 2e-8, 1e-6
"""Seconds for one row of a utility written for arrays, and from which on a timing counts."""
_PROBE_SECONDS, _PROBE_ROWS = 0.02, 4096
_INTEGRAL_PAIR = 3e-9
_ORTOOLS_WINNERS, _ORTOOLS_PRICES = 2e-4, 1e-3
"""Seconds for each bid if OR-Tools finds only the winners, and if it finds their prices too."""
_ENGINE_ROW, _PER_COALITION, _PER_ALLOCATION = 3e-7, 3e-10, 3e-9
"""The compiled engine's seconds: for an auction, a bidder in a coalition, and an allocation."""
_TABLE_PAIR, _PAIRS_PER_ROW = 4e-9, 100
"""One more bid in an auction's table costs these seconds, and one part in so many of a row."""


class Rates(NamedTuple):
    """Seconds to draw and settle one `row` of bids, and for a `pair` of it and one more own bid.
    `fixed` scales the work that grows with neither."""

    row: float
    pair: float
    fixed: float = 1.0


def usual_rates(game: Structure) -> Rates:
    """The rates of the fastest way to expected utility in the game."""
    if game.kind is Kind.INTEGRALS:
        return Rates(_INTEGRAL_PAIR, _INTEGRAL_PAIR)
    if game.kind is Kind.SAMPLES:
        row = _row_seconds(game)
        return Rates(row, row)
    if is_auction(game):
        row = _row_seconds(game)
        return Rates(row, _TABLE_PAIR + row / _PAIRS_PER_ROW)
    return Rates(_QUICK_ROW, 0.0)


def is_auction(game: Structure) -> bool:
    """Whether the game runs on the pricing engines, whose costs are known."""
    return isinstance(game.original, Auction)


def _row_seconds(game: Structure) -> float:
    """What it costs to find everybody's utility for one profile of types and bids."""
    auction = game.original
    if not isinstance(auction, Auction):
        return _timed_row(game)
    if game.slow:
        pays_bid = auction.rule == "first_price" or callable(auction.rule)
        return len(auction.market.owners) * (_ORTOOLS_WINNERS if pays_bid else _ORTOOLS_PRICES)
    bidders, allocations = len(game.agents), auction.market.allocations(MAX_ALLOCATIONS) or []
    coalitions = _PER_COALITION * bidders * 2**bidders
    engine = _ENGINE_ROW + coalitions + _PER_ALLOCATION * len(allocations)
    return max(engine, _timed_row(game)) if callable(auction.rule) else engine


def _timed_row(game: Structure) -> float:
    """Seconds for a row of the game's utility: the best of three tries, rounded down to a power
    of ten, so that a busy machine does not change the verdict."""

    def timed(rows: int) -> float:
        types = game.draw_types(lattice(rows, game.noise_dim, 0))
        bids = {agent: game.truthful_policy(agent)(types[agent]) for agent in game.agents}
        began = time.perf_counter()
        game.utility(types, bids)
        return time.perf_counter() - began

    # A cost for each call must not pass for a cost for each row, so two sizes are compared.
    timed(1)
    alone, rows = min(timed(1), timed(1)), 4
    while rows < _PROBE_ROWS and timed(rows) < 2 * alone + _PROBE_SECONDS:
        rows *= 4
    each = (min(timed(rows) for _ in range(3)) - alone) / (rows - 1)
    return _QUICK_ROW if each < _SLOW_ROW else 10.0 ** math.floor(math.log10(each))
