"""The engine for auctions of any size: Day and Raghavan's core constraint generation."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver import pywraplp

from auctiongym.pricing.market import Market
from auctiongym.pricing.rules import WEIGHT_FLOOR, WEIGHTS, Family, PaymentRule
from auctiongym.pricing.winners import WinnerDetermination
from auctiongym.support.arrays import Array
from auctiongym.support.deadline import Deadline

Cap = tuple[NDArray[np.bool_], float]
"""A set of winners, and the most that their discounts may add up to."""

_MOST_VERTICES = 1000
"""A search for the nearest point that has not ended by then is reported as failed."""
_ROUNDING = 1e-13
"""Discounts that miss a constraint by less than this share of the bids at stake meet it."""
_TIGHT = 1e-9
"""A coalition is reported as blocking if its offer is within this share of the welfare."""


def _nearest_point(vertex: Callable[[Array], Array], target: Array) -> Array:
    """Wolfe's method: the point of a polytope nearest to `target`.

    ``vertex(c)`` minimises ``c . x`` over the polytope. The answer is a mixture of vertices, so it
    is feasible however degenerate the polytope is.
    """
    corral, weights = (vertex(-target) - target)[None], np.ones(1)
    for _ in range(_MOST_VERTICES):
        point = weights @ corral
        candidate = vertex(point) - target
        if point @ (point - candidate) <= 1e-14:
            return np.asarray(point + target)
        corral, weights = np.vstack([corral, candidate]), np.r_[weights, 0.0]
        while True:
            steps = np.linalg.lstsq((corral[1:] - corral[0]).T, -corral[0])[0]
            affine = np.r_[1 - steps.sum(), steps]
            if affine.min() >= 0:
                weights = affine
                break
            falling = np.flatnonzero(affine < 0)
            reach = weights[falling] / (weights - affine)[falling]
            weights = np.maximum(weights + reach.min() * (affine - weights), 0)
            leaving = falling[reach.argmin()]
            corral, weights = np.delete(corral, leaving, axis=0), np.delete(weights, leaving)
        if np.linalg.norm(weights @ corral) >= np.linalg.norm(point):
            return np.asarray(point + target)
    raise ArithmeticError("the search for the nearest core point did not end")


def _least_revenue(
    vcg: Array, caps: list[Cap], target: Array, weights: Array, deadline: Deadline
) -> Array:
    """The largest total discount under the caps, and then the one nearest to `target`."""
    unit = vcg.max() or 1.0
    solver = pywraplp.Solver.CreateSolver("GLOP")
    solver.SetSolverSpecificParametersAsString(
        "use_preprocessing:false "
        "primal_feasibility_tolerance:1e-11 dual_feasibility_tolerance:1e-11"
    )
    variables = [solver.NumVar(0, top / unit, "") for top in vcg]
    for members, cap in deadline.watch(caps):
        solver.Add(solver.Sum([variables[i] for i in np.flatnonzero(members)]) <= cap / unit)

    def vertex(costs: Array) -> Array:
        deadline.check()
        for variable, cost in zip(variables, costs / (np.abs(costs).max() or 1.0), strict=True):
            solver.Objective().SetCoefficient(variable, float(cost))
        if solver.Solve() != solver.OPTIMAL:
            raise ArithmeticError("GLOP did not solve a core pricing problem")
        return np.array([variable.solution_value() for variable in variables])

    largest_total = float(vertex(-np.ones(len(vcg))).sum())
    solver.Add(solver.Sum(variables) >= largest_total - _ROUNDING)
    stretch = np.sqrt(weights.max() / weights)
    nearest = (
        _nearest_point(lambda c: stretch * vertex(stretch * c), stretch * target / unit) / stretch
    )
    return np.asarray(np.clip(unit * nearest, 0, vcg))


def _discounts(
    rule: PaymentRule, offers: Array, vcg: Array, caps: list[Cap], deadline: Deadline
) -> Array:
    """A core-seeking rule's discounts, under the caps that are known so far."""
    of_vcg, power = WEIGHTS[rule.weights]
    if rule.family is Family.LEAST_REVENUE:
        target = {"vcg": vcg, "bid": 0 * offers, "zero": offers}[rule.reference]
        sizes = offers - vcg if of_vcg else offers
        weights = np.maximum(sizes / (offers.max() or 1.0), WEIGHT_FLOOR) ** power
        return _least_revenue(vcg, caps, target, weights, deadline)
    shares = np.ones(len(offers)) if power == 0 else offers
    owing = [(members, offers[members].sum() - cap) for members, cap in caps]
    level = max((owed / shares[members].sum() for members, owed in owing if owed > 0), default=0.0)
    return np.maximum(offers - level * shares, 0)


