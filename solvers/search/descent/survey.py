"""All groups' gains around one set of curves, and the Levenberg-Marquardt move that lowers them."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.search.descent.curves import Curve
from solvers.search.descent.gains import Gains
from solvers.search.descent.settings import DESCENT
from solvers.search.method import Problem
from solvers.utility.quadrature import Quadratures


def playing(problem: Problem, profile: Profile, curves: list[Curve]) -> Profile:
    """`profile`, with each group playing its curve."""
    pairs = zip(problem.groups.values(), curves, strict=True)
    return profile | {agent: curve.strategy for agents, curve in pairs for agent in agents}


def _cost(gains: Array) -> float:
    return float(np.square(np.maximum(gains, 0)).sum())


def _best_move(gains: Array, slopes: Array, penalty: Array) -> Array:
    """The move with the least linearised cost plus its `penalty`, by Newton's method."""
    move = np.zeros(len(penalty))
    for _ in range(DESCENT.newton_rounds):
        now = gains + slopes @ move
        rows = slopes[now > 0]
        step = np.linalg.solve(rows.T @ rows + penalty, -rows.T @ gains[now > 0]) - move
        change, pull = slopes @ step, penalty @ step
        if np.array_equal(now + change > 0, now > 0):
            return move + step
        # The cost is convex along the step. Going just past its least brings in the next rows.
        short, long = 0.0, 1.0
        for _ in range(DESCENT.bisections):
            length = (short + long) / 2 if short else long / 8
            rising = (
                np.maximum(now + length * change, 0) @ change + (move + length * step) @ pull > 0
            )
            short, long = (short, length) if rising else (length, long)
        move += long * step
    return move


def _side_by_side(blocks: list[Array]) -> Array:
    """The matrix with these blocks along its diagonal."""
    ends = np.cumsum([block.shape[1] for block in blocks])
    margins = (
        (end - block.shape[1], ends[-1] - end) for block, end in zip(blocks, ends, strict=True)
    )
    return np.vstack(
        [np.pad(b, ((0, 0), around)) for b, around in zip(blocks, margins, strict=True)]
    )


class Move(NamedTuple):
    """New `curves`, and the `damping` that led to them. `left` is the share of the cost that
    remains, and `promised` the least share that the slopes foretold. `blame` shares the old cost
    out among each curve's unknowns, by how much the gains depend on them."""

    curves: list[Curve]
    damping: float
    left: float
    promised: float
    blame: list[Array]


class Survey:
    """The `gains` of each group while all play `curves`. Those under `resolution`, a share of the
    stakes, need not be measured well."""

    def __init__(
        self,
        problem: Problem,
        profile: Profile,
        curves: list[Curve],
        focus: list[Array],
        resolution: float,
        seed: int,
    ) -> None:
        self._problem, self.curves, self.profile = (
            problem,
            curves,
            playing(problem, profile, curves),
        )
        self.made = Quadratures(problem.structure, self.profile, resolution, seed, problem.workers)
        self.leaders = [agents[0] for agents in problem.groups.values()]
        self.tolerance = resolution * self.made.stakes / 10
        self.gains = [
            Gains(self.made, *each, self.tolerance, seed)
            for each in zip(self.leaders, curves, focus, strict=True)
        ]
        self.cheap = all(each.cheap for each in self.gains)

    @cached_property
    def loss(self) -> float:
        """About the epsilon of the `profile`."""
        return max(each.loss() for each in self.gains)

    @property
    def flaw(self) -> float:
        """The `loss`, or the largest envelope gap if that is more."""
        return max(self.loss, *(abs(each.now[-1]) for each in self.gains))

    def move(self, damping: float) -> Move:
        """The best of some moves whose damping is near the last one."""
        now = np.concatenate([each.now for each in self.gains]) / self.made.stakes
        pairs = zip(self.curves, self.leaders, strict=True)
        units = np.concatenate([curve.units(self.made.spread(agent)) for curve, agent in pairs])
        slopes, cost = self._slopes(now, units), max(_cost(now), DESCENT.tiny)
        metric = _side_by_side([curve.metric for curve in self.curves])
        rows, room = zip(*(curve.constraints() for curve in self.curves), strict=True)
        walls = _side_by_side(list(rows)) * units
        stiffness = DESCENT.stiffness / np.abs(walls).max(axis=1)
        linear = np.r_[now, -stiffness * np.concatenate(room)]
        all_slopes = np.vstack([slopes, stiffness[:, None] * walls])
        best, least, promised, chosen = (
            self.curves,
            cost,
            cost,
            damping * DESCENT.further_dampings[0],
        )
        for factor in (*DESCENT.dampings, *DESCENT.further_dampings):
            if factor in DESCENT.further_dampings and best is not self.curves:
                break
            change = _best_move(linear, all_slopes, factor * damping * metric)
            promised = min(promised, _cost(now + slopes @ change))
            curves = [curve.admissible() for curve in self._shifted(units * change)]
            if (found := _cost(self._measured(curves))) < least:
                best, least, chosen = curves, found, factor * damping
        reliance = np.abs(slopes) / (np.abs(slopes).sum(axis=1, keepdims=True) + DESCENT.tiny)
        blame = self._by_curve(np.square(np.maximum(now, 0)) @ reliance)
        damping = float(np.clip(chosen, DESCENT.least_damping, DESCENT.most_damping))
        return Move(best, damping, least / cost, promised / cost, blame)

    def _slopes(self, now: Array, units: Array) -> Array:
        """The gains' derivatives, for each unknown in its unit."""
        size = DESCENT.nudge if self.cheap else DESCENT.coarse_nudge
        headroom = np.concatenate([curve.headroom for curve in self.curves])
        nudge = np.where(headroom < size * units, -size, size)
        centre = now if self.cheap else self._measured(self.curves, coarse=True)
        nudged = (self._shifted(step) for step in np.diag(nudge * units))
        return np.column_stack([self._measured(each, True) - centre for each in nudged]) / nudge

    def _by_curve(self, numbers: Array) -> list[Array]:
        return np.split(numbers, np.cumsum([len(curve.numbers) for curve in self.curves])[:-1])

    def _shifted(self, change: Array) -> list[Curve]:
        parts = self._by_curve(change)
        return [
            curve.with_numbers(curve.numbers + part) if part.any() else curve
            for curve, part in zip(self.curves, parts, strict=True)
        ]

    def _measured(self, curves: list[Curve], coarse: bool = False) -> Array:
        self._problem.workers.check_time()
        profile, pairs = (
            playing(self._problem, self.profile, curves),
            zip(self.gains, curves, strict=True),
        )
        found = [gains(curve, profile, coarse) for gains, curve in pairs]
        return np.concatenate(found) / self.made.stakes
