"""Finds a menu's best entry for types of two numbers, in a time that does not grow with the menu.

The box of types is halved again and again. Each part keeps those of its parent's entries that beat
the best one at its centre somewhere in it. With more numbers, too many would be kept.
"""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import kernel
from auctiongym.support.threads import chunks, thread_map
from auctiongym.tables import Basis
from solvers.strategies.features import Features, Rows, over_box
from solvers.strategies.shortlists import best_entries

_PARTS_PER_ENTRY, _MOST_COPIES = 4, 64
"""The halving ends at so many parts for each entry, or when an entry is in so many on average."""
_ROUNDING = 1e-13
"""As a share of the top height. Rounding must drop nobody."""
_LONGEST = 128
"""Longer lists are not read. Under a long tail, one part holds most types and most entries."""
_TYPES_PER_TASK = 1 << 13


@kernel
def _halved(
    affine: Array, starts: Ints, entries: Rows, shape: Ints, axis: int
) -> tuple[Ints, Rows]:
    """The lists of a grid of this `shape`, from those of one with half the parts along `axis`."""
    width, depth = 1 / shape[0], 1 / shape[1]
    new_starts = np.zeros(shape[0] * shape[1] + 1, np.int64)
    kept, count = np.empty(2 * len(entries), np.int32), 0
    for i in range(shape[0]):
        for j in range(shape[1]):
            parent = i * (shape[1] // 2) + j // 2 if axis else i // 2 * shape[1] + j
            listed = entries[starts[parent] : starts[parent + 1]]
            x, y = (i + 0.5) * width, (j + 0.5) * depth
            top, best = -np.inf, listed[0]
            for entry in listed:
                height = affine[entry, 0] * x + affine[entry, 1] * y + affine[entry, 2]
                top, best = max(top, height), entry if height > top else best
            for entry in listed:
                height = affine[entry, 0] * x + affine[entry, 1] * y + affine[entry, 2]
                height += abs(affine[entry, 0] - affine[best, 0]) * (width / 2)
                height += abs(affine[entry, 1] - affine[best, 1]) * (depth / 2)
                kept[count] = entry
                count += height >= top - _ROUNDING
            new_starts[i * shape[1] + j + 1] = count
    return new_starts, kept[:count].copy()


@kernel(_nrt=False)
def _choose(
    types: Features, planes: Array, box: Array, shape: Ints, starts: Ints, entries: Rows, best: Rows
) -> None:
    """`box` has the lowest type, and the parts in a unit of each of its numbers. A type whose part
    has too long a list gets -1."""
    for row in range(len(best)):
        part = 0
        for j in range(2):
            place = int((types.types[row, j] - box[0, j]) * box[1, j])
            part = part * shape[j] + min(max(place, 0), shape[j] - 1)
        if starts[part + 1] - starts[part] > _LONGEST:
            best[row] = -1
            continue
        top, chosen = -np.inf, entries[starts[part]]
        for at in range(np.uint64(starts[part]), np.uint64(starts[part + 1])):
            entry, height = entries[at], 0.0
            for n in range(planes.shape[1]):
                height += planes[np.uint32(entry), n] * types.weights[row, n]
            top, chosen = max(top, height), entry if height > top else chosen
        best[row] = chosen


class Directory:
    """For each part of the box `bounds`, the entries of `planes` that may be the best in it."""

    def __init__(self, basis: Basis, bounds: Array, planes: Array) -> None:
        affine, count = over_box(basis, bounds, planes)[0], len(planes)
        shape, axis = np.ones(2, np.int64), 0
        starts, entries = np.array([0, count]), np.arange(count, dtype=np.int32)
        while shape.prod() < _PARTS_PER_ENTRY * count and len(entries) < _MOST_COPIES * count:
            shape[axis] *= 2
            (starts, entries), axis = _halved(affine, starts, entries, shape, axis), 1 - axis
        box = np.array([bounds[0], shape / np.ptp(bounds, axis=0)])
        self._contents = planes, box, shape, starts, entries

    @staticmethod
    def suits(basis: Basis, bounds: Array) -> bool:
        """Whether heights are linear in a type of two numbers, both of which vary."""
        linear = basis.is_linear and basis.value_map.shape[1:] == (2,)
        return linear and bool((bounds[0] < bounds[1]).all())

    def best(self, types: Features) -> Rows:
        """The best entry, the first of equals, of each of the `types`, which lie in the box."""
        best = np.empty(len(types.types), np.int32)

        def choose(rows: slice) -> None:
            _choose(types.take(rows), *self._contents, best[rows])

        thread_map(choose, chunks(len(best), _TYPES_PER_TASK), len(best) >= _TYPES_PER_TASK)
        if len(crowded := np.flatnonzero(best < 0)):
            best[crowded] = best_entries(types.take(crowded), self._contents[0])[0]
        return best
