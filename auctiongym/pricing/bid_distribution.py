"""The distribution of one rival bid, and compiled integrals of LLG payments against it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.rules import TIE
from auctiongym.support.jit import kernel

Array = NDArray[np.float64]

VCG, QUADRATIC, NEAREST_BID, PROXY, PROPORTIONAL, FIRST_PRICE, PACKAGE, PACKAGE_FIRST_PRICE = range(
    8
)
"""How the bidder pays: as a local under each rule, or as the global."""

_BID, _MASS, _MOMENT, _DENSITY = range(4)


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
        knots[:, _BID], knots[:, _MASS] = bids, cumulative
        knots[1:, _MOMENT] = np.cumsum(masses * (bids[:-1] + widths / 2))
        np.divide(masses, widths, out=knots[:-1, _DENSITY], where=widths > 1e-290)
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
        bids = self.knots[:, _BID]
        masses = np.diff(self.knots[:, _MASS]) * (np.diff(bids) == 0)
        heaviest = np.argsort(-masses, kind="stable")[:count]
        return np.r_[bids[heaviest[masses[heaviest] > 0]], bids[-1]]


@kernel(inline="always")
def _up_to(knots: Array, index_of: Array, scale: float, bid: float) -> tuple[float, float]:
    """The mass and first moment of bids up to and including `bid`."""
    last = len(knots) - 1
    if bid >= knots[last, _BID]:
        return knots[last, _MASS], knots[last, _MOMENT]
    if bid < knots[0, _BID]:
        return 0.0, 0.0
    low, high = 0, last
    if last > 1:
        bucket = int(bid * scale)
        low, high = max(index_of[bucket] - 1, 0), min(index_of[bucket + 1], last)
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle, _BID] <= bid:
            low = middle
        else:
            high = middle
    extra = (bid - knots[low, _BID]) * knots[low, _DENSITY]
    return knots[low, _MASS] + extra, knots[low, _MOMENT] + extra * (bid + knots[low, _BID]) / 2


@kernel(inline="always")
def _kinks(payer: int, own: float, other: float) -> tuple[float, float, float, float, float, float]:
    """A winner's payment against the bid g, as a + b g + c max(g - s, 0) + d max(g - t, 0).

    Returns (a, b, c, s, d, t). `other` is the bid of the remaining bidder, a local.
    """
    if payer == QUADRATIC:
        return 0.0, 0.5, 0.5, other, -0.5, own
    if payer == NEAREST_BID:
        if own >= other:
            return 0.0, 1.0, -0.5, own - other, 0.0, 0.0
        return 0.0, 0.0, 0.5, other - own, 0.0, 0.0
    if payer == PROXY:
        return 0.0, 0.5, 0.5 if own >= other else -0.5, 2 * min(own, other), 0.0, 0.0
    if payer == PROPORTIONAL:
        return 0.0, own / (own + other) if own > 0 else 0.0, 0.0, 0.0, 0.0, 0.0
    if payer == VCG:
        return 0.0, 0.0, 1.0, other, 0.0, 0.0
    if payer == PACKAGE:
        return other, 1.0, 0.0, 0.0, 0.0, 0.0
    return own, 0.0, 0.0, 0.0, 0.0, 0.0


@kernel(_nrt=False)
def _integrate(
    payer: int,
    knots: Array,
    index_of: Array,
    scale: float,
    bids: Array,
    others: Array,
    masses: Array,
    result: Array,
) -> None:
    for row in range(len(bids)):
        nodes = row if len(others) > 1 else 0
        for column in range(bids.shape[1]):
            own, chance, payment = bids[row, column], 0.0, 0.0
            for node in range(len(masses)):
                other = others[nodes, node]
                beaten = own - other if payer >= PACKAGE else own + other
                slack = TIE * (own + other) + 1e-300
                won, moment = _up_to(knots, index_of, scale, beaten - slack)
                tied = 0.0
                if len(knots) > 2 or knots[0, _DENSITY] == 0.0:
                    tied = (_up_to(knots, index_of, scale, beaten + slack)[0] - won) / 2
                fixed, slope, first_slope, first, second_slope, second = _kinks(payer, own, other)
                paid = fixed * won + slope * moment + tied * own
                if first_slope != 0.0 and first < beaten - slack:
                    mass, part = _up_to(knots, index_of, scale, first)
                    paid += first_slope * (moment - part - first * (won - mass))
                if second_slope != 0.0 and second < beaten - slack:
                    mass, part = _up_to(knots, index_of, scale, second)
                    paid += second_slope * (moment - part - second * (won - mass))
                chance += masses[node] * (won + tied)
                payment += masses[node] * paid
            result[0, row, column], result[1, row, column] = chance, payment


def integrate(
    payer: int, inner: BidDistribution, bids: Array, others: Array, masses: Array
) -> Array:
    """Win chances and expected payments ``(2, m, j)`` of own bids ``(m, j)``.

    One rival's bid follows `inner`. The other's takes the values of a row of `others`, which has
    one row or ``m``, with probabilities `masses`. A tie is won half the time, at the own bid.
    """
    result = np.empty((2, *bids.shape))
    arrays = (np.array(array, dtype=np.float64, order="C") for array in (bids, others, masses))
    _integrate(payer, *inner, *arrays, result)
    return result
