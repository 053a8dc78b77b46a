"""What one bidder's rivals offer, in a block of rows of their bids.

The bidder's *options* are to win nothing (0) or bundle j (j + 1). In one row, an option fixes the
other winners, whatever the own bid. So all that is here serves any number of own bids.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.aims import RuleCode, shares_by_set
from auctiongym.pricing.kernels import Allocations
from auctiongym.pricing.rules import TIE
from auctiongym.pricing.stocks import Stocks, Walk, tied_candidates
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import inlined, inner
from auctiongym.support.packs import WIDE, Pack, aligned_zeros, bits, first_one, full, load, store

BLOCK = WIDE
"""The rows of a block are the lanes of a pack."""


class Seat(NamedTuple):
    """The feasible allocations, as one bidder sees them. `Allocations` explains most members."""

    rule: RuleCode
    parent: Ints
    added: Ints
    option: Ints  # for each allocation
    coalition: Ints  # the rivals that win in it; a mask of 0 if the rule asks for no coalitions
    rivals: Ints  # (allocations, most winners): their number, then their columns
    maximal: NDArray[np.uint32]  # see `_maximal`
    candidates: Ints  # in the order of their options
    addable: Ints
    starts: Ints
    bits: Ints  # for each column, its owner's bit in a coalition
    bundle: Ints  # for each column, which of the bidder's bundles it is; -1 for a rival's
    reserves: Array  # for each column; 0 for the bidder's own
    own_reserves: Array
    slack: float
    shares: Array  # see `shares_by_set`: for each coalition, and then for each with the bidder


class Block(NamedTuple):
    """The rivals' side of some auctions. A candidate is *tied* if no other of its option offers
    more, and no rival's bid can be added to it."""

    offered: Array  # (columns, BLOCK): the bids less their reserves
    totals: Array  # (allocations or states, BLOCK)
    best: Array  # (options, coalitions, BLOCK): the most that a coalition offers beside an option
    tops: Array  # (BLOCK, options): the most that all rivals do
    tied: Ints  # for each candidate, a bit for each row
    counts: Ints  # (BLOCK, options): how many candidates are tied
    firsts: Ints  # (BLOCK, options): the first of them


def _maximal(options: Ints, rivals: Ints, bundles: int) -> NDArray[np.uint32]:
    """The allocations to which no column can be added, as one stream of numbers. For each bundle,
    and last for none, it has how many there are; and for each of those, the number of winning
    rivals and where their columns start in a block."""
    stream = []
    for option in [*range(1, bundles + 1), 0]:
        stream.append(np.count_nonzero(options == option))
        for columns in rivals[options == option]:
            stream += [np.count_nonzero(columns >= 0), *columns[columns >= 0] * BLOCK]
    return np.array(stream, np.uint32)


def seat_of(table: Allocations, rule: RuleCode, bidder: int) -> Seat:
    """What tables need to know of a market and a rule, for one bidder."""
    mine = np.flatnonzero(table.owners == bidder)
    option = (table.columns[:, :, None] == mine).any(axis=1) @ np.arange(1, len(mine) + 1)
    theirs = np.where(np.isin(table.columns, mine), -1, table.columns)
    theirs = np.sort(theirs, axis=1)[:, ::-1]
    owner_bits = 1 << (table.owners - (table.owners > bidder))
    owner_bits[mine if rule.seeks_core else slice(None)] = 0
    bundle = np.where(table.owners == bidder, np.arange(len(owner_bits)) - mine[0], -1)
    return Seat(
        rule=rule,
        parent=table.parent,
        added=table.added,
        option=option,
        coalition=(owner_bits[theirs] * (theirs >= 0)).sum(axis=1),
        rivals=np.ascontiguousarray(np.column_stack([(theirs >= 0).sum(axis=1), theirs])),
        maximal=_maximal(option[table.maximal], theirs[table.maximal], len(mine)),
        candidates=table.candidates[np.argsort(option[table.candidates], kind="stable")],
        addable=table.addable,
        starts=table.starts,
        bits=owner_bits,
        bundle=bundle,
        reserves=np.where(bundle < 0, table.reserves, 0.0),
        own_reserves=table.reserves[mine],
        slack=table.slack,
        shares=shares_by_set(int(table.owners[-1]) + 1),
    )


def block_for(seat: Seat, stocks: Stocks | None) -> Block:
    """Working memory for one thread."""
    options, coalitions = len(seat.own_reserves) + 1, max(2 * seat.bits.max(), 1)
    return Block(
        aligned_zeros(len(seat.bits), BLOCK),
        aligned_zeros(len(seat.parent if stocks is None else stocks.starts), BLOCK),
        aligned_zeros(options, coalitions, BLOCK),
        np.zeros((BLOCK, options)),
        np.zeros(len(seat.candidates), np.int64),
        np.zeros((BLOCK, options), np.int64),
        np.zeros((BLOCK, options), np.int64),
    )


@inlined
def beside(best: Array, option: int, coalition: int, row: int) -> float:
    """The most that a coalition offers beside an option."""
    return float(best[np.uint64(option), np.uint64(coalition), np.uint64(row)])


@inlined
def tie_floor(top: Pack, slack: float) -> Pack:
    """The least total that ties with the `top` one."""
    return top * (1 - TIE) - slack


@inlined
def next_tied(tied: Ints, place: int, row: int) -> int:
    """The first candidate from `place` on that is tied in a row."""
    while not tied[np.uint64(place)] >> row & 1:
        place += 1
    return place


