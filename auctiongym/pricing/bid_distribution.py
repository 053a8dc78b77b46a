"""The distribution of one rival bid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array

BID, MASS, MOMENT, DENSITY = range(4)


class BidDistribution(NamedTuple):
    """A distribution function that is linear between knots. A repeated knot is an atom.

    A row of `knots` has the bid, the mass and first moment up to it, and the density after it.
    `index_of` finds a nearby knot in constant time, from the bid times `scale`.
    """

    knots: Array
    index_of: NDArray[np.int64]
    scale: float

    @classmethod
    def through(cls, bids: Array, cumulative: Array) -> BidDistribution:
        """The distribution through sorted points, whose mass runs from 0 to 1."""
        inner = np.zeros(len(bids), bool)
        inner[1:-1] = bids[:-2] == bids[2:]
        bids, cumulative = bids[~inner], cumulative[~inner]
        widths, masses = np.diff(bids), np.diff(cumulative)
        knots = np.zeros((len(bids), 4))
        knots[:, BID], knots[:, MASS] = bids, cumulative
        knots[1:, MOMENT] = np.cumsum(masses * (bids[:-1] + widths / 2))
        np.divide(masses, widths, out=knots[:-1, DENSITY], where=widths > 1e-290)
        scale = 2 * len(bids) / bids[-1] if bids[-1] > 1e-290 else 1.0
        buckets = (bids * scale).astype(np.int64)
        return cls(knots, np.searchsorted(buckets, np.arange(buckets[-1] + 2)), scale)

    @classmethod
    def of_nodes(cls, bids: Array, masses: Array) -> BidDistribution:
        """A continuous distribution from quadrature nodes. Equal bids become an atom."""
        order = np.argsort(bids)
        bids, masses = bids[order], masses[order]
        middles = np.cumsum(masses) - masses / 2
        return cls.through(
            np.r_[bids[0], bids, bids[-1]], np.r_[0.0, middles, middles[-1] + masses[-1] / 2]
        )

    @classmethod
    def of_atoms(cls, bids: Array, masses: Array) -> BidDistribution:
        """Exactly these atoms."""
        order = np.argsort(bids)
        cumulative = np.r_[0.0, np.cumsum(masses[order])]
        return cls.through(np.repeat(bids[order], 2), np.repeat(cumulative, 2)[1:-1])

    def atoms(self, count: int) -> Array:
        """The heaviest atoms, and the highest bid."""
        bids = self.knots[:, BID]
        masses = np.diff(self.knots[:, MASS]) * (np.diff(bids) == 0)
        heaviest = np.argsort(-masses, kind="stable")[:count]
        return np.r_[bids[heaviest[masses[heaviest] > 0]], bids[-1]]
