"""Many bids of one bidder, priced against many rows of its rivals' bids.

The bidder's *options* are to win nothing (0) or bundle j (j + 1). In one row, an option fixes the
other winners, whatever the own bid. So the rivals' coalition values are found once, for a block of
rows at a time, and the own bids that take an option are then priced side by side in `lanes`.
Bids lose their reserves on the way in, and payments get them back on the way out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.active_set import Projection, projection_for
from auctiongym.pricing.aims import LEAST_REVENUE, PAY_AS_BID, RuleCode, shares_by_set
from auctiongym.pricing.kernels import Allocations
from auctiongym.pricing.lanes import (
    CAPS,
    CLOSED_FORMS,
    LANES,
    OFFER,
    PAID,
    SHAPLEY,
    STRIDE,
    TOTAL,
    at,
    padded,
    pay,
)
from auctiongym.pricing.pairs import reused, sum_over_rows
from auctiongym.pricing.rules import TIE
from auctiongym.pricing.vectors import ONE, WORD, inlined, inner, larger, ones
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import kernel

BLOCK = 32
"""Rows whose coalition values are found together."""
_BIDS_PER_TASK = 8 * LANES
"""Few enough that their sums stay in the cache."""

# The rows of `Room.standing`, which has a lane for each own bid in a tile.
_FLOOR, _SHARE, _ROOMY, _BIDS = np.arange(4)

WIN = np.dtype(
    [("bid", "u4"), ("row", "u4"), ("bundle", "u4"), ("share", "f8"), ("paid", "f8")], align=True
)
"""An own bid wins a bundle in a row, with a chance below 1 if allocations tie, and pays."""
Wins = NDArray[np.void]
Places = NDArray[np.uint32]


class Seat(NamedTuple):
    """The feasible allocations, as one bidder sees them."""

    rule: RuleCode
    parent: Ints
    added: Ints
    option: Ints  # for each allocation
    coalition: Ints  # the rivals that win in it; a mask of 0 if the rule asks for no coalitions
    rivals: Ints  # (allocations, most winners): their number, then their columns
    maximal: Ints
    candidates: Ints
    addable: Ints
    starts: Ints
    bits: Ints  # for each column, its owner's bit in a coalition
    bundle: Ints  # for each column, which of the bidder's bundles it is; -1 for a rival's
    reserves: Array  # for each column; 0 for the bidder's own
    own_reserves: Array
    slack: float
    shares: Array  # see `shares_by_set`: for each coalition, and then for each with the bidder


class Room(NamedTuple):
    """Working memory, so that the kernels allocate nothing."""

    offered: Array  # (columns, BLOCK)
    totals: Array  # (allocations, BLOCK)
    best: Array  # (options, coalitions * BLOCK): the most that a coalition offers beside an option
    tied: Ints  # (options, 1 + candidates): a count, then the best ones of a row
    offers: Array  # of the winners, the own first
    reserves: Array  # likewise
    others: Ints  # for each set of winners, the rivals that are not in it
    standing: Array
    taken: Places  # the tile's bids that take an option
    chosen: Array  # those bids, a row of lanes for each bundle
    lanes: Array


def seat_of(table: Allocations, rule: RuleCode, bidder: int) -> Seat:
    """What `price_pairs` needs to know of a market and a rule, for one bidder."""
    mine = np.flatnonzero(table.owners == bidder)
    option = (table.columns[:, :, None] == mine).any(axis=1) @ np.arange(1, len(mine) + 1)
    theirs = np.where(np.isin(table.columns, mine), -1, table.columns)
    theirs = np.sort(theirs, axis=1)[:, ::-1]
    bits = 1 << (table.owners - (table.owners > bidder))
    bits[mine if rule.seeks_core else slice(None)] = 0
    coalition = (bits[theirs] * (theirs >= 0)).sum(axis=1)
    rivals = np.ascontiguousarray(np.column_stack([(theirs >= 0).sum(axis=1), theirs]))
    bundle = np.where(table.owners == bidder, np.arange(len(bits)) - mine[0], -1)
    ties = table.maximal, table.candidates, table.addable, table.starts
    reserves = np.where(bundle < 0, table.reserves, 0.0), table.reserves[mine], table.slack
    shares = shares_by_set(int(table.owners[-1]) + 1)
    allocations = table.parent, table.added, option, coalition, rivals
    return Seat(rule, *allocations, *ties, bits, bundle, *reserves, shares)


def room_for(seat: Seat) -> Room:
    """Working memory for one thread."""
    options, coalitions = seat.option.max() + 1, max(2 * seat.bits.max(), 1)
    sets = 1 << seat.rivals.shape[1] - 1 if seat.rule.seeks_core else 1
    return Room(
        np.zeros((len(seat.bits), BLOCK)),
        np.zeros((len(seat.parent), BLOCK)),
        np.zeros((options, coalitions * BLOCK)),
        np.zeros((options, 1 + len(seat.candidates)), np.int64),
        np.zeros(seat.rivals.shape[1]),
        np.zeros(seat.rivals.shape[1]),
        np.zeros(sets, np.int64),
        np.zeros((_BIDS + options) * STRIDE),
        np.zeros(STRIDE, np.uint32),
        np.zeros(options * STRIDE),
        np.zeros((CAPS + sets) * STRIDE),
    )


@inner
def _coalition_values(seat: Seat, bids: Array, offered: Array, totals: Array, best: Array) -> None:
    """The total of each allocation and the best of each coalition, in a block of rows of `bids`."""
    rows = len(bids)
    for column in range(len(offered)):
        reserve = seat.reserves[column]
        for row in range(rows):
            offered[column, row] = bids[row, column] - reserve
    for option in range(len(best)):
        for entry in range(best.shape[1]):
            best[option, entry] = 0.0
    for a in range(1, len(totals)):
        parent, added, option = seat.parent[a], seat.added[a], seat.option[a]
        for row in range(rows):
            totals[a, row] = totals[parent, row] + offered[added, row]
        start = seat.coalition[a] * BLOCK
        for row in range(rows):
            place = np.uint64(start + row)
            best[option, place] = larger(best[option, place], totals[a, row])
    for option in range(len(best)):
        span = BLOCK
        while span < best.shape[1]:
            for start in range(0, best.shape[1], 2 * span):
                for offset in range(span):
                    without, within = np.uint64(start + offset), np.uint64(start + span + offset)
                    best[option, within] = larger(best[option, within], best[option, without])
            span *= 2


@inlined
def _beside(best: Array, option: int, coalition: int, row: int) -> float:
    return float(best[np.uint64(option), np.uint64(coalition * BLOCK + row)])


@inlined
def _everybody(best: Array) -> int:
    return int(best.shape[1] // BLOCK - 1)


@inner
def _list_ties(seat: Seat, totals: Array, best: Array, row: int, tied: Ints) -> None:
    """Each option's best candidates."""
    for each in range(len(tied)):
        tied[each, 0] = 0
    for a in seat.candidates:
        option = np.uint64(seat.option[a])
        count = tied[option, 0]
        tied[option, np.uint64(count + 1)] = a
        floor = _beside(best, seat.option[a], _everybody(best), row) * (1 - TIE) - seat.slack
        tied[option, 0] = count + (totals[np.uint64(a), np.uint64(row)] >= floor)


