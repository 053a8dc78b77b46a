"""The strategy that gives each cell of types a distribution of bids."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.strategies.grids import same_arrays
from solvers.strategies.strategy import Strategy


class Mixture(Strategy):
    """A type's place in its cell, along the first coordinate, picks one of the `entries`.

    For each coordinate, `cells` has rows of a cell's start and end. Cells are numbered with the
    last coordinate varying fastest. Entry i is bid where a cell's number plus the place in it, from
    0 to 1, is under the i-th of the rising `marks`, and not under the one before.
    """

    def __init__(self, cells: Sequence[Array], marks: Array, entries: Array) -> None:
        self.cells, self.marks, self.entries = list(cells), marks, entries
        self.axes = tuple(own.mean(axis=1) for own in cells)

    @classmethod
    def from_shares(cls, cells: Sequence[Array], shares: Array, bids: Array) -> Mixture:
        """From each cell's `shares` ``(cells, m)`` of the `bids`, which are in their order."""
        below = np.cumsum(shares, axis=1)
        rows, columns = np.nonzero(shares)
        return cls(cells, rows + (below / below[:, -1:])[rows, columns], bids[columns])

    def bid_range(self) -> Array:
        return np.array([self.entries.min(axis=0), self.entries.max(axis=0)])

    def maps_to(self, image: Policy, order: Sequence[int]) -> bool:
        if not isinstance(image, Mixture) or list(order) != sorted(order):
            return False
        return same_arrays(*([m.marks, m.entries, *m.cells] for m in (self, image)))

    def _look_up(self, types: Array) -> Array:
        places = [
            np.searchsorted((own[:-1, 1] + own[1:, 0]) / 2, column, "right")
            for own, column in zip(self.cells, types.T, strict=True)
        ]
        start, end = self.cells[0][places[0]].T
        coins = np.clip((types[:, 0] - start) / (end - start), 0, 1 - 1e-9)
        numbers = np.ravel_multi_index(places, list(map(len, self.cells)))
        return self.entries[np.searchsorted(self.marks, numbers + coins, "right")]
