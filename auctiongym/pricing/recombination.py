"""Win chances from far more auctions than were drawn, by pairing independent rivals' rows anew.

Who wins is much cheaper to find than what is paid, and it causes most of a table's noise. An option
(as in `coalitions`) beats another if the own bid on it leads by enough. With the own bids sorted by
that lead, the auctions in which it is enough form a growing set, kept as bits: so one operation
settles a thousand auctions. The change that the further pairings make has a mean of zero whatever
counts as a win, so ties, which go to the last bundle and never to no bundle, bias nothing.

A *set* is a wide pack of words. Each word is a *slot*, with a bit for each of a block of rows in
one pairing.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.coalitions import BLOCK, Seat, find_totals
from auctiongym.pricing.pairs import reused, sum_over_rows
from auctiongym.pricing.tabulation import WIN, Wins
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import inlined, inner, kernel
from auctiongym.support.packs import (
    PACK,
    WIDE,
    aligned,
    aligned_zeros,
    bits,
    first_one,
    full,
    load,
    mask_of,
    ones,
    store,
    summed,
    swapped,
    where,
)
from auctiongym.support.threads import chunks

Words = NDArray[np.int32]

_ROOT = 2 * PACK
MOST_BIDS = _ROOT * PACK * PACK
"""The bids that are settled together. They are the leaves of a search tree of three levels, whose
root has so many branches."""
_FEW_BIDS = 64
"""Up to so many are compared faster one by one, with a block of rows at a time."""


class Leads(NamedTuple):
    """For each two options, how far the own bids on the second lead those on the first."""

    options: Ints  # (comparisons, 2); those with the option of no bundle come first
    amounts: Array  # (comparisons, over m): increasing, and infinite from the m-th on
    pivots: Array  # (comparisons, _ROOT * (1 + PACK)): the last amount under each inner node
    bids: Ints  # (comparisons, m): whose amount each is


class _Rows(NamedTuple):
    columns: Array  # the bids less their reserves, a line for each column
    flips: Ints  # for each column and pairing, the bits to flip in a row's number


class _Room(NamedTuple):
    offered: Array  # (columns, BLOCK)
    best: Array  # (options + 1, slots, BLOCK): see `find_totals`
    present: Words  # the set of the auctions that there are
    factors: Words  # what a win counts for in each slot
    marks: Words  # m + 1 sets: auctions in which a lead is enough, and so is any greater
    won: Words  # (k, m) sets


@inner(_nrt=True)
def _room(columns: int, k: int, m: int) -> _Room:
    marks, present = aligned((m + 1) * WIDE, np.int32), aligned(WIDE, np.int32)
    marks[:] = 0
    offered, best = (
        aligned(columns * BLOCK, np.float64),
        aligned((k + 2) * WIDE * BLOCK, np.float64),
    )
    won = aligned(k * m * WIDE, np.int32)
    return _Room(offered, best, present, aligned(WIDE, np.int32), marks, won)


@inlined
def _gather(seat: Seat, given: _Rows, first: int, pairing: int, offered: Array) -> None:
    """The rivals' bids in a block of rows from the `first` on. A row with no partner stays."""
    rows = given.columns.shape[1]
    for column in range(len(given.columns)):
        flip = given.flips[column, np.uint64(pairing)]
        if seat.bundle[column] >= 0:
            continue
        if first & BLOCK - 1 == 0 and max(first, first ^ flip & -BLOCK) + BLOCK <= rows:
            for lane in range(0, BLOCK, PACK):
                partners = load(given.columns, column * rows + (first + lane ^ flip & -PACK), PACK)
                store(offered, column * BLOCK + lane, swapped(partners, flip))
        else:
            for lane in range(BLOCK):
                row = min(first + lane, rows - 1)
                partner = row ^ flip if row ^ flip < rows else row
                offered[column * BLOCK + lane] = given.columns[column, partner]