@inner
def _keep_full(seat: Seat, offered: Array, row: int, tied: Ints) -> None:
    """Drop the tied allocations to which a rival's bid can be added."""
    for option in range(len(tied)):
        count = 0
        for place in range(tied[option, 0]):
            a, full = tied[option, 1 + place], True
            for entry in range(seat.starts[a], seat.starts[a + 1]):
                column = seat.addable[entry]
                full &= seat.bundle[column] >= 0 or offered[column, row] < 0
            tied[option, 1 + count] = a
            count += full
        tied[option, 0] = count


@inner
def _discount_roomy(seat: Seat, standing: Array, width: int, without: float, a: int) -> None:
    """Take an allocation without the bidder off the count, where an own bid can be added to it."""
    for lane in range(width):
        standing[at(_ROOMY, lane)] = -1.0
    for entry in range(seat.starts[a], seat.starts[a + 1]):
        j = seat.bundle[seat.addable[entry]]
        for lane in range(width if j >= 0 else 0):
            offer = standing[at(_BIDS + j, lane)]
            standing[at(_ROOMY, lane)] = larger(standing[at(_ROOMY, lane)], offer)
    for lane in range(width):
        roomy = (standing[at(_ROOMY, lane)] >= 0) & (without >= standing[at(_FLOOR, lane)])
        standing[at(_SHARE, lane)] -= 1.0 if roomy else 0.0


