"""Compiled winner determination and payments over a list of all feasible allocations.

A winner's discount is its bid less its payment. ``caps[T]`` is the most that the set T of winners
(a bit mask over their positions) may be discounted in the core: W(N) - W(N without T).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from auctiongym.pricing.active_set import (
    Projection,
    broken_by_vcg,
    project,
    subset_sums,
)
from auctiongym.pricing.aims import (
    LEAST_REVENUE,
    TINY,
    VCG,
    RuleCode,
    shares_by_set,
    target_of,
    weight_of,
)
from auctiongym.pricing.rules import TIE
from auctiongym.pricing.stocks import Stocks, Walk, tied_candidates, walk_for
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import inlined, kernel

MAX_BIDDERS = 14
"""Each auction takes a pass over all sets of bidders, whose number doubles with each bidder."""


class Allocations(NamedTuple):
    """The feasible allocations; the first is empty, and each other extends an earlier one.

    An allocation can be chosen only if no further bid can be added. Some columns are *optional*:
    they may hold no bid, so whether they can be added is known only with the bids.
    """

    parent: Ints
    added: Ints
    bidders: Ints  # bit mask of the winners
    size: Ints
    columns: Ints  # (allocations, most winners)
    maximal: Ints  # the allocations to which no column can be added
    candidates: Ints  # those to which only optional columns can be added
    addable: Ints  # these columns, for one allocation after another
    starts: Ints  # where each allocation's begin in `addable`, and where the last one's end
    owners: Ints  # for each column
    reserves: Array  # for each column
    slack: float  # `Market.slack`


class Scratch(NamedTuple):
    """Working memory, so that the kernels allocate nothing."""

    net: Array  # each bid less its reserve
    totals: Array
    best: Array  # for each set of bidders
    shares: Array  # for each set of bidders; see `shares_by_set`
    tied: Ints  # the best allocations to which no bid can be added
    others: Ints  # for each set of winners, everybody else
    offers: Array  # the winners' net bids
    reserves: Array  # and their reserves
    walk: Walk


def scratch(allocations: Allocations) -> Scratch:
    """Working memory for one call."""
    count, winners = allocations.columns.shape
    bidders = int(allocations.owners[-1]) + 1
    return Scratch(
        np.empty(len(allocations.owners)),
        np.zeros(count),
        np.empty(1 << bidders),
        shares_by_set(bidders),
        np.empty(count, np.int64),
        np.empty(1 << winners, np.int64),
        np.empty(winners),
        np.empty(winners),
        walk_for(bidders, len(allocations.candidates)),
    )


@inlined
def _shapley(work: Scratch, position: int) -> float:
    """A winner's Shapley payoff. It adds nothing to a set that it is in already."""
    bit, payoff = np.uint64(work.others[0] ^ work.others[1 << position]), 0.0
    for subset in range(np.uint64(len(work.best))):
        payoff += work.shares[subset] * (work.best[subset | bit] - work.best[subset])
    return payoff


@inlined
def _aim(rule: RuleCode, work: Scratch, core: Projection, count: int) -> None:
    """Set each winner's target discount and stiffness."""
    top = top_reserve = TINY
    for i in range(count):
        top, top_reserve = max(top, work.offers[i]), max(top_reserve, work.reserves[i])
    for i in range(count):
        offer, vcg = work.offers[i], core.caps[1 << i]
        shapley = _shapley(work, i) if rule.needs_shapley else 0.0
        core.targets[i], core.stiffness[i] = target_of(rule, offer, vcg, shapley), 1.0
        if rule.exponent != 0:
            weight = weight_of(rule, offer, vcg, shapley, top, work.reserves[i] / top_reserve)
            power = abs(rule.exponent)
            core.stiffness[i] = 1 / weight if power == 1 else weight**-power


@inlined
def _follow_path(rule: RuleCode, work: Scratch, core: Projection, count: int) -> None:
    """The discounts at the least level at which every set of winners pays what it owes."""
    subset_sums(work.offers, count, core.sums)
    equal, level = rule.exponent == 0, 0.0
    for subset in range(1, 1 << count):
        owed = core.sums[subset] - core.caps[subset]
        if owed > 0.0:
            members, rest = 0, subset
            while rest:
                members, rest = members + 1, rest & (rest - 1)
            level = max(level, owed / (members if equal else core.sums[subset]))
    for i in range(count):
        offer = work.offers[i]
        core.discounts[i] = offer - (min(offer, level) if equal else level * offer)


@inlined
def _discount(rule: RuleCode, work: Scratch, core: Projection, count: int) -> None:
    """Fill in the discounts from the winners' offers and the caps."""
    if not rule.seeks_core:
        for i in range(count):
            core.discounts[i] = core.caps[1 << i] if rule.family == VCG else 0.0
    elif rule.family != LEAST_REVENUE:
        _follow_path(rule, work, core, count)
    else:
        broken = broken_by_vcg(core, count)
        if broken:
            _aim(rule, work, core, count)
            core.determinant[0] = 0.0
            project(core, count, broken, rule.mirrored)


