"""The steps of the descent, on ever finer splines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.search.descent.gains import Gains
from solvers.search.descent.splines import Splines, unknowns
from solvers.search.method import Problem, Step
from solvers.support.sampling import subseed

_MOST_PIECES, _MOST_UNKNOWNS = 32, 256
_FEWEST_STEPS, _MOST_STEPS = 2, 8
"""On splines of one size."""
_GOOD_STEP = 0.7
"""A step that leaves more than this share of the cost shows that the splines are too coarse."""
_DAMPINGS = np.array([0.03, 0.2, 1, 5, 30, 1000])
"""Each step tries these multiples of the damping that did best in the last one."""
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 0.01, 1e-8, 10
_FAR = 5e-3
"""With a gain above this share of the value scale, a profile is far from an equilibrium."""
_ACTIVE_SET_ROUNDS, _RELAXATION = 12, 0.7
"""Going only part of the way keeps the set of positive gains from flipping back and forth."""
_LOSS_BOOST = 4
"""The loss that a step reports is measured on a fresh sample, so many times as large."""


def can_descend(problem: Problem) -> bool:
    """Whether every moving type is one number, and the unknowns are few enough. A game with tables
    for bids of several numbers is better served by averaging them, and a slow one has too few
    samples for derivatives."""
    game = problem.structure
    for agent, *_ in problem.groups.values():
        span = np.ptp(game.type_bounds(agent), axis=0)
        if len(span) > 1 or span[0] == 0 or (game.bid_size(agent) > 1 and game.is_linear):
            return False
    return not game.slow and _is_affordable(problem, pieces=1)


def _is_affordable(problem: Problem, pieces: int) -> bool:
    return pieces <= _MOST_PIECES and sum(unknowns(problem, pieces)) <= _MOST_UNKNOWNS


def _cost(gains: Array) -> float:
    return float(np.square(np.maximum(gains, 0)).sum())


def _slopes(measure: Gains, now: Array, gains: Array, nudges: Array) -> Array:
    """The gains' derivatives.

    Far from an equilibrium the deviations are held still, which points each type at its best one.
    Near it they move with the bids played, which makes the gains almost linear.
    """
    steps = np.diag(nudges)
    if gains.max() > _FAR:
        centre = measure.profile(now)
        return np.column_stack([measure(now + h / 3, centre) - gains for h in steps]) * 3 / nudges
    return np.column_stack([measure(now + h) - measure(now - h) for h in steps]) / (2 * nudges)


def _best_move(gains: Array, slopes: Array, penalty: Array) -> Array:
    """The move with the least linearised cost plus its `penalty`, by relaxed active sets."""
    move = np.zeros(len(penalty))
    for _ in range(_ACTIVE_SET_ROUNDS):
        active = gains + slopes @ move > 0
        rows = slopes[active]
        best = np.linalg.solve(rows.T @ rows + penalty, -rows.T @ gains[active])
        move += _RELAXATION * (best - move)
    return move


@dataclass
class Descent:
    """A descent's state, which a checkpoint holds by these names. `steps` counts those taken since
    the splines got so many `pieces`."""

    seed: int
    pieces: int
    coefficients: Array
    damping: float = _FIRST_DAMPING
    steps: int = 0

    @classmethod
    def begun(cls, problem: Problem, profile: Profile, seed: int) -> Descent:
        """At the splines of one piece that come nearest to `profile`."""
        return cls(seed, 1, Splines(problem, 1).fit(profile))

    def profile(self, problem: Problem, base: Profile) -> Profile:
        """`base`, with the moving agents where the descent has got to."""
        return Splines(problem, self.pieces).profile(base, self.coefficients)

    def step(self, problem: Problem, profile: Profile) -> Step:
        """One step down. Once steps gain little, the splines get twice the pieces."""
        splines, start = Splines(problem, self.pieces), self.coefficients
        seed = subseed(self.seed, self.pieces, self.steps)
        measure = Gains(problem, splines, profile, seed)
        precise = Gains(problem, splines, profile, seed + 1, _LOSS_BOOST)
        gained_little = self._move(splines, measure)
        moved, exhausted = splines.profile(profile, self.coefficients), False
        if self.steps >= (_FEWEST_STEPS if gained_little else _MOST_STEPS):
            exhausted = not _is_affordable(problem, 2 * self.pieces)
            if not exhausted:
                moved = self._refined(problem, moved)
        loss = max(float(precise(start).max()), 0.0) * splines.scale
        return Step(moved, loss, measure.evaluations + precise.evaluations, exhausted)

    def _move(self, splines: Splines, measure: Gains) -> bool:
        """Take the best damped move, if it lowers the cost. Says whether it gained little."""
        now = self.coefficients
        gains = measure(now)
        slopes = _slopes(measure, now, gains, splines.nudges(now))
        cost, dampings = _cost(gains), self.damping * _DAMPINGS
        moves = (_best_move(gains, slopes, each * splines.metric) for each in dampings)
        tries = [np.maximum(now + move, splines.floor) for move in moves]
        costs = [_cost(measure(each)) for each in tries]
        best, damping = int(np.argmin(costs)), dampings[-2]
        if costs[best] < cost:
            self.coefficients, damping = tries[best], dampings[best]
        self.damping = float(np.clip(damping, _LEAST_DAMPING, _MOST_DAMPING))
        self.steps += 1
        return costs[best] > _GOOD_STEP * cost

    def _refined(self, problem: Problem, profile: Profile) -> Profile:
        """Begin again from `profile`, with twice the pieces."""
        self.pieces *= 2
        splines = Splines(problem, self.pieces)
        self.coefficients, self.damping, self.steps = splines.fit(profile), _FIRST_DAMPING, 0
        return splines.profile(profile, self.coefficients)
