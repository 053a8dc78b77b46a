"""Win chances from far more auctions than were drawn, by pairing independent rivals' rows anew.

Who wins is much cheaper to find than what is paid, and it causes most of a table's noise. An option
(as in `tabulation`) beats another if the own bid on it leads by enough. With the own bids sorted by
that lead, the auctions in which it is enough form a growing set, kept as bits: so one operation
settles 64 auctions or more. The change that the further pairings make has a mean of zero whatever
counts as a win, so ties, which go to the last bundle and never to no bundle, bias nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.pairs import reused, reused_zeros, sum_over_rows
from auctiongym.pricing.tabulation import WIN, Seat, Wins
from auctiongym.pricing.vectors import ONE, WORD, inner, larger, ones
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import kernel
from auctiongym.support.threads import chunks, thread_map

Bits = NDArray[np.uint64]

_AUCTIONS = 16 * WORD
"""About how many are settled together. Auction ``row * pairings + pairing`` is a bit of a set."""
_BIDS_PER_TASK = 2048
"""Few enough that their sets stay in the cache."""
_FEW_BIDS = 48
"""Up to so many are compared faster one by one, which vectorises, than by bisection."""


class Leads(NamedTuple):
    """For each two options, how far the own bids on the second lead those on the first."""

    options: Ints  # (comparisons, 2); those with the option of no bundle come first
    amounts: Array  # (comparisons, m), increasing
    bids: Ints  # (comparisons, m): whose amount each is


class _Rows(NamedTuple):
    columns: Array  # the bids, a row for each column
    groups: Ints  # for each column
    flips: Ints  # for each group and pairing, the bits to flip in a row's number


class _Room(NamedTuple):
    partners: Ints
    offered: Array  # (columns, auctions)
    total: Array
    best: Array  # (options, auctions)
    ranks: Ints
    marks: Bits  # (m + 1, words): auctions in which a lead is enough, and so is any greater
    enough: Bits
    won: Bits  # (k, m, words)


def _room(columns: int, k: int, m: int, auctions: int) -> _Room:
    words = -(-auctions // WORD)
    return _Room(
        np.empty(auctions, np.int64),
        reused("offered", (columns, auctions)),
        np.empty(auctions),
        np.empty((k + 1, auctions)),
        np.empty(auctions, np.int64),
        reused_zeros("marks", (m + 1, words), np.uint64),
        np.empty(words, np.uint64),
        reused("won", (k, m, words), np.uint64),
    )


@inner
def _gather(given: _Rows, first: int, rows: int, partners: Ints, offered: Array) -> None:
    """The bids in all pairings of `rows` rows from the `first` on. One with no partner stays."""
    pairings = given.flips.shape[1]
    for column in range(len(offered)):
        group = given.groups[column]
        if column == 0 or group != given.groups[column - 1]:
            flips = given.flips[group]
            for row in range(first, first + rows):
                for pairing in range(pairings):
                    partner, auction = row ^ flips[pairing], (row - first) * pairings + pairing
                    exists = partner < given.columns.shape[1]
                    partners[np.uint64(auction)] = partner if exists else row
        for auction in range(rows * pairings):
            offered[column, auction] = given.columns[column, np.uint64(partners[auction])]


@inner
def _best_totals(seat: Seat, offered: Array, count: int, total: Array, best: Array) -> None:
    """The most that the rivals offer beside each option."""
    for option in range(len(best)):
        for auction in range(count):
            best[option, auction] = 0.0
    for a in seat.maximal:
        rivals, beside = seat.rivals[a, 0], best[seat.option[a]]
        so_far = offered[seat.rivals[a, 1]]
        for i in range(2, rivals + 1):
            offers = offered[seat.rivals[a, i]]
            if i == 2:
                for auction in range(count):
                    total[auction] = so_far[auction] + offers[auction]
            else:
                for auction in range(count):
                    total[auction] += offers[auction]
        so_far = total if rivals > 1 else so_far
        for auction in range(count if rivals else 0):
            beside[auction] = larger(beside[auction], so_far[auction])
    for option in range(1, len(best)):
        for auction in range(count):
            best[0, auction] = larger(best[0, auction], best[option, auction])


@inner
def _mark_each(amounts: Array, needed: Array, count: int, marks: Bits) -> None:
    """For each amount, mark the auctions in which it is as much as is `needed`."""
    for place in range(len(amounts)):
        for first in range(0, count, WORD):
            bits = np.uint64(0)
            for bit in range(min(WORD, count - first)):
                enough = needed[np.uint64(first + bit)] <= amounts[place]
                bits |= np.uint64(enough) << np.uint64(bit)
            marks[place, first // WORD] = bits


@inner
def _mark_least(amounts: Array, needed: Array, count: int, ranks: Ints, marks: Bits) -> None:
    """Mark each auction at the least amount that is enough. All bisect in step, with no branch."""
    for auction in range(count):
        ranks[auction] = 0
    span = len(amounts) + 1
    while span > 1:
        half = span // 2
        for auction in range(count):
            short = amounts[np.uint64(ranks[auction] + half - 1)] < needed[auction]
            ranks[auction] += half * short
        span -= half
    for auction in range(count):
        marks[np.uint64(ranks[auction]), auction // WORD] |= ONE << np.uint64(auction % WORD)


@inner
def _sweep(bids: Ints, marks: Bits, enough: Bits, won: Bits, first: int, second: int) -> None:
    """Leave each bid's two options only the auctions in which they beat each other."""
    words, ahead, behind = len(enough), won[second - 1], won[first - 1]
    for word in range(words):
        enough[word], marks[len(bids), word] = 0, 0
    for place in range(len(bids)):
        bid = np.uint64(bids[place])
        for word in range(words):
            enough[word] |= marks[place, word]
            marks[place, word] = 0
        if first == 0:
            for word in range(words):
                ahead[bid, word] = enough[word]
        else:
            for word in range(words):
                ahead[bid, word] &= enough[word]
                behind[bid, word] &= ~enough[word]


