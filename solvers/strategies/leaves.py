"""Sorts types into *leaves* of near neighbours, and finds the entries that matter in each.

An entry's height at a type is its plane times the type's features. A leaf has as many types as a
wide pack has lanes. Leaves make groups, and groups a *batch*. Each group, and then each leaf, keeps
only the entries that can come near the top somewhere in the box around its features.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import inlined, inner, kernel
from auctiongym.support.packs import (
    PACK,
    WIDE,
    Pack,
    aligned,
    bits,
    full,
    highest,
    load,
    lowest,
    plus_product,
    store,
    where,
)
from solvers.strategies.features import Features, Rows

_LEAVES = PACK * PACK
BATCH = _LEAVES * WIDE
_PARTITIONS, _BLUR = 12, 1 / 64
"""A cut is sought in so many steps, to this share of the width. Only speed depends on it."""


class Leaves(NamedTuple):
    """A batch. Leaf n has the features and the entries from its start to that of leaf n + 1.

    The last leaf is filled up with copies of its last type.
    """

    feature_starts: Ints
    places: Rows
    weights: Array  # a wide pack for each of `places`
    entry_starts: Ints
    entries: Rows  # in the menu's order


@inner
def _cut(keys: Array, rows: Rows, size: int, low: float, high: float) -> float:
    """Reorder both arrays so that the first `size` keys are the lowest. Returns the border."""
    start, stop, blur, border = 0, len(keys), _BLUR * (high - low), low
    for _ in range(_PARTITIONS):
        if not (start < size < stop and high - low > blur):
            break
        border, below = low + (high - low) * (size - start) / (stop - start), np.uint64(start)
        for place in range(np.uint64(start), np.uint64(stop)):
            key, row = keys[place], rows[place]
            keys[place], rows[place] = keys[below], rows[below]
            keys[below], rows[below] = key, row
            below += np.uint64(key < border)
        if np.int64(below) < size:
            start, low = int(np.int64(below)), border
        else:
            stop, high = int(np.int64(below)), border
    return border


@kernel
def arranged(types: Array) -> Rows:
    """The rows of `types` in an order in which leaves, groups and batches are compact."""
    count, dim = types.shape
    rows, keys = np.arange(count, dtype=np.int32), np.empty(count)
    spans, widths, waiting = np.zeros((64, 2), np.int64), np.zeros((64, dim)), int(count > WIDE)
    spans[0, 1] = count
    for j in range(dim * waiting):
        widths[0, j] = types[:, j].max() - types[:, j].min()
    while waiting:
        at = waiting - 1
        start, stop, axis = spans[at, 0], spans[at, 1], widths[at].argmax()
        if stop - start <= WIDE:
            waiting -= 1
            continue
        low, high, size = np.inf, -np.inf, WIDE
        for place in range(np.uint64(start), np.uint64(stop)):
            keys[place] = key = types[np.uint32(rows[place]), np.uint64(axis)]
            low, high = min(low, key), max(high, key)
        while 2 * size < stop - start:
            size *= 2
        border = _cut(keys[start:stop], rows[start:stop], size, low, high)
        for j in range(dim):
            widths[waiting, j] = widths[at, j]
        spans[waiting, 0], spans[waiting, 1], spans[at, 0] = start, start + size, start + size
        widths[waiting, axis], widths[at, axis] = border - low, high - border
        waiting += 1
    return rows


@inner(_nrt=True)
def _features_by_leaf(features: Features, rows: Rows, size: int) -> tuple[Ints, Rows, Array]:
    leaves, each = -(-len(rows) // WIDE), features.places.shape[1]
    starts, slots = np.zeros(leaves + 1, np.int64), np.zeros(size, np.int64)
    places = np.empty(leaves * min(size, WIDE * each), np.int32)
    weights, filled = aligned(len(places) * WIDE, np.float64), 0
    for leaf in range(leaves):
        slots[:] = -1
        for row in rows[leaf * WIDE : (leaf + 1) * WIDE]:
            for n in range(each):
                slots[np.uint32(features.places[np.uint32(row), n])] = 0
        for place in range(size):
            if slots[place] == 0:
                places[filled], slots[place] = place, filled * WIDE
                store(weights, filled * WIDE, full(0.0, WIDE))
                filled += 1
        for lane in range(WIDE):
            row = np.uint32(rows[min(leaf * WIDE + lane, len(rows) - 1)])
            for n in range(each):
                slot = slots[np.uint32(features.places[row, n])]
                weights[np.uint64(slot + lane)] += features.weights[row, n]
        starts[leaf + 1] = filled
    return starts, places, weights


@inner(_nrt=True)
def _leading(planes: Array, entries: Rows, low: Array, high: Array, slack: float) -> Ints:
    """For each entry, a bit for each of a pack of boxes ``(features, PACK)``. It is clear if the
    entry stays `slack` below the centre's best all over the box."""
    used, count = np.empty(len(low), np.uint32), 0
    centres, radii = aligned(low.size, np.float64), aligned(low.size, np.float64)
    for place in range(len(low)):
        least, most = load(low, place * PACK, PACK), load(high, place * PACK, PACK)
        used[count] = place
        store(centres, count * PACK, (most + least) / 2)
        store(radii, count * PACK, (most - least) / 2)
        count += bits((least != 0.0) | (most != 0.0)) != 0
    heights = aligned(len(entries) * PACK, np.float64)
    top, best = full(-np.inf, PACK), full(entries[0], PACK)
    for m in range(len(entries)):
        entry, height = np.uint32(entries[m]), full(0.0, PACK)
        for n in range(count):
            height = plus_product(height, load(centres, n * PACK, PACK), planes[entry, used[n]])
        store(heights, m * PACK, height)
        top, best = max(top, height), where(height > top, entry, best)
    leaders, slopes, floor = np.empty(PACK), aligned(low.size, np.float64), top - slack
    store(leaders, 0, best)
    for n in range(count):
        for lane in range(PACK):
            slopes[n * PACK + lane] = planes[int(leaders[lane]), used[n]]
        reach = abs(load(centres, n * PACK, PACK)) + load(radii, n * PACK, PACK)
        floor -= 1e-12 * reach * abs(load(slopes, n * PACK, PACK))  # Rounding must drop nobody.
    marks = np.empty(len(entries), np.int64)
    for m in range(len(entries)):
        entry, height = np.uint32(entries[m]), load(heights, m * PACK, PACK)
        for n in range(count):
            steeper = abs(planes[entry, used[n]] - load(slopes, n * PACK, PACK))
            height = plus_product(height, load(radii, n * PACK, PACK), steeper)
        marks[m] = bits(~(height < floor))
    return marks


