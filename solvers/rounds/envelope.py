"""The rising curve that equal bidders share in one round, from its envelope conditions.

In equilibrium no type t gains by playing from this round on as a neighbour would. With U(t, z) its
utility when it plays as z, and a ladder of types z_0 < z_1 < ..., each rung gives a condition

    A_i = U(t_i, z_i+1) - U(t_i, z_i) = 0,    t_i = (z_i + z_i+1) / 2.

Where the order of the bids decides who wins, A is linear in the curve, and least squares give that.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from auctiongym.support.arrays import Array
from solvers.rounds.settings import CURVES
from solvers.rounds.stage import Stage
from solvers.rounds.types import Types
from solvers.strategies.grids import PiecewiseLinear
from solvers.support.sampling import subseed


def _divided(knots: Array, parts: int) -> Array:
    return np.interp(np.arange(parts * (len(knots) - 1) + 1) / parts, range(len(knots)), knots)


class _Splines:
    """Cubic splines, with a break at each type whose value is a reserve that is still to come.

    One is known by its *rises* in the cells above the round's own reserve. Types under that bid
    their values. So does the lowest, unless it prefers the least bid, as where all pay.
    """

    def __init__(self, stage: Stage, draws: Array) -> None:
        game, agent = stage.rollouts.game, stage.agent
        box, reserves = Types(game, agent).box, game.least_bids(agent)[stage.number :]
        values = game.truthful(agent, box.diagonal(CURVES.cells * CURVES.tabulated + 1))[:, 0]
        shares = np.interp(reserves, values, np.linspace(0, 1, len(values))) * (reserves > 0)
        ends = np.unique(np.r_[0, shares, 1])
        cells = [
            np.linspace(a, b, max(4, round(CURVES.cells * (b - a))) + 1)[1:]
            for a, b in pairwise(ends)
        ]
        places = np.concatenate([[0], *cells])
        self._breaks, self._knots = np.searchsorted(places, ends), box.at(places[:, None])[:, 0]
        held, heights = (
            (places <= shares[0]).sum(),
            game.truthful(agent, self._knots[:, None])[:, 0],
        )
        self._held, self.truthful = heights[:held], np.diff(heights)[held - 1 :]
        self.ladder = _divided(self._knots[held - 1 :], CURVES.rungs)
        lowest, flat = (
            self._knots[:1, None],
            PiecewiseLinear([[0.0]], game.bid_bounds(agent)[0][None]),
        )
        rivals = stage.playing(self.strategy(self.truthful)).rollouts
        least = rivals.playing(agent, stage.playing(flat).rollouts.profile[agent])
        if held == 1 and least.interim(agent, lowest, draws) > rivals.interim(agent, lowest, draws):
            self._held = flat.bids[0]
        slopes = np.diag(np.ptp(self._knots) / CURVES.cells / np.diff(self._knots[held - 1 :]))
        kinks = [place - held for place in self._breaks[1:-1] if place >= held]
        self.bends = np.delete(np.diff(slopes, axis=0), kinks, 0) / (
            CURVES.usual_bend * np.ptp(values)
        )

    def strategy(self, rises: Array) -> PiecewiseLinear:
        from scipy.interpolate import CubicSpline

        heights = np.r_[self._held, self._held[-1] + rises.cumsum()]
        bids = np.empty(len(types := _divided(self._knots, CURVES.tabulated)))
        for first, last in pairwise(self._breaks):
            own, fine = (
                slice(first, last + 1),
                slice(CURVES.tabulated * first, CURVES.tabulated * last + 1),
            )
            bids[fine] = CubicSpline(self._knots[own], heights[own])(types[fine])
        return PiecewiseLinear([types], np.maximum.accumulate(bids)[:, None])


def _conditions(stage: Stage, splines: _Splines, curves: Sequence[Array], draws: Array) -> Array:
    """A ``(curves, rungs)``. A type comes to the round as its upper neighbour, so that no rival
    between the two has left before."""
    ladder, agent = splines.ladder[:, None], stage.agent
    inward = CURVES.inward * np.diff(ladder, axis=0)
    sides = {-1: ladder[:-1] + inward, 1: ladder[1:] - inward}
    variants = [stage.playing(splines.strategy(rises)).rollouts for rises in curves]
    found = np.zeros((len(curves), len(ladder) - 1))
    for plays, rungs in stage.arrivals((ladder[:-1] + ladder[1:]) / 2, ladder[1:], draws):
        for own, variant in zip(found, variants, strict=True):
            for sign, side in sides.items():
                posing = plays.take(np.arange(len(plays)))
                posing.seen[agent][:, :1] = side[rungs]
                own += sign * np.bincount(rungs, variant.utilities(posing, agent), len(own))
    return found / len(draws)


def solved_curve(stage: Stage, seed: int) -> PiecewiseLinear | None:
    """The curve, or None if its conditions are not linear."""
    from scipy.ndimage import uniform_filter1d
    from scipy.optimize import lsq_linear

    draws = stage.rollouts.draws(CURVES.matrix_draws, seed)
    splines = _Splines(stage, draws)
    rises, count = splines.truthful / 2, len(splines.truthful)
    if not count or rises.min() <= 0:
        return None
    low, middle, high = _conditions(
        stage, splines, [rises / 2, rises, 1.5 * rises], draws[: CURVES.testing_draws]
    )
    if np.abs(low + high - 2 * middle).sum() >= CURVES.linear * np.abs(high - low).sum():
        return None
    found = _conditions(
        stage, splines, [rises, *(rises * (1 + CURVES.nudge * np.eye(count)))], draws
    )
    matrix = (found[1:] - found[0]).T / (CURVES.nudge * rises)
    for size in (CURVES.matrix_draws, CURVES.draws):
        samples = np.vstack(
            [
                _conditions(
                    stage,
                    splines,
                    [rises],
                    stage.rollouts.draws(size // CURVES.replicates, subseed(seed, size, r)),
                )
                for r in range(CURVES.replicates)
            ]
        )
        variances = uniform_filter1d(
            samples.var(axis=0, ddof=1) / CURVES.replicates, CURVES.rungs + 1
        )
        noise = (
            np.sqrt(np.abs(variances) + 0.01 * variances.mean()) + 1e-6 * np.abs(high - low).max()
        )
        system = np.vstack([matrix / noise[:, None], splines.bends])
        wanted = np.r_[
            (matrix @ rises - samples.mean(axis=0)) / noise, np.zeros(len(splines.bends))
        ]
        rises = lsq_linear(
            system, wanted, (CURVES.flattest * splines.truthful, np.inf), method="bvls"
        ).x
    return splines.strategy(rises)