@kernel(inline="always")
def _settle(seat: Seat, leads: Leads, count: int, room: _Room) -> None:
    """Set the bits of ``room.won`` for the `count` auctions in ``room.offered``."""
    _best_totals(seat, room.offered, count, room.total, room.best)
    needed, best = room.total, room.best
    for comparison in range(len(leads.options)):
        one, other = leads.options[comparison, 0], leads.options[comparison, 1]
        for auction in range(count):
            needed[auction] = best[one, auction] - best[other, auction]
        if leads.amounts.shape[1] <= _FEW_BIDS:
            _mark_each(leads.amounts[comparison], needed, count, room.marks)
        else:
            _mark_least(leads.amounts[comparison], needed, count, room.ranks, room.marks)
        _sweep(leads.bids[comparison], room.marks, room.enough, room.won, one, other)


@inner
def _add_changes(won: Bits, count: int, pairings: int, drawn: Bits, sums: Array) -> None:
    """Add each bid's wins in all pairings, less `pairings` times those in the one `drawn`."""
    for word in range(len(drawn)):
        drawn[word] = 0
    for auction in range(0, count, pairings):
        drawn[auction // WORD] |= ONE << np.uint64(auction % WORD)
    for j in range(len(won)):
        for bid in range(won.shape[1]):
            in_all = in_drawn = 0
            for word in range(len(drawn)):
                in_all += ones(won[j, bid, word])
                in_drawn += ones(won[j, bid, word] & drawn[word])
            sums[bid, j] += in_all - pairings * in_drawn


@inner
def _list_changes(
    won: Bits, first_row: int, rows: int, pairings: int, own: Array, wins: Wins, found: int
) -> int:
    """List the same changes row by row, after the `found` ones. No row may straddle two words."""
    mask, each = ~np.uint64(0) >> np.uint64(WORD - pairings), 1 / pairings
    for j in range(len(won)):
        for bid in range(won.shape[1]):
            for row in range(rows):
                word, shift = divmod(np.uint64(row * pairings), np.uint64(WORD))
                bits = won[j, bid, word] >> shift & mask
                change = ones(bits) - pairings * np.int64(bits & ONE)
                win = wins[np.uint64(found)]
                win.bid, win.row, win.bundle = bid, first_row + row, j
                win.share, win.paid = change * each, own[bid, j]
                found += change != 0
    return found


@kernel(_nrt=False)
def _recombine(
    seat: Seat,
    given: _Rows,
    leads: Leads,
    own: Array,
    span: tuple[int, int, int],
    room: _Room,
    sums: Array,
    wins: Wins,
) -> int:
    """Add the changes in a range of rows to `sums`; or, if that is empty, list and count them."""
    (start, stop, step), pairings, found = span, given.flips.shape[1], 0
    for first in range(start, stop, step):
        rows = min(step, stop - first)
        _gather(given, first, rows, room.partners, room.offered)
        _settle(seat, leads, rows * pairings, room)
        if len(sums):
            _add_changes(room.won, rows * pairings, pairings, room.enough, sums)
        else:
            found = _list_changes(room.won, first - start, rows, pairings, own, wins, found)
    return found


@lru_cache(maxsize=64)
def _flips(groups: int, rows: int, pairings: int) -> Ints:
    flips = np.zeros((groups, pairings), np.int64)
    flips[1:, 1:] = np.random.default_rng(0).integers(rows, size=(pairings, groups - 1))[1:].T
    return flips


class Paired:
    """Rows of `bids`, in which a bidder's own columns are zero, each in several `pairings`.

    The columns of one of the `groups` move together, and those of group 0 stay. The first pairing
    is the one that was drawn. Flipping bits of the row numbers turns a Sobol set into another, so
    each pairing is as even as that.
    """

    def __init__(self, seat: Seat, bids: Array, groups: Sequence[int], pairings: int) -> None:
        self._seat, self._rows, self._pairings = seat, len(bids), pairings
        flips = _flips(max(groups) + 1, len(bids), pairings)
        net = np.maximum(bids - seat.reserves, 0.0)  # To a best total, no bid is a bid of zero.
        self._given = _Rows(np.ascontiguousarray(net.T), np.array(groups, np.int64), flips)
        self._step = max(_AUCTIONS // pairings, 1)

    def leads(self, own: Array) -> Leads:
        """Sort `own` bids ``(m, k)`` by each of their net leads."""
        options = np.array(list(combinations(range(own.shape[1] + 1), 2)))
        offers = np.vstack([np.zeros(len(own)), (own - self._seat.own_reserves).T])
        amounts = offers[options[:, 1]] - offers[options[:, 0]]
        bids = np.argsort(amounts, axis=1)
        ordered = np.array([each[order] for each, order in zip(amounts, bids, strict=True)])
        return Leads(options, ordered, bids)

    def _run(self, leads: Leads, own: Array, rows: slice, sums: Array, wins: Wins) -> int:
        start, stop, _ = rows.indices(self._rows)
        step, (m, k) = min(self._step, stop - start), own.shape
        room = _room(len(self._given.columns), k, m, step * self._pairings)
        arrays = self._seat, self._given, leads, own
        return int(_recombine(*arrays, (start, stop, step), room, sums, wins))

    def change(self, own: Array) -> Array:
        """What the win chances ``(m, k)`` of `own` bids gain from the further pairings."""
        groups = chunks(max(len(own), 1), _BIDS_PER_TASK)
        leads = thread_map(lambda some: self.leads(own[some]), groups)

        def add_up(some: slice, rows: slice) -> Array:
            sums, theirs = np.zeros(own[some].shape), leads[some.start // _BIDS_PER_TASK]
            self._run(theirs, own[some], rows, sums, np.empty(0, WIN))
            return sums

        sums = sum_over_rows(add_up, len(own), self._rows, _BIDS_PER_TASK, 2 * self._step)
        return sums / (self._rows * self._pairings)

    def wins(self, own: Array, leads: Leads, rows: slice) -> Wins:
        """The same gain in each of some `rows`, as wins whose share may be negative.

        A bid that only just wins pays about itself, so that is their price. They are found on this
        thread, and its next call overwrites them.
        """
        if WORD % self._pairings:
            raise ValueError(f"wins are listed only for pairings that divide {WORD}")
        wins = reused("changes", (own.size * len(range(self._rows)[rows]),), WIN)
        return wins[: self._run(leads, own, rows, np.empty((0, 0)), wins)]