@inlined
def _subset_maxima(best: Array) -> None:
    """Give each set the largest entry of its subsets, two bidders at a time.

    Unsigned indices skip Numba's check for negative ones.
    """
    one, two, size = np.uint64(1), np.uint64(2), np.uint64(len(best))
    low = one
    while low << two <= size:
        high = low << one
        for group in range(size >> two):
            neither = (group & (low - one)) | (group & ~(low - one)) << two
            least = best[neither]
            first, second = max(best[neither | low], least), max(best[neither | high], least)
            best[neither | low], best[neither | high] = first, second
            best[neither | low | high] = max(best[neither | low | high], max(first, second))
        low <<= two
    if low < size:
        for subset in range(low):
            best[low + subset] = max(best[low + subset], best[subset])


@inlined
def _is_full(table: Allocations, bids: Array, allocation: int) -> bool:
    """Whether no bid can be added to a candidate."""
    full = True
    for place in range(table.starts[allocation], table.starts[allocation + 1]):
        full &= bids[table.addable[place]] < 0
    return full


@inlined
def _coalition_values(table: Allocations, work: Scratch, bids: Array) -> int:
    """Find the best total of each set of bidders, and list and count the tied allocations."""
    for subset in range(len(work.best)):
        work.best[subset] = 0.0
    for a in range(1, len(table.parent)):
        total = work.totals[np.uint64(table.parent[a])] + bids[np.uint64(table.added[a])]
        winners = np.uint64(table.bidders[a])
        work.totals[a], work.best[winners] = total, max(work.best[winners], total)
    _subset_maxima(work.best)
    count, floor = 0, work.best[-1] * (1 - TIE) - table.slack
    for a in table.candidates:
        if work.totals[np.uint64(a)] >= floor:
            work.tied[count] = a
            count += _is_full(table, bids, a)
    return count


@inlined
def _values_by_stocks(table: Allocations, stocks: Stocks, work: Scratch, bids: Array) -> int:
    """As `_coalition_values`, with no pass over the allocations."""
    for state in range(1, len(stocks.starts) - 1):
        first = stocks.starts[state]
        top = work.totals[stocks.sources[first]]
        for step in range(np.uint64(first + 1), np.uint64(stocks.starts[state + 1])):
            before = work.totals[np.uint64(stocks.sources[step])]
            top = max(top, before + bids[np.uint64(stocks.columns[step])])
        work.totals[state] = top
    for subset in range(len(work.best)):
        work.best[subset] = work.totals[stocks.roots[0, subset]]
    count, floor = 0, work.best[-1] * (1 - TIE) - table.slack
    for n in range(tied_candidates(stocks, work.walk, work.totals, bids, 0, floor)):
        work.tied[count] = a = table.candidates[work.walk.found[n]]
        count += _is_full(table, bids, a)
    return count


@kernel(inline="always")
def _seat_winners(table: Allocations, work: Scratch, bids: Array, allocation: int) -> None:
    """Note the winners' offers and reserves and, for each set of them, who is left without it."""
    work.others[0] = len(work.best) - 1
    for i in range(table.size[allocation]):
        column = table.columns[allocation, i]
        work.offers[i], work.reserves[i] = bids[column], table.reserves[column]
        for subset in range(1 << i):
            work.others[(1 << i) + subset] = work.others[subset] ^ 1 << table.owners[column]


@kernel(_nrt=False)
def settle(
    rule: RuleCode,
    table: Allocations,
    stocks: Stocks | None,
    work: Scratch,
    core: Projection,
    bids: Array,
    ties: Array,
    won: Array,
    payments: Array,
) -> None:
    """Add up auctions' outcomes. A uniform in `ties` picks a tied allocation; -1 averages them."""
    for row in range(len(bids)):
        for column in range(len(work.net)):
            work.net[column] = bids[row, column] - table.reserves[column]
        if stocks is None:
            first, count = 0, _coalition_values(table, work, work.net)
        else:
            first, count = 0, _values_by_stocks(table, stocks, work, work.net)
        if ties[row] >= 0:
            first, count = min(int(ties[row] * count), count - 1), 1
        for place in range(first, first + count):
            allocation = work.tied[place]
            size = table.size[allocation]
            _seat_winners(table, work, work.net, allocation)
            for subset in range(1, 1 << size):
                core.caps[subset] = work.best[-1] - work.best[np.uint64(work.others[subset])]
            _discount(rule, work, core, size)
            for i in range(size):
                column = table.columns[allocation, i]
                won[row, column] += 1.0 / count
                paid = max(bids[row, column] - max(core.discounts[i], 0.0), table.reserves[column])
                payments[row, table.owners[column]] += paid / count