@inner
def _stand(seat: Seat, standing: Array, width: int, best: Array, row: int, tied: Ints) -> None:
    """For each own bid, the total from which an option wins, and each tied allocation's chance."""
    bundles, without = len(best) - 1, _beside(best, 0, _everybody(best), row)
    slack = seat.slack
    for lane in range(width):
        standing[at(_FLOOR, lane)] = without * (1 - TIE) - slack
    for j in range(bundles):
        rest = _beside(best, j + 1, _everybody(best), row)
        for lane in range(width):
            floor = (rest + standing[at(_BIDS + j, lane)]) * (1 - TIE) - slack
            standing[at(_FLOOR, lane)] = larger(standing[at(_FLOOR, lane)], floor)
    count = float(tied[0, 0])
    for lane in range(width):
        standing[at(_SHARE, lane)] = count if without >= standing[at(_FLOOR, lane)] else 0.0
    for place in range(tied[0, 0]):
        a = tied[0, 1 + place]
        if seat.starts[a] < seat.starts[a + 1]:
            _discount_roomy(seat, standing, width, without, a)
    for j in range(bundles):
        rest, count = _beside(best, j + 1, _everybody(best), row), float(tied[j + 1, 0])
        for lane in range(width):
            wins = rest + standing[at(_BIDS + j, lane)] >= standing[at(_FLOOR, lane)]
            standing[at(_SHARE, lane)] += count if wins else 0.0
    for lane in range(width):
        standing[at(_SHARE, lane)] = 1 / standing[at(_SHARE, lane)]


@inner
def _add_at_price(
    standing: Array, width: int, j: int, rest: float, price: float, won: Array, paid: Array
) -> None:
    """Add the wins of bundle `j`, for which each bid pays `price`, or itself if that is less."""
    for lane in range(width):
        offer, share = standing[at(_BIDS + j, lane)], standing[at(_SHARE, lane)]
        share = share if rest + offer >= standing[at(_FLOOR, lane)] else 0.0
        won[lane] += share
        paid[lane] += share * min(offer, price)


@inner
def _take(standing: Array, width: int, j: int, rest: float, taken: Places) -> int:
    """List the bids that win bundle `j`, and say how many they are."""
    used = 0
    for first in range(0, width, WORD):
        winning = np.uint64(0)
        for bit in range(min(WORD, width - first)):
            wins = rest + standing[at(_BIDS + j, first + bit)] >= standing[at(_FLOOR, first + bit)]
            winning |= np.uint64(wins) << np.uint64(bit)
        while winning:
            taken[np.uint64(used)] = first + ones(~winning & (winning - ONE))
            winning &= winning - ONE
            used += 1
    return used


@inner
def _pay_price(standing: Array, taken: Places, j: int, price: float, lanes: Array) -> None:
    for lane in range(len(taken)):
        lanes[at(PAID, lane)] = min(standing[at(_BIDS + j, np.int64(taken[lane]))], price)


@inner
def _add_taken(standing: Array, taken: Places, lanes: Array, won: Array, paid: Array) -> None:
    for lane in range(len(taken)):
        share = standing[at(_SHARE, np.int64(taken[lane]))]
        won[taken[lane]] += share
        paid[taken[lane]] += share * lanes[at(PAID, lane)]


@inner
def _list_taken(
    standing: Array,
    taken: Places,
    lanes: Array,
    place: tuple[int, int, int],
    reserve: float,
    wins: Wins,
) -> None:
    """List the wins at a `place`: the tile's first bid, the row and the bundle."""
    first, row, j = place
    for lane in range(min(len(taken), len(wins))):
        bid, win = np.int64(taken[lane]), wins[lane]
        win.bid, win.row, win.bundle = first + bid, row, j
        win.share, win.paid = standing[at(_SHARE, bid)], lanes[at(PAID, lane)] + reserve


