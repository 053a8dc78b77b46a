"""Logit play on a menu, and the pure play that bids each entry as often.

Where utility u(b) is lopsided, the mean logit bid is off the best by T u''' / (2 u''^2). Summed
over the types, that biases the revenue by the integral of T d(ln |u''|) / 2, most of it from the
types who seldom win. So a type whose best utility is U plays at the temperature T sqrt(U / max U),
which keeps that integral near T.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array, Singles
from auctiongym.support.jit import inlined, kernel
from auctiongym.support.packs import WIDE, Pack, aligned, full, load, store, summed, where
from solvers.search.menus.settings import COLUMNS, SPACE
from solvers.strategies.features import Features, Rows
from solvers.strategies.shortlists import Shortlists, shortlists
from solvers.support.workers import Workers


class Odds(NamedTuple):
    """At the temperature T, a bid that is g under the best has the odds
    max(0, 1 - g / (reach T)) ^ (2 ^ squarings), which is near exp(-g / T) but ends."""

    reach: float
    squarings: int


_LONG_TAILED = Odds(8.0, 3)
"""The nearest to true logit odds. It shows where play may go, and is smooth enough to purify by."""
_HALVINGS, _SWEEPS, _MOMENTUM = range(14), 16, 0.8
"""Purifying halves the temperature so many times, with so many steps at each, and this momentum.
Entries that differ only in a bid that never wins have almost one plane, and part only late."""
_NEARLY_ONE = 1 - 2.0**-20


@inlined
def _odds(gaps: Pack, temperature: float, shape: Odds) -> Pack:
    odds = max(1.0 - gaps * (1 / (shape.reach * temperature)), 0.0)
    for _ in range(shape.squarings):
        odds *= odds
    return odds


@inlined
def _of_leaf(each: Array, rows: Rows, leaf: int, room: Singles, blank: float) -> Pack:
    """A number for each type of a leaf, and the `blank` where it has no type."""
    for lane in range(WIDE):
        place = leaf * WIDE + lane
        room[lane] = each[rows[place]] if place < len(rows) else blank
    return load(room, 0, WIDE)


@kernel
def _play(
    lists: Shortlists,
    masses: Array,
    weights: Array,
    temperatures: Array,
    shape: Odds,
    uniforms: Array,
    draws: Array,
    shares: Array,
) -> None:
    """Fill in the `draws`, and add to `shares`. The gaps are overwritten by the odds."""
    room, zeros = aligned(2 * WIDE, np.float32), full(np.float32(0), WIDE)
    for leaf in range(len(lists.starts) - 1):
        listed, total = range(lists.starts[leaf], lists.starts[leaf + 1]), zeros
        coldness = 1 / _of_leaf(temperatures, lists.rows, leaf, room, 1.0)
        for at in listed:
            odds = _odds(load(lists.gaps, at * WIDE, WIDE) * coldness, 1.0, shape)
            odds *= weights[np.uint32(lists.entries[at])]
            store(lists.gaps, at * WIDE, odds)
            total += odds
        mass = _of_leaf(masses, lists.rows, leaf, room, 0.0) / total
        mark = _of_leaf(uniforms, lists.rows, leaf, room, 0.0) * total
        below = drawn = left = size = zeros
        for at in listed:
            entry, odds = np.uint32(lists.entries[at]), load(lists.gaps, at * WIDE, WIDE)
            shares[entry] += summed(odds * mass)
            reached = (below <= mark) & (odds > 0.0)
            drawn, size = where(reached, entry, drawn), where(reached, odds, size)
            left, below = where(reached, mark - below, left), below + odds
        store(room, 0, drawn)
        store(room, WIDE, min(left / size, _NEARLY_ONE))
        for lane, row in enumerate(lists.rows[leaf * WIDE : (leaf + 1) * WIDE]):
            draws[row] = np.float64(room[lane]) + room[WIDE + lane]


def logit_play(
    types: Features,
    planes: Array,
    weights: Array,
    temperature: float,
    shape: Odds = _LONG_TAILED,
    *,
    highest: float = 0.0,
    masses: Array | None = None,
    uniforms: Array | None = None,
) -> tuple[Array, Array]:
    """A draw for each type, by the uniform beside it, and each entry's expected share.

    A draw's whole part is an entry, and the rest is uniform. Odds are in proportion to `weights`,
    and types count by their `masses`. Those whose best utility is under the `highest` play colder.
    """
    count = len(types.types)
    masses = np.full(count, 1 / count) if masses is None else masses
    uniforms = np.zeros(count) if uniforms is None else np.ascontiguousarray(uniforms)
    draws, shares, own = np.empty(count), np.zeros(len(planes)), np.full(count, temperature)
    relative = weights / weights.max()  # They must fit float32 in any unit of money.
    for lists in shortlists(types, planes, shape.reach * temperature):
        if highest > 0:
            own[lists.rows] *= np.sqrt(np.clip(lists.top / highest, COLUMNS.least_utility, 1))
        _play(lists, masses, relative, own, shape, uniforms, draws, shares)
    return draws, shares


@kernel
def _add_masses(lists: Shortlists, offsets: Array, temperature: float, masses: Array) -> None:
    """Add how many types play each entry, once the entries are raised by `offsets`."""
    room = aligned(len(offsets) * WIDE, np.float32)
    for leaf in range(len(lists.starts) - 1):
        first = lists.starts[leaf]
        entries = lists.entries[first : lists.starts[leaf + 1]]
        least, total = full(np.float32(np.inf), WIDE), full(np.float32(0), WIDE)
        for m, entry in enumerate(entries):
            gaps = load(lists.gaps, (first + m) * WIDE, WIDE) - offsets[np.uint32(entry)]
            store(room, m * WIDE, gaps)
            least = min(least, gaps)
        for m in range(len(entries)):
            odds = _odds(load(room, m * WIDE, WIDE) - least, temperature, _LONG_TAILED)
            store(room, m * WIDE, odds)
            total += odds
        share = 1 / total
        for m, entry in enumerate(entries):
            masses[np.uint32(entry)] += summed(load(room, m * WIDE, WIDE) * share)


def _affordable(
    features: Features, count: int, heights: Array, slack: float
) -> tuple[int, list[Shortlists]]:
    """The shortlists of the first `count` types, or of a half, a quarter and so on of them."""
    while True:
        batches, gaps = [], 0
        for lists in shortlists(features.take(slice(count)), heights, slack):
            batches.append(lists)
            gaps += len(lists.gaps)
            if gaps > SPACE.most_gaps and count > WIDE:
                break
        else:
            return count, batches
        count //= 2


def purifying_offsets(
    features: Features,
    planes: Array,
    shares: Array,
    temperature: float,
    harm: float,
    workers: Workers,
) -> Array:
    """What to add to the entries' heights, so that each is the best for about its share of types.

    This is unbalanced optimal transport of types to entries, by Sinkhorn's steps (Chizat, Peyré,
    Schmitzer and Vialard 2018) at falling temperatures t. An entry with the wanted share w that now
    has m gets the offset d <- d + t (p ln(w / m) - d) / (p + t), where p = harm (w + m) / 2. So an
    offset, by which a type may lose, is only as large as the `harm` of a wrong share to rivals. The
    types are a power of two.
    """
    limit = SPACE.largest_offset * temperature
    offsets, everybody = np.zeros(len(planes)), len(features.types)
    for halvings in _HALVINGS:
        workers.check_time()
        colder = temperature / 2**halvings
        # The warmer the step, the longer the shortlists, and the fewer types it takes.
        steps_to_all = max(_HALVINGS[-1] - 2 - halvings, 0)
        wanted_types = max(everybody >> (steps_to_all // 2), min(everybody, WIDE))
        heights, slack = raised(planes, offsets), SPACE.margin * _LONG_TAILED.reach * colder
        count, batches = _affordable(features, wanted_types, heights, slack)
        wanted, before, velocity = shares * count, offsets, np.zeros(len(planes))
        for sweep in range(_SWEEPS):
            masses, rise = np.zeros(len(planes)), offsets - before
            for lists in batches:
                _add_masses(lists, rise, colder, masses)
            price = harm * ((wanted + masses) / 2 + 1) / count
            lack = np.log((wanted + 1) / (masses + 1))
            step = np.clip((price * lack - offsets) / (price + colder), -1, 1)
            velocity = _MOMENTUM * (sweep < _SWEEPS - SPACE.calming) * velocity + colder * step
            offsets = np.clip(offsets + velocity, -limit, limit)
    return offsets


def raised(planes: Array, offsets: Array) -> Array:
    """The planes, each higher by its offset at every type."""
    planes = planes.copy()
    planes[:, -1] -= offsets
    return planes
