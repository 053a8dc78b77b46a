"""Many bids of one bidder, priced against many rows of its rivals' bids.

The own bids are sorted so that neighbours mostly win the same bundle, and then go in packs. In each
row, a pack is priced for the bundles that some bid in it wins. Bids lose their reserves on the way
in, and payments get them back on the way out.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.active_set import Projection, projection_for
from auctiongym.pricing.aims import LEAST_REVENUE, PAY_AS_BID, RuleCode
from auctiongym.pricing.charging import Winners, core_payments, seat_winners, winners_for
from auctiongym.pricing.coalitions import (
    BLOCK,
    Block,
    Seat,
    block_for,
    fill,
    next_tied,
    seat_of,
    tie_floor,
)
from auctiongym.pricing.kernels import MAX_BIDDERS, Allocations
from auctiongym.pricing.lanes import CLOSED_FORMS
from auctiongym.pricing.market import NO_BID, Market
from auctiongym.pricing.pairs import reused, sum_over_rows
from auctiongym.pricing.stocks import Stocks, Walk, stocks_of, walk_for
from auctiongym.pricing.winning import pay_as_bid_means
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import inlined, inner, kernel
from auctiongym.support.packs import (
    PACK,
    WIDE,
    Pack,
    aligned_zeros,
    bits,
    first_one,
    full,
    load,
    mask_of,
    store,
    where,
)
from auctiongym.support.threads import chunks

LANES = 512
"""The own bids of a *tile*, which meets one row after another while it is in the cache."""
_BIDS_PER_TASK = 8 * LANES
_ALL = (1 << PACK) - 1

WIN = np.dtype(
    [("bid", "u4"), ("row", "u4"), ("bundle", "u4"), ("share", "f8"), ("paid", "f8")], align=True
)
"""An own bid wins a bundle in a row, with a chance below 1 if allocations tie, and pays."""
Wins = NDArray[np.void]


class _Standing(NamedTuple):
    """Which of a tile's bids take which option in one row. A word has the bits of a wide pack."""

    taking: Ints  # (options, words)
    torn: Ints  # the bids that take more than one
    wanted: Ints  # the bids that are being priced
    packs: Ints  # the first lanes of their packs
    spare: Array  # two packs


class _Room(NamedTuple):
    """Working memory, so that the kernels allocate nothing."""

    block: Block
    standing: _Standing
    winners: Winners
    walk: Walk


class _Own(NamedTuple):
    """Own bids less their reserves, in their new order."""

    bids: Array  # (k, lanes), filled up with no bids
    order: Ints