@inner
def _set_caps(
    lanes: Array, width: int, chosen: Array, best: Array, row: int, j: int, others: Ints
) -> None:
    """The caps of the sets of winners. Those without the bidder can use any of its bids."""
    rest = _beside(best, j + 1, _everybody(best), row)
    for theirs in range(len(others)):
        without, apart = _beside(best, 0, others[theirs], row), CAPS + 2 * theirs
        for lane in range(width):
            lanes[at(apart + 1, lane)] = max(rest + lanes[at(OFFER, lane)] - without, 0.0)
        if theirs == 0:
            continue
        beside = _beside(best, 1, others[theirs], row)
        for lane in range(width):
            lanes[at(apart, lane)] = max(without, beside + chosen[at(0, lane)])
        for i in range(1, len(best) - 1):
            beside = _beside(best, i + 1, others[theirs], row)
            for lane in range(width):
                lanes[at(apart, lane)] = larger(
                    lanes[at(apart, lane)], beside + chosen[at(i, lane)]
                )
        for lane in range(width):
            welfare = rest + lanes[at(OFFER, lane)]
            lanes[at(apart, lane)] = max(welfare - lanes[at(apart, lane)], 0.0)


@inner
def _set_shapley(
    lanes: Array,
    width: int,
    chosen: Array,
    best: Array,
    row: int,
    others: Ints,
    count: int,
    shares: Array,
) -> None:
    """Each winner's Shapley payoff: a part that the rivals fix, and a weighted sum of what the own
    bids add to each coalition."""
    coalitions = _everybody(best) + 1
    for i in range(count):
        bit, fixed = others[0] ^ others[1 << i >> 1], 0.0
        for coalition in range(coalitions):
            added = _beside(best, 0, coalition | bit, row) - _beside(best, 0, coalition, row)
            fixed += (shares[coalition] + shares[coalitions + coalition]) * added
        for lane in range(width):
            lanes[at(SHAPLEY + i, lane)] = fixed
    for coalition in range(coalitions):
        without = _beside(best, 0, coalition, row)
        needed = without - _beside(best, 1, coalition, row)
        for lane in range(width):
            lanes[at(TOTAL, lane)] = max(chosen[at(0, lane)] - needed, 0.0)
        for j in range(1, len(best) - 1):
            needed = without - _beside(best, j + 1, coalition, row)
            for lane in range(width):
                gain = chosen[at(j, lane)] - needed
                lanes[at(TOTAL, lane)] = larger(lanes[at(TOTAL, lane)], gain)
        for i in range(count):
            outside = (others[0] ^ others[1 << i >> 1]) & ~coalition
            share = -shares[coalitions + coalition] if outside else shares[coalition]
            for lane in range(width):
                lanes[at(SHAPLEY + i, lane)] += share * lanes[at(TOTAL, lane)]


@kernel(inline="always")
def _price_in_core(
    seat: Seat, room: Room, work: Projection | None, row: int, j: int, allocation: int, used: int
) -> None:
    """Fill in what the bids in ``room.taken`` pay for bundle `j` in an allocation."""
    rivals, standing, chosen = seat.rivals[allocation, 0], room.standing, room.chosen
    room.others[0], room.reserves[0] = _everybody(room.best), seat.own_reserves[j]
    for i in range(rivals):
        column = seat.rivals[allocation, 1 + i]
        room.offers[1 + i], room.reserves[1 + i] = room.offered[column, row], seat.reserves[column]
        for subset in range(1 << i):
            room.others[(1 << i) + subset] = room.others[subset] ^ seat.bits[column]
    for i in range(len(room.best) - 1):
        for lane in range(used):
            chosen[at(i, lane)] = standing[at(_BIDS + i, np.int64(room.taken[lane]))]
    for lane in range(padded(used)):
        room.lanes[at(OFFER, lane)] = chosen[at(j, lane)]
    _set_caps(room.lanes, padded(used), chosen, room.best, row, j, room.others[: 1 << rivals])
    if seat.rule.needs_shapley:
        width, count = padded(used), rivals + 1
        _set_shapley(room.lanes, width, chosen, room.best, row, room.others, count, seat.shares)
    pay(seat.rule, room.lanes, used, room.offers, room.reserves, rivals + 1, work)


