"""Planes that cost a small sample, and are nearly as good as those of a large one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from auctiongym.support.arrays import Array
from solvers.utility.bids import distinct_rows


class Estimates:
    """Prices bids with `price`, each only once, and adds the error of the nearest anchor.

    Anchors are bids whose planes are known from a better sample. Nearby bids have nearly the same
    error, so what is left is the small noise of a difference.
    """

    def __init__(self, price: Callable[[Array], Array]) -> None:
        self._price, self._known = price, dict[bytes, Array]()
        self._errors: Array | None = None

    def anchor(self, bids: Array, planes: Array) -> None:
        """Take the better `planes` of some `bids` as the anchors."""
        from scipy.spatial import KDTree

        self._errors, self._tree = planes - self._priced(bids), KDTree(bids)

    def unknown(self, bids: Array) -> int:
        """How many of the distinct `bids` have yet to be priced."""
        if len(bids) > 2 * len(self._known):
            return len(bids) - len(self._known)  # At least so many, which spares the look-up.
        return sum(bid.tobytes() not in self._known for bid in bids)

    def planes(self, bids: Array, remember: bool = True) -> Array:
        """The plane of each bid."""
        planes = self._priced(bids) if remember and len(bids) else self._price(bids)
        if self._errors is None:
            return planes
        return np.asarray(planes + self._errors[self._tree.query(bids, eps=1.0)[1]])

    def _priced(self, bids: Array) -> Array:
        distinct, where = distinct_rows(bids)
        keys = [bid.tobytes() for bid in distinct]
        new = [row for row, key in enumerate(keys) if key not in self._known]
        self._known.update(zip((keys[row] for row in new), self._price(distinct[new]), strict=True))
        return np.array([self._known[key] for key in keys])[where]