@inner
def _stand(
    tops: Array, counts: Ints, slack: float, own: Array, tile: range, taking: Ints, torn: Ints
) -> None:
    """Fill in a `_Standing`, from the most that the rivals offer beside each option, and the counts
    of its tied allocations."""
    without, stride = full(tops[0], WIDE), own.shape[1]
    for word in range(-(-len(tile) // WIDE)):
        lane, top = tile.start + word * WIDE, without
        for j in range(len(own)):
            top = max(top, tops[j + 1] + load(own, j * stride + lane, WIDE))
        floor, twice = tie_floor(top, slack), 0
        taking[0, word] = seen = bits(without >= floor) * (counts[0] > 0)
        for j in range(len(own)):
            total = tops[j + 1] + load(own, j * stride + lane, WIDE)
            taking[j + 1, word] = takes = bits(total >= floor) * (counts[j + 1] > 0)
            twice, seen = twice | seen & takes, seen | takes
        torn[word] = twice


@inner
def _add_at_price(
    taking: Ints, torn: Ints, offers: Array, price: float, share: float, won: Array, paid: Array
) -> None:
    """Add the wins of the bids that are not `torn`. Each pays the `price`, or itself if less."""
    for word in range(-(-len(offers) // WIDE)):
        sure = taking[word] & ~torn[word]
        if sure:
            lane, wins = word * WIDE, mask_of(sure, WIDE)
            chances, payments = load(won, lane, WIDE), load(paid, lane, WIDE)
            payment = share * min(load(offers, lane, WIDE), price)
            store(won, lane, where(wins, chances + share, chances))
            store(paid, lane, where(wins, payments + payment, payments))


@inlined
def _of_pack(words: Ints, offset: int) -> int:
    """The bits of the pack that starts so many lanes into the tile."""
    return int(words[np.uint64(offset) // np.uint64(WIDE)] >> (offset & WIDE - 1) & _ALL)


@inlined
def _list_packs(standing: _Standing, option: int, width: int, only_torn: bool) -> int:
    """List the packs in which some bid takes the option, and count them."""
    count = 0
    for word in range(-(-width // WIDE)):
        taking = standing.taking[np.uint64(option), word]
        standing.wanted[word] = wanted = taking & standing.torn[word] if only_torn else taking
        for shift in range(0, WIDE if wanted else 0, PACK):
            standing.packs[np.uint64(count)] = word * WIDE + shift
            count += (wanted >> shift & _ALL) != 0
    return count


@inlined
def _tied_allocations(
    seat: Seat, room: _Room, own: Array, lane: int, offset: int, row: int
) -> Pack:
    """How many allocations tie, for each bid of a pack. One without the bidder does not count if
    an own bid can be added to it."""
    block, taking, count = room.block, room.standing.taking, full(0.0, PACK)
    for option in range(len(taking)):
        takes = mask_of(_of_pack(taking[option], offset), PACK)
        count += where(takes, block.counts[row, option], 0.0)
    place = block.firsts[row, 0] - 1
    for _ in range(block.counts[row, 0] if len(seat.addable) else 0):
        place, roomy = next_tied(block.tied, place + 1, row), 0
        a = seat.candidates[place]
        for entry in range(seat.starts[a], seat.starts[a + 1]):
            j = seat.bundle[seat.addable[entry]]
            if j >= 0:
                roomy |= bits(load(own, j * own.shape[1] + lane, PACK) >= 0.0)
        count -= where(mask_of(roomy & _of_pack(taking[0], offset), PACK), 1.0, 0.0)
    return count


@inlined
def _add(sums: Array, line: int, lane: int, more: Pack) -> None:
    place = line * sums.shape[1] + lane
    store(sums, place, load(sums, place, PACK) + more)


@inlined
def _price_bundle(
    seat: Seat,
    room: _Room,
    work: Projection | None,
    own: _Own,
    place: tuple[range, int, int],
    sums: Array,
    wins: Wins,
    found: int,
) -> int:
    """Price the wins at a `place`: a tile, the number of a row, and a bundle."""
    (tile, number, j), (block, standing, winners, _), bids = place, room, own.bids
    row = number & BLOCK - 1
    tied, price = block.counts[row, j + 1], block.tops[row, 0] - block.tops[row, j + 1]
    price = np.inf if seat.rule.family == PAY_AS_BID else price
    candidate, taking = block.firsts[row, j + 1] - 1, standing.taking[j + 1]
    for _ in range(tied):
        candidate, count = next_tied(block.tied, candidate + 1, row), 1
        allocation = seat.candidates[candidate]
        # A sole winner pays its VCG price under every core rule.
        in_core = seat.rule.seeks_core and seat.rivals[allocation, 0] > 0
        plainly = len(sums) > 0 and not in_core
        if plainly:
            offers = bids[j, tile.start : tile.stop]
            totals = sums[j, tile.start :], sums[-1, tile.start :]
            _add_at_price(taking, standing.torn, offers, price, 1 / tied, *totals)
        packs = _list_packs(standing, j + 1, len(tile), plainly)
        if in_core and packs:
            count = seat_winners(seat, block, winners, row, j, allocation)
        for n in range(packs):
            offset = standing.packs[n]
            lane, winning = tile.start + offset, _of_pack(standing.wanted, offset)
            share = full(1 / tied, PACK)
            if _of_pack(standing.torn, offset):
                share = 1 / _tied_allocations(seat, room, bids, lane, offset, row)
            if count > 1:
                paid = core_payments(seat.rule, winners, count, bids, (lane, j, winning), work)
            else:
                paid = min(load(bids, j * bids.shape[1] + lane, PACK), price)
            if len(sums):
                _add(sums, j, lane, where(mask_of(winning, PACK), share, 0.0))
                _add(sums, len(bids), lane, where(mask_of(winning, PACK), share * paid, 0.0))
                continue
            store(standing.spare, 0, share)
            store(standing.spare, PACK, paid + seat.own_reserves[j])
            while winning:
                at, winning = np.uint32(first_one(winning)), winning & winning - 1
                win, found = wins[np.uint64(min(found, len(wins) - 1))], found + 1
                win.bid, win.row, win.bundle = own.order[np.uint64(lane + at)], number, j
                win.share, win.paid = standing.spare[at], standing.spare[PACK + at]
    return found


@kernel(_nrt=False)
def _price_pairs(
    seat: Seat,
    stocks: Stocks | None,
    room: _Room,
    work: Projection | None,
    bids: Array,
    own: _Own,
    sums: Array,
    wins: Wins,
) -> int:
    """Price the `own` bids against rows of `bids`, whose own columns are zero.

    The win chances and net payments are added to `sums` ``(k + 1, lanes)``. If that is empty, the
    wins are listed instead, as far as there is room in `wins`, and their full number is returned.
    """
    found, count, block, standing = 0, len(own.order), room.block, room.standing
    for first_row in range(0, len(bids), BLOCK):
        rows = bids[first_row : first_row + BLOCK]
        fill(seat, stocks, room.walk, block, rows)
        for first in range(0, count, LANES):
            tile = range(first, min(first + LANES, count))
            for row in range(len(rows)):
                tops, counts = block.tops[row], block.counts[row]
                _stand(tops, counts, seat.slack, own.bids, tile, standing.taking, standing.torn)
                for j in range(len(own.bids)):
                    place = tile, first_row + row, j
                    found = _price_bundle(seat, room, work, own, place, sums, wins, found)
    return found


@kernel(_nrt=False)
def _spell_outcomes(
    seat: Seat, stocks: Stocks | None, room: _Room, bids: Array, own: Array, keys: Array
) -> None:
    """For each of the `own` bids, a number whose digits are its options in the rows of `bids`."""
    block = room.block
    fill(seat, stocks, room.walk, block, bids)
    for lane in range(0, own.shape[1], WIDE):
        key = full(0.0, WIDE)
        for row in range(len(bids)):
            top, option = full(block.tops[row, 0], WIDE), full(0.0, WIDE)
            for j in range(len(own)):
                total = load(own, j * own.shape[1] + lane, WIDE)
                total += block.tops[row, j + 1]
                top, option = max(top, total), where(total >= top, j + 1, option)
            key = key * (len(own) + 1) + option
        store(keys, lane, key)


class Tabulator:
    """Prices one bidder's bids against rows of all bids, in which its own columns are zero."""

    def __init__(self, market: Market, table: Allocations, rule: RuleCode, bidder: int) -> None:
        self._most_winners, self.seat = table.size.max(), seat_of(table, rule, bidder)
        candidates = table.columns[self.seat.candidates]
        self.stocks = stocks_of(market, bidder, candidates, len(table.parent), rule.seeks_core)
        self._pivots = rule.family == LEAST_REVENUE and self._most_winners > CLOSED_FORMS
        # Working memory that no thread is using.
        self._idle: list[tuple[_Room, Projection | None]] = []

    @contextmanager
    def _memory(self) -> Iterator[tuple[_Room, Projection | None]]:
        try:
            memory = self._idle.pop()
        except IndexError:
            block, words = block_for(self.seat, self.stocks), LANES // WIDE
            taking, torn = np.zeros((len(block.best), words), np.int64), np.zeros(words, np.int64)
            packs = np.zeros(LANES // PACK + 1, np.int64)
            standing = _Standing(taking, torn, torn.copy(), packs, aligned_zeros(2 * PACK))
            walk = walk_for(MAX_BIDDERS, 0 if self.stocks is None else len(block.tied))
            room = _Room(block, standing, winners_for(self.seat, block), walk)
            memory = room, projection_for(self._most_winners) if self._pivots else None
        yield memory
        self._idle.append(memory)

    def _in_lanes(self, own: Array) -> Array:
        # With an odd number of packs, the lines do not compete for the same places in the cache.
        lanes = aligned_zeros(own.shape[1], (-(-len(own) // WIDE) | 1) * WIDE)
        lanes[:, : len(own)], lanes[:, len(own) :] = (own - self.seat.own_reserves).T, NO_BID
        return lanes

    def _order(self, bids: Array, own: Array) -> Ints:
        """An order of the `own` bids in which neighbours fare alike. It changes no result."""
        if len(own) <= PACK:
            return np.arange(len(own))
        lanes = self._in_lanes(own)
        keys = np.empty(lanes.shape[1])
        with self._memory() as (room, _):
            _spell_outcomes(self.seat, self.stocks, room, bids[:BLOCK], lanes, keys)
        return np.argsort(keys[: len(own)])

    def _price(self, bids: Array, own: _Own, sums: Array, wins: Wins) -> int:
        with self._memory() as memory:
            return int(_price_pairs(self.seat, self.stocks, *memory, bids, own, sums, wins))

    def means(self, bids: Array, own: Array) -> Array:
        """The mean win chances and payment ``(m, k + 1)`` of `own` bids, found on all threads."""
        if self.seat.rule.family != PAY_AS_BID or self.stocks is not None:
            return self._priced_means(bids, own)
        means = pay_as_bid_means(self.seat, bids, own)
        if (tied := np.isnan(means[:, -1])).any():
            means[tied] = self._priced_means(bids, own[tied])
        return means

    def _priced_means(self, bids: Array, own: Array) -> Array:
        order = self._order(bids, own)
        orders = (order[some] for some in chunks(max(len(own), 1), _BIDS_PER_TASK))
        parts = [_Own(self._in_lanes(own[some]), some) for some in orders]

        def add_up(some: slice, rows: slice) -> Array:
            part = parts[some.start // _BIDS_PER_TASK]
            sums = aligned_zeros(own.shape[1] + 1, part.bids.shape[1])
            self._price(bids[rows], part, sums, np.empty(0, WIN))
            return sums[:, : len(part.order)].T

        means = np.empty((len(own), own.shape[1] + 1))
        sums = sum_over_rows(add_up, len(own), len(bids), _BIDS_PER_TASK, BLOCK)
        means[order] = sums / len(bids)
        for j in np.flatnonzero(self.seat.own_reserves):
            means[:, -1] += self.seat.own_reserves[j] * means[:, j]
        return means

    def wins(self, bids: Array, own: Array) -> Wins:
        """Every win of the `own` bids, found on this thread. Its next call overwrites the list."""
        order, found = self._order(bids, own), len(bids) * len(own)  # Only ties make more.
        part = _Own(self._in_lanes(own[order]), order)
        while True:
            wins = reused("wins", (found + 1,), WIN)
            found = self._price(bids, part, np.empty((0, 0)), wins)
            if found <= len(wins):
                return wins[:found]
