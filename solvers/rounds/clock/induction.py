"""Backward induction and the chances of play, over one side of the tree and for a pack of types."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array, Ints, Singles
from auctiongym.support.jit import inlined, kernel
from auctiongym.support.packs import (
    Pack,
    bits,
    first_one,
    full,
    highest,
    load,
    store,
    summed,
    where,
)
from solvers.rounds.clock.sequences import Sequences

TYPES = 64
"""The lanes of a pack. Payoffs, values and play have a row of so many for each entry."""
_NEGLIGIBLE = 1e-6
"""A branch with less of its sequence's chance is left out."""
_TREMBLE = np.float32(1e-4)
"""Every demand has a small share, so that beliefs are defined after any history."""
_ZERO, _NEVER = np.float32(0), np.float32(1e-18)
"""Smaller shares become 0, since the processor is slow on the smallest numbers."""


class Process(NamedTuple):
    """A bidder's decision process. Each sequence has the branches from its entry in `starts` to the
    next, each with its chance given the history, and its row in a table of values. That has the
    histories, and then the prospects."""

    first: Ints
    parent: Ints
    starts: Ints
    odds: Singles
    rows: Ints


@kernel(_nrt=False)
def _fill(process: Process, chances: Array, branches: Ints, starts: Ints, rows: Ints) -> None:
    count = 0
    for s in range(len(starts) - 1):
        total = 0.0
        for place in range(starts[s], starts[s + 1]):
            total += chances[branches[place]]
        for place in range(starts[s], starts[s + 1]):
            if chances[branches[place]] > _NEGLIGIBLE * total:
                process.odds[count], process.rows[count] = (
                    chances[branches[place]] / total,
                    rows[place],
                )
                count += 1
        process.starts[s + 1] = count


def process_of(side: Sequences, chances: Array) -> Process:
    """Against rivals who do their part of the branches with these `chances`."""
    room = np.empty(len(chances), np.float32), np.empty(len(chances), np.int64)
    process = Process(side.first, side.parent, np.zeros(len(side) + 1, np.int64), *room)
    _fill(process, chances, *side.by_sequence)
    return process


@inlined
def _get(table: Singles, row: int) -> Pack:
    return load(table, row * TYPES, TYPES)


@inlined
def _put(table: Singles, row: int, pack: Pack) -> None:
    store(table, row * TYPES, pack)


@inlined
def _worth(process: Process, values: Singles, sequence: int) -> Pack:
    worth = full(_ZERO, TYPES)
    for branch in range(process.starts[sequence], process.starts[sequence + 1]):
        worth += process.odds[branch] * _get(values, process.rows[branch])
    return worth


@kernel(_nrt=False)
def _respond(process: Process, width: float, values: Singles, play: Singles) -> None:
    sharpness = 1 / width if width else 0.0
    for history in range(len(process.parent) - 1, -1, -1):
        own = range(process.first[history], process.first[history + 1])
        total = value = top = full(_ZERO, TYPES)  # The first demand is for nothing.
        for s in own:
            worth = _worth(process, values, s)
            _put(play, s, worth)
            top = max(top, worth)
        for s in own:
            worth = _get(play, s)
            if width:
                z = min((top - worth) * sharpness, 1000.0)
                near, far = max(1 - z, 0.0), (1 + z) * (1 + z)
                share = near * near + _TREMBLE / (far * far)
            else:
                share = where(worth == top, 1 - total, 0.0)
            _put(play, s, share)
            total, value = total + share, value + share * worth
        total = 1 / total
        for s in own:
            _put(play, s, _get(play, s) * total)
        _put(values, history, value * total)


@kernel(_nrt=False)
def _follow(process: Process, values: Singles, play: Singles) -> None:
    for history in range(len(process.parent) - 1, -1, -1):
        value = full(_ZERO, TYPES)
        for s in range(process.first[history], process.first[history + 1]):
            value += _get(play, s) * _worth(process, values, s)
        _put(values, history, value)


@kernel(_nrt=False)
def _best_of(utilities: Singles, offers: Ints, factors: Array, found: Singles) -> None:
    for prospect in range(len(offers)):
        best = _get(utilities, offers[prospect, 0])
        for offer in offers[prospect]:
            best = max(best, _get(utilities, offer))
        _put(found, prospect, best * factors[prospect])


