"""Best allocations by dynamic programming over the stock that is left.

Let W(S, c) be the most that the bidders S offer for the stock c. With j the last of them,

    W(S, c) = max(W(S - j, c), max over j's bundles x within c of W(S - j, c - x) + b_j(x)).

A few bidders with many packages of identical units have far fewer such states than allocations.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from auctiongym.pricing.market import Market
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import inner

_WORTH_IT, _FEWEST_ALLOCATIONS = 3, 2000
"""States are used if there are so many allocations for each step between them, and so many in
all."""


class Stocks(NamedTuple):
    """State 0 has no bidder, and each other has steps from earlier ones. A step adds the bid in its
    column, or none if that is -1. An allocation's *key* is the exclusive or of its columns'
    keys."""

    starts: Ints  # where each state's steps begin, and where the last one's end
    sources: Ints
    columns: Ints
    roots: Ints  # (options, coalitions): the state of a coalition beside an option
    keys: Ints  # for each column, and a last one of 0
    option_keys: Ints
    known: Ints  # the keys of the candidates, rising
    places: Ints  # and the place of each among the candidates


class _TooMany(Exception):
    pass


def stocks_of(
    market: Market, bidder: int | None, candidates: Ints, allocations: int, coalitions: bool
) -> Stocks | None:
    """The states of a `bidder`'s rivals, or of everybody; or None if they are not worth it.

    `candidates` has the columns of each allocation that can be chosen, filled up with -1. Without
    `coalitions`, only all the rivals together are of interest.
    """
    if allocations < _FEWEST_ALLOCATIONS:
        return None
    goods = list(market.units)
    uses = np.array([[bundle.get(good, 0) for good in goods] for bundle in market.bundles])
    rivals = [market.columns(each) for each in range(market.bidder_count) if each != bidder]
    most = [uses[own].max(axis=0) for own in rivals]
    states: dict[tuple[tuple[int, ...], bytes], int] = {}
    starts, steps = [0, 0], list[tuple[int, int]]()

    def state(members: Sequence[int], stock: Ints) -> int:
        if not members:
            return 0
        stock = np.minimum(stock, sum(most[each] for each in members))
        if (name := (tuple(members), stock.tobytes())) not in states:
            *others, last = members
            fitting = [column for column in rivals[last] if (uses[column] <= stock).all()]
            own = [(state(others, stock - uses[column]), column) for column in fitting]
            steps.extend([(state(others, stock), -1), *own])
            states[name] = len(starts) - 1
            starts.append(len(steps))
            if len(steps) * _WORTH_IT > allocations:
                raise _TooMany
        return states[name]

    own = [] if bidder is None else list(market.columns(bidder))
    supply, everybody = np.array([*market.units.values()]), (1 << len(rivals)) - 1
    masks = range(everybody + 1) if coalitions else [everybody]
    groups = [[each for each in range(len(rivals)) if mask >> each & 1] for mask in masks]
    try:
        roots = [[state(g, supply - used) for g in groups] for used in (0, *uses[own])]
    except _TooMany:
        return None
    keys = np.r_[np.random.default_rng(0).integers(1 << 62, size=len(uses)), 0]
    known = np.bitwise_xor.reduce(keys[candidates], axis=1)
    sources, columns = np.array(steps, np.int64).T.copy()
    order = np.argsort(known)
    arrays = np.array(starts), sources, columns, np.array(roots), keys, keys[[-1, *own]]
    return Stocks(*arrays, known[order], order)


class Walk(NamedTuple):
    """Working memory for `tied_candidates`: a stack, and the places found."""

    steps: Ints
    ends: Ints
    keys: Ints
    needed: Array
    found: Ints


def walk_for(bidders: int, candidates: int) -> Walk:
    steps, ends, keys = np.zeros((3, bidders + 1), np.int64)
    return Walk(steps, ends, keys, np.zeros(bidders + 1), np.zeros(candidates, np.int64))


@inner
def tied_candidates(
    stocks: Stocks, walk: Walk, totals: Array, offered: Array, option: int, floor: float
) -> int:
    """List the candidates in which the rivals offer at least `floor` beside the option, and count
    them. `totals` has W for each state, and `offered` the net bid in each column."""
    count, depth, root = 0, 0, stocks.roots[option, -1]
    walk.steps[0], walk.ends[0] = stocks.starts[root], stocks.starts[root + 1]
    walk.keys[0], walk.needed[0] = stocks.option_keys[option], floor
    while depth >= 0:
        step, end, needed = np.uint64(walk.steps[depth]), np.uint64(walk.ends[depth]), 0.0
        while step < end:
            column = stocks.columns[step]
            needed = walk.needed[depth] - (offered[np.uint64(column)] if column >= 0 else 0.0)
            if totals[np.uint64(stocks.sources[step])] >= needed:
                break
            step += np.uint64(1)
        if step == end:
            depth -= 1
            continue
        walk.steps[depth], source = step + np.uint64(1), stocks.sources[step]
        key = walk.keys[depth] ^ stocks.keys[stocks.columns[step]]
        if source:
            depth += 1
            walk.steps[depth], walk.ends[depth] = stocks.starts[source], stocks.starts[source + 1]
            walk.keys[depth], walk.needed[depth] = key, needed
            continue
        at, span = 0, len(stocks.known)
        while span > 1:
            at += span // 2 * (stocks.known[np.uint64(at + span // 2)] <= key)
            span -= span // 2
        if stocks.known[at] == key:
            walk.found[count] = stocks.places[at]
            count += 1
    return count
