"""Finds the best entries of a long menu for many types at once.

An entry's height at a type is its plane times the type's features. The types are halved again and
again, and each half keeps only the entries that can come near the top somewhere in it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from auctiongym.support.jit import kernel
from auctiongym.support.threads import thread_map
from solvers.strategies.features import Features, Rows

_LEAF = 80
"""So few types are compared with all their candidates, which then costs less than pruning."""
_DEPTH, _ALL_BITS = 40, (1 << 63) - 1
_TYPES_PER_TASK = 2048


class Shortlists(NamedTuple):
    """Each type's `best` entry and its height, and the `entries` that come near it.

    Those of type t are at ``starts[t]:stops[t]``, in the menu's order, with their `gaps` to it.
    """

    best: Rows
    top: Array
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    entries: Rows
    gaps: Array


@kernel
def _box(features: Features, rows: Rows, size: int) -> tuple[Rows, Array, Array]:
    """The features that `rows` use, with the centre and half the width of each one's range."""
    low, high, uses = np.full(size, np.inf), np.full(size, -np.inf), np.zeros(size, np.int64)
    for row in rows:
        for slot in range(features.places.shape[1]):
            place, weight = features.places[row, slot], features.weights[row, slot]
            if weight != 0.0:
                low[place], high[place] = min(low[place], weight), max(high[place], weight)
                uses[place] += 1
    used = np.flatnonzero(uses).astype(np.int32)
    centre, radius = np.empty(len(used)), np.empty(len(used))
    for slot, place in enumerate(used):
        if uses[place] < len(rows):
            low[place], high[place] = min(low[place], 0.0), max(high[place], 0.0)
        centre[slot], radius[slot] = (high[place] + low[place]) / 2, (high[place] - low[place]) / 2
    return used, centre, radius


@kernel
def _gather(planes: Array, candidates: Rows, used: Rows) -> Array:
    """The `used` columns of the candidates' planes, each as a row."""
    columns = np.empty((len(used), len(candidates)))
    for m, entry in enumerate(candidates):
        for slot, place in enumerate(used):
            columns[slot, m] = planes[np.uint32(entry), np.uint32(place)]
    return columns


@kernel(inline="always")
def _add_multiple(heights: Array, weight: float, column: Array) -> None:
    for m in range(len(heights)):
        heights[m] += weight * column[m]


@kernel(_nrt=False)
def _highest(heights: Array, bits: NDArray[np.int64]) -> int:
    """The first of the highest, in passes that vectorise. `bits` is a view of the `heights`."""
    top, first = np.int64(-_ALL_BITS - 1), len(heights)
    for m in range(len(heights)):
        top = max(top, bits[m] ^ (bits[m] >> 63 & _ALL_BITS))  # In the order of the numbers.
    top ^= top >> 63 & _ALL_BITS
    for m in range(len(heights)):
        first = min(first, m if bits[m] == top else len(heights))
    return first


@kernel
def _prune(columns: Array, candidates: Rows, centre: Array, radius: Array, slack: float) -> Rows:
    """Drop the candidates that stay `slack` below the centre's best all over the box."""
    heights = np.zeros(len(candidates))
    for slot in range(len(centre)):
        _add_multiple(heights, centre[slot], columns[slot])
    best = _highest(heights, heights.view(np.int64))
    floor = heights[best] - slack
    for slot in range(len(centre)):
        column, reach, slope = columns[slot], radius[slot], columns[slot, best]
        floor -= 1e-12 * abs(slope) * (abs(centre[slot]) + reach)  # Rounding must drop nobody.
        for m in range(len(heights)):
            heights[m] += reach * abs(column[m] - slope)
    kept, count = np.empty_like(candidates), 0
    for m in range(len(heights)):
        kept[count] = candidates[m]
        count += heights[m] >= floor
    return kept[:count]


@kernel
def _halve(types: Array, rows: Rows) -> int:
    """Reorder `rows` about the middle of their widest coordinate; return the first half's size."""
    axis, middle, widest = 0, 0.0, 0.0
    for j in range(types.shape[1]):
        low, high = np.inf, -np.inf
        for row in rows:
            low, high = min(low, types[row, j]), max(high, types[row, j])
        if high - low > widest:
            axis, middle, widest = j, (low + high) / 2, high - low
    count = 0
    for place in range(len(rows)):
        row = rows[place]
        rows[place], rows[count] = rows[count], row
        count += types[row, axis] < middle
    return count


