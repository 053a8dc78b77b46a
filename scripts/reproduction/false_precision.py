"""Section 3: two ways for an epsilon to look smaller than it is."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np
from gymnasium.spaces import Box
from scipy import optimize, stats

import auctiongym
import solvers
from auctiongym.policies import read_profile
from auctiongym.support.arrays import Array
from reproduction.common import Scope, show
from solvers.games.structure import Structure
from solvers.utility.integrals import by_integrals

GRID = np.array(list(product(np.linspace(0, 1, 5), repeat=2)))
"""The restricted game's pairs of bids."""


def _outcome(own: Array, rival: Array) -> tuple[Array, Array]:
    """The worth for each unit of type, and the payment, in two second-price auctions at once.

    A is worth 0.7, B 1 and both 1.6, as in Rabinovich et al. (2013). A coin breaks each tie.
    """
    wins = (own > rival) + 0.5 * (own == rival)
    first, second = wins[..., 0], wins[..., 1]
    worth = 0.7 * first + second - 0.1 * first * second
    return worth, first * rival[..., 0] + second * rival[..., 1]


def _utility(values: Mapping[str, Array], bids: Mapping[str, Array]) -> dict[str, Array]:
    outcomes = {a: _outcome(bids[a], bids[b]) for a, b in ("ab", "ba")}
    return {a: values[a][:, 0] * worth - paid for a, (worth, paid) in outcomes.items()}


def _restricted_equilibrium() -> tuple[solvers.PiecewiseConstant, float]:
    """Fictitious play on the grid of bids, and its relative epsilon there."""
    edges = np.linspace(0, 1, 20_001)
    types, (worth, paid) = (edges[1:] + edges[:-1]) / 2, _outcome(GRID[:, None], GRID)

    def utilities(shares: Array) -> Array:
        return np.outer(types, worth @ shares) - paid @ shares

    def shares_of(choices: Array) -> Array:
        return np.bincount(choices, minlength=len(GRID)) / len(types)

    shares = np.full(len(GRID), 1 / len(GRID))
    for turn in range(400):
        choices = utilities(shares).argmax(axis=1)
        shares += 4 / (turn + 8) * (shares_of(choices) - shares)
    heights = utilities(shares_of(choices))
    played = heights[np.arange(len(types)), choices]
    loss = float((heights.max(axis=1) / played - 1).max())
    return solvers.PiecewiseConstant([edges], GRID[choices]), loss


def _restricted_bids(scope: Scope) -> None:
    strategy, on_grid = _restricted_equilibrium()
    game = solvers.FunctionGame(
        dict.fromkeys("ab", stats.uniform()), dict.fromkeys("ab", Box(0, 1.6, (2,))), _utility
    )
    options = {"agents": "a", "precision": 0.1 if scope.quick else 1.0}
    relative, absolute = (
        solvers.evaluate(game, dict.fromkeys("ab", strategy), relative=kind, **options).epsilon
        for kind in (True, False)
    )
    rows = [
        ["relative epsilon, five bids a good", f"{on_grid:.1g}", "0.001"],
        ["relative epsilon, any bid", f"{relative:.3g}", "1.61"],
        ["absolute epsilon, any bid", f"{absolute:.2g}", "not given"],
    ]
    show(["simultaneous second price", "ours", "paper"], rows)


def _one_factor() -> None:
    auction, types = auctiongym.llg(), (np.arange(256)[:, None] + 0.5) / 256

    def best_factor(rival: float) -> tuple[float, float]:
        """A local's best factor against the other's, and its mean gain over the same factor."""
        profile = read_profile(auction, {"local": lambda values: rival * values})
        integral = by_integrals(Structure(auction), "local_0", profile, 512)

        def cost(factor: float) -> float:
            return -float(integral.utilities(types, factor * types[:, None]).mean())

        found = optimize.minimize_scalar(cost, bounds=(0, 1.5), options={"xatol": 1e-8})
        return found.x, cost(rival) - found.fun

    factor = optimize.brentq(lambda rival: best_factor(rival)[0] - rival, 0.3, 1, xtol=1e-6)
    report = solvers.evaluate(auction, {"local": lambda values: factor * values})
    rows = [
        ["ex ante, by another factor", f"{max(best_factor(factor)[1], 0):.1e}"],
        ["ex ante, by any strategy", f"{report.ex_ante:.1e}"],
        ["ex interim: epsilon", f"{report.epsilon:.1e}"],
    ]
    show([f"LLG quadratic, locals bid {factor:.4f} of their value", "loss"], rows)


def both(scope: Scope) -> None:
    _restricted_bids(scope)
    _one_factor()
