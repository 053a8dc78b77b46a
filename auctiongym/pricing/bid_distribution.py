"""The distribution of one rival bid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from auctiongym.support.spacing import balanced

BID, MASS, MOMENT, DENSITY = range(4)
_OWN_BLOCK = 0.25
"""A step between two knots is a block of its own if it is this share of a usual one."""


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

    @property
    def mean(self) -> float:
        return float(self.knots[-1, MOMENT])

    def atoms(self, count: int) -> Array:
        """The heaviest atoms, and the highest bid."""
        bids = self.knots[:, BID]
        masses = np.diff(self.knots[:, MASS]) * (np.diff(bids) == 0)
        heaviest = np.argsort(-masses, kind="stable")[:count]
        return np.r_[bids[heaviest[masses[heaviest] > 0]], bids[-1]]

    def uniform_range(self) -> tuple[float, float] | None:
        """The lowest and the highest bid, if the distribution is uniform between them."""
        if len(self.knots) > 2 or self.knots[0, DENSITY] == 0:
            return None
        return float(self.knots[0, BID]), float(self.knots[1, BID])

    def blocks(self, count: int) -> Array:
        """About `count` stretches that are short in both bids and mass, from the lowest up.

        A row has a stretch's two ends, its mass and its mean. A heavy atom is a stretch of its own.
        """
        bids, cumulative = self.knots[:, BID], self.knots[:, MASS]
        way = count / 2 * (cumulative + balanced(np.diff(bids), np.diff(cumulative)))
        alone = np.diff(way) > _OWN_BLOCK
        cuts = self.knots[np.r_[True, (np.diff(way[:-1] // 1) > 0) | alone[1:] | alone[:-1], True]]
        starts, ends, masses = cuts[:-1, BID], cuts[1:, BID], np.diff(cuts[:, MASS])
        means = np.clip(np.diff(cuts[:, MOMENT]) / np.maximum(masses, 1e-300), starts, ends)
        return np.column_stack([starts, ends, masses, means])[masses > 0]
