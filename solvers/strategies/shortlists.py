"""Finds the best entries of a long menu, and those that come near them, for many types at once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array, Ints, Singles
from auctiongym.support.jit import kernel
from auctiongym.support.packs import WIDE, aligned, bits, full, load, single, store, where
from auctiongym.support.threads import chunks, thread_map
from solvers.strategies.features import Features, Rows
from solvers.strategies.leaves import BATCH, arranged, heights_in, leaves_of

_LONG = 1 << 21
"""The products of a feature and a plane's number that make long work, before any are ruled out."""


class Shortlists(NamedTuple):
    """For a batch of types, the `best` entry and its height, and the `entries` that come near it.

    Type ``rows[n]`` is in lane ``n % WIDE`` of leaf ``n // WIDE``. A leaf's entries run from its
    start to the next leaf's, in the menu's order. Each is near the best for some type of the leaf,
    and has a wide pack of `gaps` to the best.
    """

    rows: Rows
    best: Rows
    top: Array
    starts: Ints
    entries: Rows
    gaps: Singles


@kernel
def _shortlists(features: Features, rows: Rows, planes: Array, slack: float) -> Shortlists:
    leaves = leaves_of(features, rows, planes, slack)
    count = len(leaves.entry_starts) - 1
    best, tops = np.empty(count * WIDE), np.empty(count * WIDE)
    room = leaves.entry_starts[-1] if slack > 0.0 else 0
    entries, gaps = np.empty(room, np.int32), aligned(room * WIDE, np.float32)
    known = aligned(min(room, len(planes)) * WIDE, np.float64)
    starts, filled = np.zeros(count + 1, np.int64), 0
    for leaf in range(count):
        candidates = leaves.entries[leaves.entry_starts[leaf] : leaves.entry_starts[leaf + 1]]
        top, winner = full(-np.inf, WIDE), full(0.0, WIDE)
        for m, entry in enumerate(candidates):
            heights = heights_in(leaves, leaf, planes, entry)
            if slack > 0.0:
                store(known, m * WIDE, heights)
            top, winner = max(top, heights), where(heights > top, entry, winner)
        store(tops, leaf * WIDE, top)
        store(best, leaf * WIDE, winner)
        if slack > 0.0:
            for m, entry in enumerate(candidates):
                below = top - load(known, m * WIDE, WIDE)
                entries[np.uint64(filled)] = entry
                store(gaps, filled * WIDE, single(below))
                filled += bits(below < slack) != 0
        starts[leaf + 1] = filled
    winners = best[: len(rows)].astype(np.int32)
    return Shortlists(
        rows, winners, tops[: len(rows)], starts, entries[:filled], gaps[: filled * WIDE]
    )


def _batches(features: Features, planes: Array) -> list[Rows]:
    places = features.types
    if features.places.shape[1] < planes.shape[1]:
        # The knots of splines crowd where the types do, so neighbours are found by rank.
        places = np.argsort(np.argsort(places, axis=0), axis=0).astype(np.float64, order="C")
    rows = arranged(places)
    return [rows[some] for some in chunks(len(rows), BATCH)]


def _is_long(features: Features, planes: Array) -> bool:
    return features.weights.size * len(planes) >= _LONG


def shortlists(features: Features, planes: Array, slack: float) -> Iterator[Shortlists]:
    """The entries of `planes` ``(m, F)`` that come within `slack` of a type's best, by batch."""
    planes = np.ascontiguousarray(planes)
    for rows in _batches(features, planes):
        yield _shortlists(features, rows, planes, float(slack))


def best_entries(features: Features, planes: Array) -> tuple[Rows, Array]:
    """Each type's best entry, the first of equals, and its height."""
    count, planes = len(features.types), np.ascontiguousarray(planes)
    best, top = np.empty(count, np.int32), np.empty(count)

    def choose(rows: Rows) -> None:
        _, best[rows], top[rows], *_ = _shortlists(features, rows, planes, 0.0)

    thread_map(choose, _batches(features, planes), _is_long(features, planes))
    return best, top


@kernel
def _runners_up(lists: Shortlists, slack: float, leaders: Rows) -> None:
    """Fill in all but the first column of `leaders`, by an insertion sort in each lane."""
    ranks = leaders.shape[1] - 1
    gaps, found = aligned(ranks * WIDE, np.float32), aligned(ranks * WIDE, np.float32)
    for leaf in range(len(lists.starts) - 1):
        rows = lists.rows[leaf * WIDE : (leaf + 1) * WIDE]
        for lane in range(WIDE):
            found[lane] = lists.best[leaf * WIDE + min(lane, len(rows) - 1)]
        best = load(found, 0, WIDE)
        for rank in range(ranks):
            store(gaps, rank * WIDE, full(np.float32(slack), WIDE))
            store(found, rank * WIDE, best)
        for at in range(lists.starts[leaf], lists.starts[leaf + 1]):
            entry = full(np.float32(lists.entries[at]), WIDE)
            gap = where(entry == best, np.inf, load(lists.gaps, at * WIDE, WIDE))
            for rank in range(ranks):
                held_gap, held = load(gaps, rank * WIDE, WIDE), load(found, rank * WIDE, WIDE)
                nearer = gap < held_gap
                store(gaps, rank * WIDE, where(nearer, gap, held_gap))
                store(found, rank * WIDE, where(nearer, entry, held))
                gap, entry = where(nearer, held_gap, gap), where(nearer, held, entry)
        for lane, row in enumerate(rows):
            for rank in range(ranks):
                leaders[row, 1 + rank] = found[rank * WIDE + lane]


def leading_entries(
    features: Features, planes: Array, slack: float, count: int
) -> tuple[Rows, Array]:
    """Each type's `count` best entries, and the height of the first. That one stands in for any
    that is not within `slack` of it."""
    leaders, top = np.empty((len(features.types), count), np.int32), np.empty(len(features.types))
    planes = np.ascontiguousarray(planes)

    def rank(rows: Rows) -> None:
        lists = _shortlists(features, rows, planes, float(slack))
        leaders[rows, 0], top[rows] = lists.best, lists.top
        _runners_up(lists, slack, leaders)

    thread_map(rank, _batches(features, planes), _is_long(features, planes))
    return leaders, top
