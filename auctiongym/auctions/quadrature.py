"""Nodes for integrals over one bidder's type."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from auctiongym.auctions.dependence import Copula
from auctiongym.auctions.priors import Marginal
from auctiongym.auctions.truthful import Policy
from auctiongym.pricing.bid_distribution import BidDistribution
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.spacing import balanced

_PRIOR_NODES = 1 << 15
"""The nodes that stand for a truthful rival whose prior is not uniform."""
_TAIL = 0.05
"""The share of the prior in each tail."""
_SHARES = 1 / (1 + np.exp(np.linspace(28, -28, 1 << 14)))
"""Where a prior's quantiles are read to place its cells: even in the log odds, out to 1e-12."""
_STEEP, _MOST_JUMPS, _PARTS = 12, 4, np.arange(1, 64) / 64
"""A bid jumps if it moves so many times as far as usual from one node to the next. The cells beside
the largest jumps are cut into parts, or each jump would be misplaced by up to half a cell."""


def merged(bids: Array, masses: Array, size: int) -> tuple[Array, Array]:
    """Replace each run of `size` neighbouring bids by its mean, which is exact to second order."""
    order = np.argsort(bids)
    bids, masses, starts = bids[order], masses[order], np.arange(0, len(bids), size)
    totals = np.add.reduceat(masses, starts)
    means = np.add.reduceat(bids * masses, starts) / np.maximum(totals, 1e-300)
    return np.clip(means, bids[starts], np.maximum.reduceat(bids, starts)), totals


def _beside_jumps(bids: Array, masses: Array) -> Ints:
    """The cells on both sides of the largest jumps in `bids`, weighed by the cells' `masses`."""
    gaps = np.abs(bids[1:] - bids[:-1]) * (masses[1:] + masses[:-1])
    steep = np.flatnonzero(gaps > _STEEP * gaps.mean())
    if not len(steep):
        return steep
    steep = steep[np.argsort(-gaps[steep], kind="stable")[:_MOST_JUMPS]]
    return np.union1d(steep, steep + 1)


class Quadrature:
    """The midpoint rule over one `prior`, on cells that are narrow in both type and probability.

    Under a `copula` they narrow further in the tails, where an unlikely type expects its partner.
    """

    def __init__(self, prior: Marginal, copula: Copula | None = None) -> None:
        self.prior, self._copula, self._kept = prior, copula, dict[int, tuple[Array, Array]]()

    def nodes(self, count: int, policy: Policy, pure: bool = True) -> tuple[Array, Array, Array]:
        """About `count` types, their bids and their masses."""
        edges, types = self._cells(count)
        bids = policy(types[:, None])[:, 0]
        if pure and len(split := _beside_jumps(bids, np.diff(edges))):
            edges = np.union1d(edges, edges[split, None] + np.diff(edges)[split, None] * _PARTS)
            types = self._middles(edges)
            bids = policy(types[:, None])[:, 0]
        return types, bids, edges[1:] - edges[:-1]

    @cached_property
    def truthful(self) -> BidDistribution:
        """The distribution of a truthful bid."""
        if self.prior.uniform:
            ends = np.array([self.prior.low, self.prior.high], float)
            return BidDistribution.through(ends, np.array([0.0, 1.0]))
        edges, types = self._cells(_PRIOR_NODES)
        return BidDistribution.of_nodes(types, np.diff(edges))

    @cached_property
    def _places(self) -> Array:
        return balanced(np.diff(self.prior.ppf(_SHARES)), np.diff(_SHARES))

    def _cells(self, count: int) -> tuple[Array, Array]:
        """Their edges, as shares of the prior, and their middle types."""
        if count not in self._kept:
            prior, edges = self.prior, np.linspace(0, 1, count + 1)
            if not prior.uniform:
                places = np.linspace(0, 1, max(count // 2, 2))
                edges = np.union1d(edges[::2], np.interp(places, self._places, _SHARES))
            if self._copula is not None:
                graded = self._copula.spaced(np.linspace(0, 1, max(count // 2, 2)), 1.0)
                edges = np.union1d(edges, graded[np.minimum(graded, 1 - graded) < _TAIL])
            self._kept[count] = edges, self._middles(edges)
        return self._kept[count]

    def _middles(self, edges: Array) -> Array:
        return self.prior.ppf((edges[:-1] + edges[1:]) / 2)