@inlined
def _mark(leads: Leads, comparison: int, slots: int, room: _Room) -> None:
    """Mark each auction at the least amount that is enough, and perhaps at greater ones."""
    one, other = leads.options[comparison, 0], leads.options[comparison, 1]
    amounts, count = leads.amounts[comparison], leads.bids.shape[1]
    pivots = leads.pivots[comparison]
    root = load(pivots, 0, _ROOT)
    for slot in range(slots):
        needed = load(room.best, (one * WIDE + slot) * BLOCK, BLOCK)
        needed -= load(room.best, (other * WIDE + slot) * BLOCK, BLOCK)
        if count <= _FEW_BIDS:
            for place in range(count):
                room.marks[np.uint64(place * WIDE + slot)] = bits(needed <= amounts[place])
            continue
        store(room.offered, 0, needed)
        for lane in range(BLOCK):
            lead = room.offered[lane]
            place = ones(bits(root < lead)) * PACK
            place = (place + ones(bits(load(pivots, _ROOT + place, PACK) < lead))) * PACK
            place += ones(bits(load(amounts, place, PACK) < lead))
            room.marks[np.uint64(place * WIDE + slot)] |= 1 << lane


@inlined
def _sweep(leads: Leads, comparison: int, room: _Room) -> None:
    """Leave each bid's two options only the auctions in which they beat each other."""
    one, other = leads.options[comparison, 0], leads.options[comparison, 1]
    bids, present = leads.bids[comparison], load(room.present, 0, WIDE)
    enough = nothing = present & 0
    for place in range(len(bids)):
        enough |= load(room.marks, place * WIDE, WIDE)
        store(room.marks, place * WIDE, nothing)
        ahead = ((other - 1) * len(bids) + bids[place]) * WIDE
        if one == 0:
            store(room.won, ahead, enough & present)
        else:
            behind = ((one - 1) * len(bids) + bids[place]) * WIDE
            store(room.won, ahead, load(room.won, ahead, WIDE) & enough)
            store(room.won, behind, load(room.won, behind, WIDE) & ~enough)


@inlined
def _settle(
    seat: Seat, given: _Rows, leads: Leads, rows: range, pairings: range, room: _Room
) -> None:
    """Fill in ``room.won``, with a slot for each of the `pairings` of each block of `rows`."""
    slots = 0
    store(room.present, 0, load(room.present, 0, WIDE) & 0)
    for first in range(rows.start, rows.stop, BLOCK):
        for pairing in pairings:
            _gather(seat, given, first, pairing, room.offered)
            find_totals(seat, room.offered, room.best, slots * BLOCK, WIDE * BLOCK)
            room.present[slots] = (1 << min(rows.stop - first, BLOCK)) - 1
            room.factors[slots] = 1 if pairing else 1 - given.flips.shape[1]
            slots += 1
    for comparison in range(len(leads.options)):
        _mark(leads, comparison, slots, room)
        _sweep(leads, comparison, room)