@inlined
def find_totals(seat: Seat, offered: Array, totals: Array, first: int, stride: int) -> None:
    """The most that the rivals offer beside each option, with no regard to coalitions or ties.

    Each gets a pack in `totals`, from the `first` place on and a `stride` apart. One more is for a
    bidder that bids on every bundle, and so goes without only if none fits.
    """
    stream, at, one = seat.maximal, np.uint64(0), np.uint64(1)
    top = nothing = full(-np.inf, BLOCK)
    for line in range(1, len(seat.own_reserves) + 2):
        best, allocations, at = nothing, stream[at], at + one
        for _ in range(allocations):
            total, end, at = full(0.0, BLOCK), at + one + stream[at], at + one
            while at < end:
                total, at = total + load(offered, stream[at], BLOCK), at + one
            best = max(best, total)
        store(totals, line * stride + first, best)
        top = max(top, best)
    store(totals, first, top)


@inlined
def _raise(best: Array, place: int, totals: Pack) -> None:
    store(best, place * BLOCK, max(load(best, place * BLOCK, BLOCK), totals))


@inlined
def _find_values(seat: Seat, block: Block) -> None:
    offered, totals, best = block.offered, block.totals, block.best
    options, coalitions = best.shape[:2]
    for place in range(options * coalitions):
        store(best, place * BLOCK, full(0.0, BLOCK))
    for a in range(1, len(totals)):
        total = load(totals, seat.parent[a] * BLOCK, BLOCK)
        total += load(offered, seat.added[a] * BLOCK, BLOCK)
        store(totals, a * BLOCK, total)
        _raise(best, seat.option[a] * coalitions + seat.coalition[a], total)
    member = 1
    while member < coalitions:
        for start in range(0, options * coalitions, 2 * member):
            for without in range(start, start + member):
                _raise(best, without + member, load(best, without * BLOCK, BLOCK))
        member *= 2


@inlined
def _find_tops(block: Block, rows: int) -> None:
    options, coalitions = block.best.shape[:2]
    for row in range(rows):
        for option in range(options):
            block.counts[row, option] = 0
            block.tops[row, option] = beside(block.best, option, coalitions - 1, row)


@inlined
def _find_ties(seat: Seat, block: Block, rows: int) -> None:
    coalitions = block.best.shape[1]
    for place in range(len(seat.candidates) - 1, -1, -1):
        a = seat.candidates[place]
        own = np.uint32(seat.option[a])
        top = load(block.best, (own * coalitions + coalitions - 1) * BLOCK, BLOCK)
        tied = bits(load(block.totals, a * BLOCK, BLOCK) >= tie_floor(top, seat.slack))
        for entry in range(seat.starts[a], seat.starts[a + 1]):
            column = seat.addable[entry]
            if seat.bundle[column] < 0:
                tied &= bits(load(block.offered, column * BLOCK, BLOCK) < 0.0)
        block.tied[place] = tied = tied & (1 << rows) - 1
        while tied:
            at = np.uint32(first_one(tied))
            block.counts[at, own] += 1
            block.firsts[at, own] = place
            tied &= tied - 1


@inner
def _by_stocks(seat: Seat, stocks: Stocks, walk: Walk, block: Block, rows: int) -> None:
    """As `_find_values` and `_find_ties`, with no pass over the allocations."""
    offered, totals, (options, coalitions) = block.offered, block.totals, stocks.roots.shape
    for state in range(1, len(stocks.starts) - 1):
        first = stocks.starts[state]
        top = load(totals, stocks.sources[first] * BLOCK, BLOCK)
        for step in range(np.uint64(first + 1), np.uint64(stocks.starts[state + 1])):
            before = load(totals, stocks.sources[step] * BLOCK, BLOCK)
            top = max(top, before + load(offered, stocks.columns[step] * BLOCK, BLOCK))
        store(totals, state * BLOCK, top)
    for option in range(options):
        for coalition in range(coalitions):
            top = load(totals, stocks.roots[option, coalition] * BLOCK, BLOCK)
            store(block.best, (option * coalitions + coalition) * BLOCK, top)
    _find_tops(block, rows)
    for place in range(len(block.tied)):
        block.tied[place] = 0
    for row in range(rows):
        for option in range(options):
            floor = block.tops[row, option] * (1 - TIE) - seat.slack
            block.firsts[row, option] = len(block.tied)
            for n in range(
                tied_candidates(stocks, walk, totals[:, row], offered[:, row], option, floor)
            ):
                place, is_full = walk.found[n], True
                a = seat.candidates[place]
                for entry in range(seat.starts[a], seat.starts[a + 1]):
                    column = seat.addable[entry]
                    is_full &= seat.bundle[column] >= 0 or offered[column, row] < 0.0
                if is_full:
                    block.tied[place] |= 1 << row
                    block.counts[row, option] += 1
                    block.firsts[row, option] = min(block.firsts[row, option], place)


@inner
def fill(seat: Seat, stocks: Stocks | None, walk: Walk, block: Block, bids: Array) -> None:
    """Fill the `block` from up to `BLOCK` rows of `bids`, in which the own columns are zero."""
    for row in range(len(bids)):
        for column in range(len(block.offered)):
            block.offered[column, row] = bids[row, column] - seat.reserves[column]
    if stocks is not None:
        _by_stocks(seat, stocks, walk, block, len(bids))
        return
    _find_values(seat, block)
    _find_tops(block, len(bids))
    _find_ties(seat, block, len(bids))