def payoffs(side: Sequences, types: Array, hope: float) -> Singles:
    """The utility of each prospect for each type. Prices only rise, so on the frontier it is at
    most that of the best offer at the present ones. The share `hope` of that is taken."""
    auction, (bundles, payments, offers) = side.game.auction, side.offers
    values = np.vstack([np.zeros(TYPES), auction.bundle_values(side.agent, types).T])
    each = auction.preferences(side.agent)(values[bundles], payments[:, None]).astype(np.float32)
    found = np.empty((len(offers), TYPES), np.float32)
    _best_of(each, offers, np.where(side.is_final, 1.0, hope), found)
    return found


def _values(process: Process, payoffs: Singles) -> Singles:
    values = np.empty((len(process.parent) + len(payoffs), TYPES), np.float32)
    values[len(process.parent) :] = payoffs
    return values


def response(process: Process, payoffs: Singles, width: float) -> tuple[Singles, Singles]:
    """Each type's *play*, which is its share of each demand after that history; and its utility.

    With z = loss / width, shares are in proportion to max(1 - z, 0)^2 + tremble / (1 + z)^4. With
    no width, the first of the best demands is played.
    """
    values, play = _values(process, payoffs), np.empty((process.first[-1], TYPES), np.float32)
    _respond(process, float(width), values, play)
    return play, values[0].copy()


def utilities(process: Process, payoffs: Singles, play: Singles) -> Singles:
    """What each type gets by its `play`."""
    _follow(process, values := _values(process, payoffs), play)
    return np.array(values[0])


@kernel(_nrt=False)
def _forward(
    first: Ints, parent: Ints, weights: Singles, play: Singles, plan: Array, peaks: Array
) -> None:
    for history in range(len(parent)):
        before, scale = full(_ZERO, TYPES) + 1, 1.0
        if history:
            before, scale = _get(play, parent[history]), peaks[parent[history]]
        for s in range(first[history], first[history + 1]):
            own = before * _get(play, s)
            own = where(own > _NEVER, own, 0.0)
            peak = highest(own)
            plan[s], peaks[s] = scale * summed(own * _get(weights, 0)), scale * peak
            _put(play, s, own * (1 / max(peak, _NEVER)))


def realised(side: Sequences, play: Singles, weights: Array) -> tuple[Array, Array]:
    """Let r be a type's chance to do its part of a sequence. Returns the sum of r times the types'
    `weights`, which is the realisation plan, and the peak of r. The `play` becomes r / peak."""
    plan, peaks = np.empty((2, len(side)))
    _forward(side.first, side.parent, weights.astype(np.float32), play, plan, peaks)
    return plan, peaks


@kernel(_nrt=False)
def _draw(first: Ints, coins: Singles, play: Singles) -> None:
    for history in range(len(coins)):
        own, left = range(first[history], first[history + 1]), full(_ZERO, TYPES)
        for s in own:
            shares = where(_get(play, s) > _TREMBLE, _get(play, s), 0.0)
            _put(play, s, shares)
            left += shares
        mark, below = left * _get(coins, history), full(_ZERO, TYPES)
        for s in own:
            above = below + _get(play, s)
            _put(play, s, where((below < mark) & (mark <= above), 1.0, 0 * mark))
            below = above


@cache
def _turns() -> Array:
    """The roots of square-free numbers, whose multiples are spread evenly and independently."""
    return np.sqrt([n for n in range(2, 1000) if all(n % (k * k) for k in range(2, 32))]) % 1


def purify(side: Sequences, play: Singles, cells: Ints) -> None:
    """Let each of some `cells` of types draw its demands from their `play`, without the trembles.
    After a history, cell c has the coin (c + 1) u mod 1, where u is one of `_turns`."""
    angles = np.outer(np.resize(_turns(), len(side.parent)), cells + 1.0)
    _draw(side.first, (np.floor(angles) + 1 - angles).astype(np.float32), play)


@kernel
def runs(reach: Singles, first_cell: int) -> Ints:
    """Rows of a sequence and a cell, wherever a run of cells that `reach` the sequence begins."""
    found, count = np.empty((len(reach) * TYPES // 2, 2), np.int64), 0
    for s in range(len(reach)):
        word = bits(_get(reach, s) > 0.0)
        starts = word & ~(word << 1)
        while starts:
            found[count, 0], found[count, 1] = s, first_cell + first_one(starts)
            starts, count = starts & starts - 1, count + 1
    return found[:count].copy()