@inlined
def _list_changes(
    room: _Room, rows: range, slots: int, each: float, own: Array, wins: Wins, found: int
) -> int:
    """List the changes row by row, after the `found` ones. A block has so many `slots`."""
    for j in range(own.shape[1]):
        for bid in range(len(own)):
            for block in range(-(-len(rows) // BLOCK)):
                change = full(0.0, BLOCK)
                for slot in range(block * slots, (block + 1) * slots):
                    word = room.won[np.uint64((j * len(own) + bid) * WIDE + slot)]
                    change += where(mask_of(word, BLOCK), room.factors[np.uint64(slot)], 0.0)
                store(room.offered, 0, change * each)
                changed = bits(change != 0.0)
                while changed:
                    lane, changed = np.uint32(first_one(changed)), changed & changed - 1
                    win, found = wins[np.uint64(found)], found + 1
                    win.bid, win.row, win.bundle = bid, rows.start + block * BLOCK + lane, j
                    win.share, win.paid = room.offered[lane], own[bid, j]
    return found


@kernel
def _recombine(
    seat: Seat,
    given: _Rows,
    leads: Leads,
    own: Array,
    span: tuple[int, int],
    sums: Array,
    wins: Wins,
) -> int:
    """Add each bid's wins in all pairings of a `span` of rows, less as many times those in the
    first pairing, to `sums`. If that is empty, list and count the changes instead."""
    (start, stop), (m, k), count, found = span, own.shape, given.flips.shape[1], 0
    room, step = _room(len(given.columns), k, m), max(WIDE // count, 1) * BLOCK
    for first in range(start, stop, step):
        rows = range(first, min(first + step, stop))
        for pairing in range(0, count, WIDE):
            pairings = range(pairing, min(pairing + WIDE, count))
            _settle(seat, given, leads, rows, pairings, room)
            if len(sums):
                factors = load(room.factors, 0, WIDE)
                for j in range(k):
                    for bid in range(m):
                        won = load(room.won, (j * m + bid) * WIDE, WIDE)
                        sums[bid, j] += summed(ones(won) * factors)
            else:
                listed = range(rows.start - start, rows.stop - start)
                found = _list_changes(room, listed, len(pairings), 1 / count, own, wins, found)
    return found


@kernel(_nrt=False)
def _by_column(bids: Array, reserves: Array, net: Array) -> None:
    """Fill in the columns of `_Rows`. To a best total, no bid is a bid of zero."""
    for first in range(0, len(bids), BLOCK):
        for column in range(len(reserves)):
            for row in range(np.uint64(first), np.uint64(min(first + BLOCK, len(bids)))):
                net[column, row] = max(bids[row, column] - reserves[column], 0.0)


@lru_cache(maxsize=64)
def _flips(groups: int, rows: int, pairings: int) -> Ints:
    flips = np.zeros((groups, pairings), np.int64)
    flips[1:, 1:] = np.random.default_rng(0).integers(rows, size=(pairings, groups - 1))[1:].T
    return flips


@lru_cache(maxsize=32)
def _sorted_leads(bids: bytes, bundles: int) -> list[Leads]:
    """A menu meets one block of rows after another, and is sorted only for the first."""
    options = np.array(list(combinations(range(bundles + 1), 2)))
    net = np.frombuffer(bids).reshape(-1, bundles)
    offers, found = np.vstack([np.zeros(len(net)), net.T]), []
    for some in chunks(max(len(net), 1), MOST_BIDS):
        amounts = offers[options[:, 1], some] - offers[options[:, 0], some]
        order, count = np.argsort(amounts), amounts.shape[1]
        ordered = aligned_zeros(len(options), MOST_BIDS + PACK * PACK)
        ordered[:, :count], ordered[:, count:] = np.take_along_axis(amounts, order, 1), np.inf
        pivots = aligned_zeros(len(options), _ROOT + ordered.shape[1] // PACK)
        pivots[:, _ROOT:] = ordered[:, PACK - 1 :: PACK]
        pivots[:, :_ROOT] = pivots[:, _ROOT + PACK - 1 : -PACK : PACK]
        found.append(Leads(options, ordered, pivots, np.ascontiguousarray(order)))
    return found


class Paired:
    """Rows of `bids`, in which a bidder's own columns are zero, each in several `pairings`.

    The columns of one of the `groups` move together, and those of group 0 stay. The first pairing
    is the one that was drawn. Flipping bits of the row numbers turns a Sobol set into another, so
    each pairing is as even as that.
    """

    def __init__(self, seat: Seat, bids: Array, groups: Sequence[int], pairings: int) -> None:
        self._seat, self._rows, self._pairings = seat, len(bids), pairings
        net = aligned_zeros(*bids.shape[::-1])
        _by_column(bids, seat.reserves, net)
        self._given = _Rows(net, _flips(max(groups) + 1, len(bids), pairings)[list(groups)])

    def _leads(self, own: Array) -> list[Leads]:
        """The net leads of `own` bids ``(m, k)``, for `MOST_BIDS` of them at a time."""
        return _sorted_leads((own - self._seat.own_reserves).tobytes(), own.shape[1])

    def _run(self, leads: Leads, own: Array, rows: slice, sums: Array, wins: Wins) -> int:
        span = rows.indices(self._rows)[:2]
        return int(_recombine(self._seat, self._given, leads, own, span, sums, wins))

    def change(self, own: Array) -> Array:
        """What the win chances ``(m, k)`` of `own` bids gain from the further pairings."""
        leads = self._leads(own)

        def add_up(some: slice, rows: slice) -> Array:
            sums, theirs = np.zeros(own[some].shape), leads[some.start // MOST_BIDS]
            if len(sums):
                self._run(theirs, own[some], rows, sums, np.empty(0, WIN))
            return sums

        block = max(2 * WIDE // self._pairings, 1) * BLOCK
        sums = sum_over_rows(add_up, len(own), self._rows, MOST_BIDS, block)
        return sums / (self._rows * self._pairings)

    def wins(self, own: Array, rows: slice) -> Wins:
        """The same gain of up to `MOST_BIDS` in some `rows`, as wins whose share may be negative.

        A bid that only just wins pays about itself, so that is their price. They are found on this
        thread, and its next call overwrites them.
        """
        (leads,) = self._leads(own)
        room = own.size * len(range(self._rows)[rows]) * -(-self._pairings // WIDE)
        wins = reused("changes", (room,), WIN)
        return wins[: self._run(leads, own, rows, np.empty((0, 0)), wins)]
