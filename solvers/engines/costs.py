"""What work costs: the time to settle one auction, and to price one more bid.

Engines count the samples, types and bids that their work goes through. The factors are fits to
timings on the benchmark machine, good to a factor of about three. Only a user's own utility is
timed, since nothing else can tell what it costs.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auctiongym.auctions.auction import Auction
from solvers.games.structure import Structure
from solvers.support.sampling import lattice

LARGEST = 1e30
"""Sizes are cut off here, far beyond any limit, so that no estimate overflows."""
FLOAT = 8
QUICK_ROW, _SLOW_ROW = 2e-8, 1e-6
"""Seconds for one row of a utility written for arrays, and from which on a timing counts."""
_PROBE_SECONDS, _PROBE_ROWS = 0.02, 4096
_ORTOOLS_WINNERS, _ORTOOLS_PRICES = 2e-4, 1e-3
"""Seconds for each bid if OR-Tools finds only the winners, and if it finds their prices too."""
_ENGINE_ROW, _PER_COALITION, _PER_ALLOCATION = 3e-7, 3e-10, 3e-9
"""The compiled engine's seconds: for an auction, a bidder in a coalition, and an allocation."""


class Rates(NamedTuple):
    """Seconds to draw and settle one `row` of bids, and for a `pair` of it and one more own bid.
    `fixed` scales the work that grows with neither."""

    row: float
    pair: float
    fixed: float = 1.0


@dataclass(frozen=True)
class Cost:
    """The seconds that some work takes on one thread, and the bytes that it needs at its peak."""

    seconds: float = 0.0
    memory: float = 0.0

    def __add__(self, later: Cost) -> Cost:
        return Cost(self.seconds + later.seconds, max(self.memory, later.memory))


def seconds_each(work: Callable[[int], object], count: int) -> float:
    """Seconds on one thread for each further item of `work`, once its kernels are loaded.

    It takes the median of three timings, since a short one can be several times too long.
    """

    def timed(size: int) -> float:
        clock, processor = time.perf_counter(), time.process_time()
        work(size)
        return max(time.perf_counter() - clock, time.process_time() - processor)

    few = max(count // 16, 1)
    timed(few)
    alone, whole = np.median([(timed(few), timed(count)) for _ in range(3)], axis=0)
    return float(max(whole - alone, whole / 4) / (count - few))


def is_auction(game: Structure) -> bool:
    """Whether the game runs on the pricing engines, whose costs are known."""
    return isinstance(game.original, Auction)


def row_seconds(game: Structure) -> float:
    """What it costs to find everybody's utility for one profile of types and bids."""
    auction = game.original
    if not isinstance(auction, Auction):
        return _timed_row(game)
    if game.slow:
        pays_bid = auction.rule == "first_price" or callable(auction.rule)
        return len(auction.market.owners) * (_ORTOOLS_WINNERS if pays_bid else _ORTOOLS_PRICES)
    bidders = len(game.agents)
    coalitions = _PER_COALITION * bidders * 2**bidders
    engine = _ENGINE_ROW + coalitions + _PER_ALLOCATION * auction.pricing_steps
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
    return QUICK_ROW if each < _SLOW_ROW else 10.0 ** math.floor(math.log10(each))
