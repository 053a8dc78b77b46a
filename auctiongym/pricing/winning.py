"""How often bids win each bundle. Under first price a table needs no more.

An option (as in `coalitions`) is *near* the best if rounding might hide that it is as good. Where
just one is near, it wins. That is tried in single precision, and then in double. A bid that still
has two options near may be in a tie, and is left to `tabulation`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.coalitions import Seat, find_totals
from auctiongym.pricing.pairs import sum_over_rows
from auctiongym.pricing.rules import TIE
from auctiongym.support.arrays import Array, Singles
from auctiongym.support.jit import inlined, kernel
from auctiongym.support.packs import WIDE, aligned, bits, load, ones, single, store

_LANES = 2 * WIDE
"""The rows that a bid meets at a time."""
_TILE = 16 * _LANES
"""The rows that stay in the cache while one bid after another meets them."""
_ROUNDING, _UNDERFLOW = 2.0**-21, 1e-36
"""More than single precision can be off by: as a share of a total, and in all."""
_MOST_BIDS, _COST = 1 << 14, 1 / 4
"""The bids in a task, and the time that a pair takes here, against one that is priced."""


@inlined
def _fill_tile(seat: Seat, rows: Array, offered: Array, totals: Array, rough: Singles) -> None:
    """Fill in the lines of `totals` for some `rows`, and a `rough` copy in single precision."""
    for first in range(0, -(-len(rows) // _LANES) * _LANES, WIDE):
        for lane in range(WIDE):
            row = rows[min(first + lane, len(rows) - 1)]
            for column in range(len(row)):
                offered[column * WIDE + lane] = max(row[column] - seat.reserves[column], 0.0)
        find_totals(seat, offered, totals, first, _TILE)
        for place in range(first, len(totals), _TILE):
            store(rough, place, single(load(totals, place, WIDE)))


@inlined
def _one_near(
    totals: NDArray[Any], bid: Array, rows: int, share: float, slack: float, wins: NDArray[np.int64]
) -> bool:
    """Count the rows in which each bundle is within a `share` and a `slack` of the best option, and
    say whether every row has just one such option."""
    without, near = len(bid) + 1, 0
    for j in range(len(bid)):
        without, wins[j] = 0 if bid[j] < 0 else without, 0
    for first in range(0, rows, _LANES):
        present = -1 if rows - first >= _LANES else ~(-1 << rows - first)
        top = alone = load(totals, without * _TILE + first, _LANES)
        for j in range(len(bid)):
            top = max(top, load(totals, (j + 1) * _TILE + first, _LANES) + bid[j])
        floor = top * (1 - share) - slack
        near += ones(bits(alone >= floor) & present)
        for j in range(len(bid)):
            total = load(totals, (j + 1) * _TILE + first, _LANES) + bid[j]
            count = ones(bits(total >= floor) & present)
            wins[j], near = wins[j] + count, near + count
    return near == rows


@kernel
def _sums(seat: Seat, bids: Array, own: Array) -> Array:
    (m, k), slack = own.shape, 2 * seat.slack
    sums, wins, net = np.zeros((m, k + 1)), np.empty(k, np.int64), own - seat.own_reserves
    totals, rough = aligned((k + 2) * _TILE, np.float64), aligned((k + 2) * _TILE, np.float32)
    offered = aligned(bids.shape[1] * WIDE, np.float64)
    for start in range(0, len(bids), _TILE):
        rows = min(len(bids) - start, _TILE)
        _fill_tile(seat, bids[start : start + rows], offered, totals, rough)
        for n in range(m):
            sure = _one_near(rough, net[n], rows, _ROUNDING, slack + _UNDERFLOW, wins)
            if not (sure or _one_near(totals, net[n], rows, 2 * TIE, slack, wins)):
                sums[n, k] = np.nan
            for j in range(k):
                sums[n, j] += wins[j]
                sums[n, k] += wins[j] * own[n, j]
    return sums


def pay_as_bid_means(seat: Seat, bids: Array, own: Array) -> Array:
    """The mean win chances and payment ``(m, k + 1)`` of `own` bids against rows of `bids`. The
    payment is NaN for a bid that may be in a tie."""

    def add_up(some: slice, rows: slice) -> Array:
        return np.asarray(_sums(seat, bids[rows], own[some]))

    return sum_over_rows(add_up, len(own), len(bids), _MOST_BIDS, _LANES, _COST) / len(bids)
