"""Bounds on the best total bid, from prices on the goods.

At any prices, no allocation is worth more than the supply plus each bidder's best surplus. It falls
short of that bound by at least the *losses* of its bids, each being the surplus that its bidder
forgoes. So a bid whose loss is above the gap to a known allocation is in no better one.

The linear relaxation gives the prices with the least bound. The bound is then computed from the
prices alone, so it is true whatever the tolerances of the solver.
"""

from __future__ import annotations

import math
from concurrent.futures import Future
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver.python import model_builder_helper as linear
from scipy import sparse

from auctiongym.pricing.market import Market
from auctiongym.pricing.stopping import solve_into
from auctiongym.support.arrays import Array
from auctiongym.support.deadline import Deadline

_GLOP = "use_preprocessing: false, dual_feasibility_tolerance: 1e-13"
"""The default tolerance would not tell bids of a billion apart that differ by a few units."""


class Bound(NamedTuple):
    """A total that no allocation exceeds, and what it is made of."""

    total: float
    prices: dict[str, float]
    surpluses: Array
    """For each bidder, the most that it gains at these prices."""
    losses: Array
    """For each column; infinite where the bid is not positive."""


class Relaxation:
    """A market in which parts of bids may win."""

    def __init__(self, market: Market, deadline: Deadline) -> None:
        self._market, self._deadline = market, deadline
        self._owners = np.array(market.owners)
        self._supply = np.array(list(market.units.values()), float)
        place = {good: row for row, good in enumerate(market.units)}
        goods, counts, ends = list[int](), list[int](), [0]
        for bundle in deadline.watch(market.bundles):
            goods += map(place.__getitem__, bundle)
            counts += bundle.values()
            ends.append(len(goods))
        shape = len(self._owners), len(place)
        self._bundles = sparse.csr_matrix((np.array(counts, float), goods, ends), shape)
        self.sizes: Array = self._bundles @ np.ones(len(place))
        """The units in each column's bundle."""

    def bound(self, bids: Array, prices: Array | None = None) -> Bound:
        """The bound at these prices, or at none."""
        prices = np.zeros(len(self._supply)) if prices is None else prices
        gains, surpluses = bids - self._bundles @ prices, np.zeros(self._market.bidder_count)
        np.maximum.at(surpluses, self._owners, gains)
        total = math.fsum([*(prices * self._supply).tolist(), *surpluses.tolist()])
        losses = np.where(bids > 0, surpluses[self._owners] - gains, np.inf)
        by_good = dict(zip(self._market.units, prices.tolist(), strict=True))
        return Bound(total, by_good, surpluses, losses)

    def top_prices(self, bids: Array) -> Array:
        """For each good, the most that any bid on it offers for a unit."""
        prices, offers = np.zeros(len(self._supply)), bids / self.sizes
        np.maximum.at(prices, self._bundles.indices, offers.repeat(np.diff(self._bundles.indptr)))
        return prices

    def solve(self, bids: Array) -> tuple[Bound, Array]:
        """The least bound, and the share of each bid that wins in the relaxation."""
        live, shares, top = np.flatnonzero(bids > 0), np.zeros(len(bids)), bids.max()
        stocks = np.r_[self._supply, np.ones(self._market.bidder_count)]
        model: Any = linear.ModelBuilderHelper()
        solver = linear.ModelSolverHelper("glop")
        model.fill_model_from_sparse_data(
            np.zeros(len(live)),
            np.full(len(live), np.inf),
            bids[live] / top,
            np.full(len(stocks), -np.inf),
            stocks,
            self._uses[live].T.tocsr(),
        )
        model.set_maximize(True)
        solver.set_solver_specific_parameters(_GLOP)
        solve_into(
            Future[Any](), lambda: solver.solve(model), solver.interrupt_solve, self._deadline
        )
        if solver.status() != linear.SolveStatus.OPTIMAL:
            return self.bound(bids), shares
        shares[live] = solver.variable_values()
        prices = top * np.maximum(solver.dual_values()[: len(self._supply)], 0)
        return self.bound(bids, prices), shares

    @cached_property
    def _uses(self) -> Any:
        """A row for each bid: the units that it takes of each good, and then of each bidder."""
        count = len(self._owners)
        bidders = sparse.csr_matrix((np.ones(count), self._owners, np.arange(count + 1)))
        return sparse.hstack([self._bundles, bidders], "csr")