@kernel(_nrt=False)
def _list_near(
    heights: Array,
    top: float,
    slack: float,
    most: int,
    candidates: Rows,
    entries: Rows,
    gaps: Array,
) -> int:
    """List the candidates within `slack` of the top. If more than `most` are, it is narrowed."""
    for _ in range(5):
        count = 0
        for m in range(len(heights)):
            count += top - heights[m] < slack
        if count <= most:
            break
        slack /= 4
    filled = 0
    if 16 * count < len(heights):  # So rare that a branch costs less than a store.
        for m in range(len(heights)):
            if top - heights[m] < slack:
                entries[np.uint32(filled)], gaps[np.uint32(filled)] = (
                    candidates[m],
                    top - heights[m],
                )
                filled += 1
    else:
        for m in range(len(heights)):
            entries[np.uint32(filled)], gaps[np.uint32(filled)] = candidates[m], top - heights[m]
            filled += top - heights[m] < slack
    return min(filled, most)


@kernel
def _shortlist(features: Features, planes: Array, slack: float, most: int) -> Shortlists:
    count, size = len(features.types), planes.shape[1]
    best, top = np.zeros(count, np.int32), np.zeros(count)
    starts, stops = np.zeros(count, np.int64), np.zeros(count, np.int64)
    entries, gaps, filled = np.empty(0, np.int32), np.empty(0), 0
    slot_of = np.zeros(size, np.int64)
    waiting = [(np.arange(count, dtype=np.int32), np.arange(len(planes), dtype=np.int32), 0)]
    while waiting:
        rows, candidates, depth = waiting.pop()
        used, centre, radius = _box(features, rows, size)
        if depth > 0 and len(used) <= 4 * features.places.shape[1]:
            candidates = _prune(
                _gather(planes, candidates, used), candidates, centre, radius, slack
            )
        if len(rows) > _LEAF and len(candidates) > _LEAF and depth < _DEPTH:
            half = _halve(features.types, rows)
            if half:
                waiting.append((rows[:half], candidates, depth + 1))
                waiting.append((rows[half:], candidates, depth + 1))
                continue
        columns, heights = _gather(planes, candidates, used), np.empty(len(candidates))
        bits = heights.view(np.int64)
        for slot, place in enumerate(used):
            slot_of[place] = slot
        for row in rows:
            heights[:] = 0.0
            for slot in range(features.places.shape[1]):
                if features.weights[row, slot] != 0.0:
                    column = columns[slot_of[features.places[row, slot]]]
                    _add_multiple(heights, features.weights[row, slot], column)
            winner = _highest(heights, bits)
            best[row], top[row], starts[row] = candidates[winner], heights[winner], filled
            if slack > 0.0:
                if filled + len(heights) > len(gaps):
                    room = max(filled + len(heights), 16 * count)
                    entries = np.concatenate((entries[:filled], np.empty(room, np.int32)))
                    gaps = np.concatenate((gaps[:filled], np.empty(room)))
                near = entries[filled:], gaps[filled:]
                filled += _list_near(heights, heights[winner], slack, most, candidates, *near)
            stops[row] = filled
    return Shortlists(best, top, starts, stops, entries[:filled], gaps[:filled])


def shortlists(
    features: Features, planes: Array, slack: float, most: int | None = None
) -> Shortlists:
    """The entries of `planes` ``(m, F)`` that come within `slack` of each type's best.

    A type that seldom wins is near to indifferent among all. `most` cuts its list short.
    """
    planes = np.ascontiguousarray(planes)
    found: Shortlists = _shortlist(features, planes, float(slack), most or len(planes))
    return found


@kernel
def runners_up(lists: Shortlists, count: int) -> Rows:
    """Each type's next `count` entries after the best, which stands in where there are too few."""
    found, gaps = np.empty((len(lists.best), count), np.int32), np.empty(count)
    for t, best in enumerate(lists.best):
        found[t], gaps[:] = best, np.inf
        for at in range(lists.starts[t], lists.stops[t]):
            last = gaps.argmax()
            if lists.entries[at] != best and lists.gaps[at] < gaps[last]:
                found[t, last], gaps[last] = lists.entries[at], lists.gaps[at]
    return found


def best_entries(features: Features, planes: Array) -> tuple[Rows, Array]:
    """Each type's best entry, the first of equals, and its height."""
    count = len(features.types)
    best, top = np.empty(count, np.int32), np.empty(count)
    parts = [np.arange(count, dtype=np.int32)] if count else []
    if count >= 2 * _TYPES_PER_TASK:
        for _ in range(2):
            parts = [half for p in parts for half in np.split(p, [_halve(features.types, p)])]

    def choose(rows: Rows) -> None:
        best[rows], top[rows] = shortlists(features.take(rows), planes, 0.0)[:2]

    thread_map(choose, [rows for rows in parts if len(rows)])
    return best, top
