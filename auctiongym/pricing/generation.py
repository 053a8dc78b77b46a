"""The engine for auctions of any size: Day and Raghavan's core constraint generation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver import pywraplp

from auctiongym.pricing.market import Market
from auctiongym.pricing.winners import Array, WinnerDetermination

Cap = tuple[NDArray[np.bool_], float]
"""A set of winners, and the most that their discounts may add up to."""


def _nearest_point(vertex: Callable[[Array], Array], target: Array) -> Array:
    """Wolfe's method: the point of a polytope nearest to `target`.

    ``vertex(c)`` minimises ``c . x`` over the polytope. The answer is a mixture of vertices, so it
    is feasible however degenerate the polytope is.
    """
    corral, weights = (vertex(-target) - target)[None], np.ones(1)
    for _ in range(1000):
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


def _least_revenue(vcg: Array, caps: list[Cap], target: Array) -> Array:
    """The largest total discount under the caps, and then the one nearest to `target`."""
    unit = vcg.max() or 1.0
    solver = pywraplp.Solver.CreateSolver("GLOP")
    solver.SetSolverSpecificParametersAsString(
        "use_preprocessing:false "
        "primal_feasibility_tolerance:1e-11 dual_feasibility_tolerance:1e-11"
    )
    variables = [solver.NumVar(0, top / unit, "") for top in vcg]
    for members, cap in caps:
        solver.Add(solver.Sum([variables[i] for i in np.flatnonzero(members)]) <= cap / unit)

    def vertex(costs: Array) -> Array:
        for variable, cost in zip(variables, costs / (np.abs(costs).max() or 1.0), strict=True):
            solver.Objective().SetCoefficient(variable, float(cost))
        if solver.Solve() != solver.OPTIMAL:
            raise ArithmeticError("GLOP did not solve a core pricing problem")
        return np.array([variable.solution_value() for variable in variables])

    solver.Add(solver.Sum(variables) >= float(vertex(-np.ones(len(vcg))).sum()) - 1e-13)
    return np.asarray(np.clip(unit * _nearest_point(vertex, target / unit), 0, vcg))


def _discounts(rule: str, offers: Array, vcg: Array, caps: list[Cap]) -> Array:
    if rule in ("quadratic", "nearest_bid"):
        return _least_revenue(vcg, caps, vcg if rule == "quadratic" else np.zeros(len(vcg)))
    shares = np.ones(len(offers)) if rule == "proxy" else offers
    owing = [(members, offers[members].sum() - cap) for members, cap in caps]
    level = max((owed / shares[members].sum() for members, owed in owing if owed > 0), default=0.0)
    return np.maximum(offers - level * shares, 0)


class OrToolsEngine:
    """Prices batches of bids ``(n, columns)``, one auction at a time."""

    def __init__(self, market: Market, rule: str) -> None:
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
                payments[row, self._owners[columns]] += self._price(bids[row], columns) / len(tied)
        return won, payments

    def _price(self, bids: Array, columns: list[int]) -> Array:
        offers, winners = bids[columns], self._owners[columns]
        if self._rule == "first_price":
            return offers
        welfare, holds = offers.sum(), self._owners == winners[:, None]
        without = [bids[self._winners.best(np.where(own, 0, bids))].sum() for own in holds]
        discounts = vcg = np.clip(welfare - np.array(without), 0, offers)
        caps: list[Cap] = list(zip(np.eye(len(vcg), dtype=bool), vcg, strict=True))
        while self._rule != "vcg":
            discounts = _discounts(self._rule, offers, vcg, caps)
            blocking = self._winners.best(bids - discounts @ holds)
            left_out = ~np.isin(winners, self._owners[blocking]) & (discounts > 0)
            cap = max(welfare - bids[blocking].sum(), 0.0)
            known = any((left_out == members).all() and old <= cap for members, old in caps)
            if known or discounts[left_out].sum() <= cap + 1e-13 * welfare:
                break
            caps.append((left_out, cap))
        return np.asarray(offers - discounts)