class CorePricing:
    """Prices one best allocation.

    Every allocation met on the way is kept: it yields a core constraint, and the best of them
    under the next lowered bids starts that search (after Bünz, Seuken and Lubin 2015).
    """

    def __init__(
        self,
        search: WinnerDetermination,
        bids: Array,
        columns: list[int],
        progress: Callable[[str], None] | None = None,
    ) -> None:
        self._search, self._bids, self._progress = search, bids, progress or (lambda text: None)
        self._owners = np.array(search.market.owners)
        self._offers, self._winners = bids[columns], self._owners[columns]
        self._met = [columns]

    def payments(self, rule: PaymentRule) -> Array:
        """What each winner pays."""
        if rule.family is Family.PAY_AS_BID:
            return self._offers
        discounts = self._vcg
        tolerance = _ROUNDING * self._offers.sum()
        caps: list[Cap] = list(zip(np.eye(len(discounts), dtype=bool), discounts, strict=True))
        caps += map(self._cap, self._met[1:])
        while rule.seeks_core:
            discounts = _discounts(rule, self._offers, self._vcg, caps, self._search.deadline)
            revenue = (self._offers - discounts).sum()
            self._progress(f"core: {len(self._met)} coalitions, revenue now {revenue:.8g}")
            by_bidder = np.zeros(self._search.market.bidder_count)
            by_bidder[self._winners] = discounts
            left_out, cap = self._cap(self._best(self._bids - by_bidder[self._owners]))
            left_out &= discounts > 0
            known = any((left_out == members).all() and old <= cap for members, old in caps)
            if known or discounts[left_out].sum() <= cap + tolerance:
                break
            caps.append((left_out, cap))
        return np.asarray(self._offers - discounts)

    def blocking(self, payments: Array) -> list[list[int]]:
        """The coalitions met whose offer the payments just match, and that displace a payer."""
        found = []
        for columns in self._search.deadline.watch(self._met[1:]):
            left_out, cap = self._cap(columns)
            discount = (self._offers - payments)[left_out].sum()
            tight = abs(discount - cap) <= _TIGHT * self._offers.sum()
            if tight and payments[left_out].any() and self._owners[columns].tolist() not in found:
                found.append(self._owners[columns].tolist())
        return found

    @cached_property
    def _vcg(self) -> Array:
        without: list[float] = []
        for winner in self._winners:
            self._progress(f"VCG: winner {len(without) + 1} of {len(self._winners)}")
            own = self._owners == winner
            without.append(self._bids[self._best(np.where(own, 0, self._bids))].sum())
        return np.asarray(np.clip(self._offers.sum() - np.array(without), 0, self._offers))

    def _best(self, bids: Array) -> list[int]:
        start = max(self._met, key=lambda columns: float(np.maximum(bids[columns], 0).sum()))
        self._met.append(self._search.best(bids, [column for column in start if bids[column] > 0]))
        return self._met[-1]

    def _cap(self, columns: list[int]) -> Cap:
        left_out = ~np.isin(self._winners, self._owners[columns])
        return left_out, max(self._offers.sum() - self._bids[columns].sum(), 0.0)


class OrToolsEngine:
    """Prices batches of bids ``(n, columns)``, one auction at a time."""

    def __init__(self, market: Market, rule: PaymentRule) -> None:
        self._rule, self._owners = rule, np.array(market.owners)
        self._winners = WinnerDetermination(market)

    def run(self, bids: Array, ties: Array) -> tuple[Array, Array]:
        """As `CompiledEngine.run`."""
        won, payments = np.zeros(bids.shape), np.zeros((len(bids), self._owners[-1] + 1))
        for row, tie in enumerate(ties):
            tied = self._winners.tied(bids[row])
            if tie >= 0:
                tied = [tied[min(int(tie * len(tied)), len(tied) - 1)]]
            for columns in tied:
                won[row, columns] += 1 / len(tied)
                paid = CorePricing(self._winners, bids[row], columns).payments(self._rule)
                payments[row, self._owners[columns]] += paid / len(tied)
        return won, payments
