"""Tables for a risk-averse agent whose type is independent of the others'.

What a bundle adds to the expected utility depends on its value alone, through a histogram of its
price. Values and prices have the same nodes and the same interpolation. So a price that equals the
value is worth exactly nothing, although utility is infinitely steep there, and a bid that should be
truthful is.
"""

from __future__ import annotations

import numpy as np

from auctiongym.pricing.pairs import reused_zeros, sum_over_rows
from auctiongym.pricing.tabulation import LANES, WIN, Wins
from auctiongym.support.arrays import Array, Singles
from auctiongym.tables.agent import AgentTables, ByAgent, blocks
from auctiongym.tables.basis import STENCIL, Basis, amounts_at, grade
from auctiongym.tables.protocols import Bidder, Model, Pricing
from auctiongym.tables.sums import add_by_price, add_product

_ALL_NODES, _FEWEST_NODES, _MOST_NODES = 448, 64, 128
"""The bundles share the first number of nodes, within the other two. Those reach to a *unit* of at
most twice the top decile, and a long tail gets further ones."""
_LEAST_ROWS = 1024
"""Each task turns its histograms into planes, which must be worth it."""
_MOST_PRICES = 1024
"""Nodes up to the highest value. Values in a narrow range far from zero would ask for more."""


class AverseTables(AgentTables):
    """A plane holds what each bundle adds to the utility, at each node of its value."""

    def __init__(self, model: Model, pricing: Pricing, bidder: Bidder) -> None:
        super().__init__(model, pricing, bidder)
        lowest, highest = bidder.bundle_values(np.array(model.type_bounds(bidder.name)))
        deciles = np.column_stack([prior.ppf(np.array([0.9])) for prior in bidder.priors])
        self._unit = float(highest.max())
        self._unit = min(self._unit, 2 * float(bidder.bundle_values(deciles).max())) or self._unit
        low, high = (np.array([grade(v / self._unit) for v in end]) for end in (lowest, highest))
        nodes = min(max(_ALL_NODES // len(bidder.counts), _FEWEST_NODES), _MOST_NODES)
        nodes = round(nodes * high.max() / grade(1.0))
        # The nodes reach beyond the values, so that these get a price's centred interpolation.
        self._spacings = np.maximum((high - low) / (nodes - STENCIL), high.max() / _MOST_PRICES)
        first = np.maximum(np.floor(low / self._spacings) - 1, 0)
        grades = (first[:, None] + np.arange(nodes)) * self._spacings[:, None]
        self.basis = Basis(self._value_map, np.array(False), grades, np.array(self._unit))
        self._top = self._dearest(bidder.max_bid)
        self._known = self._worth(self._top)

    def _prices_up_to(self, top: float) -> int:
        return int(grade(top / self._unit) / self._spacings.min()) + STENCIL

    def _worth(self, top: float) -> Singles:
        """The utility ``(k, prices, nodes)`` of each bundle, at the prices up to `top`."""
        prices = amounts_at(self._spacings[:, None] * np.arange(self._prices_up_to(top)))
        values = amounts_at(self.basis.value_grades)
        surplus = self._unit * (values[:, None, :] - prices[:, :, None])
        return self._preferences.of_surplus(surplus).astype(np.float32)

    def tabulate(
        self, types: ByAgent, rival_bids: ByAgent, bids: Array, pairings: int = 1
    ) -> Array:
        stacked, own = self._pricing.facing(self._agent, rival_bids, bids)
        tabulator = self._pricing.tabulator(self._agent)
        paired = self._pricing.paired(self._agent, stacked, pairings)
        change = None if paired is None else paired.change(own) * len(stacked)
        top = self._dearest(own)
        k, nodes = self.basis.value_grades.shape
        worth = self._known if top <= self._top else self._worth(top)
        prices = self._prices_up_to(top)

        def add_up(some: slice, rows: slice) -> Array:
            histogram = reused_zeros("histogram", (k, len(own[some]), prices))
            for block in blocks(rows, len(stacked), len(own[some])):
                wins = self._costed(tabulator.wins(stacked[block], own[some]))
                add_by_price(wins, self._unit, self._spacings, histogram)
            if change is not None and rows.start == 0:
                wins = self._costed(_at_own_bids(change[some], own[some]))
                add_by_price(wins, self._unit, self._spacings, histogram)
            sums = reused_zeros("by bundle", (k, len(own[some]), nodes))
            for j in range(k):
                add_product(histogram[j], worth[j, :prices], sums[j])
            return np.hstack(list(sums)) / len(stacked)

        return sum_over_rows(add_up, len(own), len(stacked), LANES // 2, _LEAST_ROWS)


def _at_own_bids(change: Array, own: Array) -> Wins:
    """A `change` in the win chances, as wins. A bid that only just wins pays about itself."""
    wins = np.zeros(own.shape, WIN)
    wins["bid"], wins["bundle"] = np.indices(own.shape)
    wins["share"], wins["paid"] = change, np.maximum(own, 0)
    return wins.ravel()