@inner
def _keep(entries: Rows, marks: Ints, lane: int, kept: Rows, count: int) -> int:
    """Add those `entries` that have the bit of this `lane` after the `count` that are `kept`."""
    for m in range(len(entries)):
        kept[np.uint64(count)] = entries[m]
        count += marks[m] >> lane & 1
    return count


@inner(_nrt=True)
def leaves_of(features: Features, rows: Rows, planes: Array, slack: float) -> Leaves:
    """A batch of `arranged` rows, with the entries that may come within `slack` of the top."""
    size = planes.shape[1]
    starts, places, weights = _features_by_leaf(features, rows, size)
    leaves = len(starts) - 1
    groups = -(-leaves // PACK)
    # The boxes of each group's leaves, and then those of the groups.
    low, high = np.zeros((groups + 1, size, PACK)), np.zeros((groups + 1, size, PACK))
    for spot in range(groups * PACK):
        leaf = min(spot, leaves - 1)
        for n in range(starts[leaf], starts[leaf + 1]):
            lanes, at = load(weights, n * WIDE, WIDE), (spot // PACK, places[n], spot % PACK)
            low[at], high[at] = lowest(lanes), highest(lanes)
    for group in range(groups):
        for place in range(size):
            low[groups, place, group] = lowest(load(low[group], place * PACK, PACK))
            high[groups, place, group] = highest(load(high[group], place * PACK, PACK))

    everything = np.arange(len(planes), dtype=np.int32)
    all_marked = np.full(len(planes), -1)
    in_groups = all_marked
    if groups > 1:
        in_groups = _leading(planes, everything, low[groups], high[groups], slack)
    some, entries = np.empty_like(everything), np.empty(0, np.int32)
    entry_starts = np.zeros(leaves + 1, np.int64)
    for group in range(groups):
        theirs, marks = some[: _keep(everything, in_groups, group, some, 0)], all_marked
        if leaves > 1:
            marks = _leading(planes, theirs, low[group], high[group], slack)
        filled = entry_starts[group * PACK]
        if filled + PACK * len(theirs) > len(entries):
            entries = np.concatenate((entries[:filled], np.empty(2 * PACK * len(theirs), np.int32)))
        for leaf in range(group * PACK, min((group + 1) * PACK, leaves)):
            entry_starts[leaf + 1] = _keep(theirs, marks, leaf % PACK, entries, entry_starts[leaf])
    return Leaves(starts, places, weights, entry_starts, entries)


@inlined
def heights_in(leaves: Leaves, leaf: int, planes: Array, entry: int) -> Pack:
    """The height of an entry at each type of a leaf."""
    heights = full(0.0, WIDE)
    for n in range(leaves.feature_starts[leaf], leaves.feature_starts[leaf + 1]):
        slope = planes[np.uint32(entry), np.uint32(leaves.places[np.uint64(n)])]
        heights = plus_product(heights, load(leaves.weights, n * WIDE, WIDE), slope)
    return heights
