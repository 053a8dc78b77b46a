"""Monte Carlo for a local in LLG that spends no sample on an auction that it loses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auctiongym.auctions.priors import Marginal
from auctiongym.auctions.truthful import Policy
from auctiongym.pricing.llg_kernels import Payer, winning_means
from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks, thread_map

_PAIRS_PER_TASK = 1 << 19
"""The pairs of an own bid and a sample that a thread takes at a time."""


@dataclass(frozen=True)
class WinningRegion:
    """The global bids from U[`low`, `high`]. With probability `shared` the partner's value is the
    bidder's own. It meets `solvers.games.protocols.RegionSampler`."""

    payer: Payer
    low: float
    high: float
    prior: Marginal
    partner: Policy
    shared: float

    def draw(self, uniforms: Array) -> Array:
        """The partner's bids, and the global's places in the region: ``(2, n)``."""
        others = self.partner(self.prior.ppf(uniforms[:, :1]))[:, 0]
        return np.array([others, uniforms[:, 1]])

    def means(self, drawn: Array, types: Array, bids: Array) -> Array:
        """The mean utilities ``(m, j)`` of types ``(m, 1)`` with their bids ``(m, j, 1)``."""
        values, own = np.array(types[:, 0]), np.array(bids[..., 0], order="C")
        twins = self.partner(types) if self.shared else types
        apart, together = np.zeros((2, *own.shape))

        def add_up(rows: slice) -> None:
            head = self.payer, float(self.low), float(self.high), values[rows], own[rows]
            winning_means(*head, drawn[:1], drawn[1], apart[rows])
            if self.shared:
                others = np.repeat(twins[rows], drawn.shape[1], axis=1)
                winning_means(*head, others, drawn[1], together[rows])

        pairs_per_type = own.shape[1] * drawn.shape[1]
        thread_map(add_up, chunks(len(own), 1 + _PAIRS_PER_TASK // pairs_per_type))
        return np.asarray(apart + self.shared * (together - apart))
