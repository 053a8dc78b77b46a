"""A strategy for a clock: a table of demands, by the history and the cell of the type."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array, Ints, Singles
from solvers.strategies.strategy import Overlay


def hashes(rows: Array | Singles) -> NDArray[np.uint64]:
    """64 bits for each row, as it is in float32. Zeros at its end change nothing."""
    words = rows.astype(np.float32).view(np.uint32)
    factors = np.random.PCG64(0).random_raw(rows.shape[1]) | np.uint64(1)
    return np.asarray(np.einsum("nj,j->n", words ^ words >> np.uint32(16), factors))


@dataclass(frozen=True, eq=False, repr=False)
class Demands(Overlay):
    """Picks one of the `choices`, which are actions. After other histories, it plays its `base`.

    A row of `histories` is an observation without its type, and without the zeros that end all of
    them. Along each number of the type, `borders` part the cells, which are numbered with the last
    varying fastest. Pick i holds from the i-th of the rising `marks` on, where the mark of a
    history and a cell is the history's row times the count of cells, plus the cell.
    """

    base: Policy
    choices: Array
    borders: Sequence[Array]
    histories: Singles
    marks: Ints
    picks: Ints

    @cached_property
    def _index(self) -> tuple[NDArray[np.uint64], Ints]:
        order = np.argsort(keys := hashes(self.histories))
        return keys[order], order

    def _actions(self, seen: Array) -> Array:
        (keys, order), size = self._index, len(self.borders)
        asked = hashes(seen[:, size : size + self.histories.shape[1]])
        places = np.searchsorted(keys[:-1], asked)
        marks = firsts = order[places]
        for borders, column in zip(self.borders, seen.T, strict=False):
            firsts = firsts * (len(borders) + 1)
            marks = marks * (len(borders) + 1) + np.searchsorted(borders, column)
        entries = np.searchsorted(self.marks, marks, "right") - 1
        actions = self.choices.take(self.picks[entries], axis=0)
        unlisted = (keys[places] != asked) | (entries < 0) | (self.marks[entries] < firsts)
        if unlisted.any():
            actions[unlisted] = self.base(seen.compress(unlisted, axis=0))
        return actions

    def __repr__(self) -> str:
        return f"Demands({len(self.histories)} histories, otherwise {self.base!r})"