@kernel(inline="always")
def _price_tile(
    seat: Seat,
    room: Room,
    work: Projection | None,
    number: int,
    first: int,
    width: int,
    sums: Array,
    wins: Wins,
    found: int,
) -> int:
    """Price a tile of `width` bids from the `first` on, against the row with this `number`."""
    best, standing, lanes, row = room.best, room.standing, room.lanes, number % BLOCK
    _list_ties(seat, room.totals, best, row, room.tied)
    if len(seat.addable):
        _keep_full(seat, room.offered, row, room.tied)
    _stand(seat, standing, padded(width), best, row, room.tied)
    without = _beside(best, 0, _everybody(best), row)
    for j in range(len(best) - 1):
        rest = _beside(best, j + 1, _everybody(best), row)
        price = np.inf if seat.rule.family == PAY_AS_BID else without - rest
        for place in range(room.tied[j + 1, 0]):
            allocation = room.tied[j + 1, 1 + place]
            # A sole winner pays its VCG price under every core rule.
            in_core = seat.rule.seeks_core and seat.rivals[allocation, 0] > 0
            if len(sums) and not in_core:
                _add_at_price(standing, width, j, rest, price, sums[j, first:], sums[-1, first:])
                continue
            taken = room.taken[: _take(standing, width, j, rest, room.taken)]
            if in_core and len(taken):
                _price_in_core(seat, room, work, row, j, allocation, len(taken))
            else:
                _pay_price(standing, taken, j, price, lanes)
            if len(sums):
                _add_taken(standing, taken, lanes, sums[j, first:], sums[-1, first:])
            else:
                reserve = seat.own_reserves[j]
                _list_taken(standing, taken, lanes, (first, number, j), reserve, wins[found:])
            found += len(taken)
    return found


@kernel(_nrt=False)
def price_pairs(
    seat: Seat,
    room: Room,
    work: Projection | None,
    bids: Array,
    own: Array,
    sums: Array,
    wins: Wins,
) -> int:
    """Price the `own` bids ``(m, k)`` against rows of `bids`, whose own columns are zero.

    The win chances and net payments are added to `sums` ``(k + 1, m)``. If that is empty, the wins
    are listed instead, as far as there is room in `wins`, and their full number is returned.
    """
    found = 0
    for first_row in range(0, len(bids), BLOCK):
        block = bids[first_row : first_row + BLOCK]
        _coalition_values(seat, block, room.offered, room.totals, room.best)
        for first in range(0, len(own), LANES):
            width = min(LANES, len(own) - first)
            for j in range(own.shape[1]):
                for lane in range(width):
                    room.standing[at(_BIDS + j, lane)] = own[first + lane, j] - seat.own_reserves[j]
            for row in range(first_row, first_row + len(block)):
                found = _price_tile(seat, room, work, row, first, width, sums, wins, found)
    return found


class Tabulator:
    """Prices one bidder's bids against rows of all bids, in which its own columns are zero."""

    def __init__(self, table: Allocations, rule: RuleCode, bidder: int) -> None:
        self._most_winners, self.seat = table.size.max(), seat_of(table, rule, bidder)
        self._pivots = rule.family == LEAST_REVENUE and self._most_winners > CLOSED_FORMS
        # Working memory that no thread is using.
        self._idle: list[tuple[Room, Projection | None]] = []

    def _price(self, bids: Array, own: Array, sums: Array, wins: Wins) -> int:
        try:
            memory = self._idle.pop()
        except IndexError:
            work = projection_for(self._most_winners) if self._pivots else None
            memory = room_for(self.seat), work
        found: int = price_pairs(self.seat, *memory, bids, own, sums, wins)
        self._idle.append(memory)
        return found

    def means(self, bids: Array, own: Array) -> Array:
        """The mean win chances and payment ``(m, k + 1)`` of `own` bids, found on all threads."""

        def add_up(some: slice, rows: slice) -> Array:
            sums = np.zeros((own.shape[1] + 1, len(own[some])))
            self._price(bids[rows], own[some], sums, np.empty(0, WIN))
            return sums.T

        means = sum_over_rows(add_up, len(own), len(bids), _BIDS_PER_TASK, BLOCK) / len(bids)
        for j in np.flatnonzero(self.seat.own_reserves):
            means[:, -1] += self.seat.own_reserves[j] * means[:, j]
        return means

    def wins(self, bids: Array, own: Array) -> Wins:
        """Every win of the `own` bids, found on this thread. Its next call overwrites the list."""
        found = len(bids) * len(own)  # Only ties make more.
        while True:
            wins = reused("wins", (found,), WIN)
            found = self._price(bids, own, np.empty((0, 0)), wins)
            if found <= len(wins):
                return wins[:found]
