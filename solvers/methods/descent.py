"""Levenberg-Marquardt descent on the gains from deviating, for types of one number.

Under first price or all-pay, a best response magnifies every wiggle in a rival's strategy, so
iterating it diverges. Here strategies are cubic splines, and each step lowers the summed squares
of many types' gains from many deviations, counting how the step changes the rivals' gains too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.expectation import Quadrature, expected, monte_carlo
from solvers.game import Array, Profile, exact_of, value_scale
from solvers.judge import ordinary_samples
from solvers.methods.base import Memory, Problem, Step
from solvers.planes import bid_axes, stencil, usual_bids
from solvers.sampling import Points, subseed
from solvers.strategies import PiecewiseLinear, grid_points

_MOST_PIECES, _MOST_STEPS, _MOST_UNKNOWNS = 32, 8, 256
_KNOTS = np.linspace(0, 1, 513)
_DAMPINGS = np.array([0.03, 0.2, 1, 5, 30, 1000])
"""Each step tries these multiples of the damping that did best in the last one."""


def _places(count: int) -> Array:
    """Shares of the type range. They crowd toward the top, where strategies bend most."""
    return 1 - np.linspace(1, 0, count + 1) ** 1.5


def _unknowns(problem: Problem, pieces: int) -> int:
    sizes = (len(problem.game.bid_bounds(agent)[0]) for agent, *_ in problem.groups.values())
    return (pieces + 3) * sum(sizes)


@dataclass
class _Splines:
    """The moving strategies, as one vector of coefficients in units of the game's values."""

    problem: Problem
    pieces: int

    def __post_init__(self) -> None:
        from scipy.interpolate import BSpline

        game, self.scale = self.problem.game, value_scale(self.problem.game)
        joints = np.r_[0, 0, 0, _places(self.pieces), 1, 1, 1]
        self._basis = BSpline.design_matrix(_KNOTS, joints, 3).toarray()
        self._groups = list(self.problem.groups.values())
        self.leaders = [agents[0] for agents in self._groups]
        sizes = [(self.pieces + 3) * len(game.bid_bounds(agent)[0]) for agent in self.leaders]
        self._ends = np.cumsum(sizes)[:-1]

    def types(self, agent: str, shares: Array) -> Array:
        low, high = self.problem.game.type_bounds(agent)
        return np.asarray(low + (high - low) * shares[:, None])

    def fit(self, profile: Profile) -> Array:
        bids = (profile[agent](self.types(agent, _KNOTS)) for agent in self.leaders)
        fits = [np.linalg.lstsq(self._basis, each / self.scale)[0].T.ravel() for each in bids]
        return np.concatenate(fits)

    def profile(self, base: Profile, coefficients: Array) -> Profile:
        moved = dict(base)
        for agents, own in zip(self._groups, np.split(coefficients, self._ends), strict=True):
            bids = self.scale * self._basis @ own.reshape(-1, self.pieces + 3).T
            bids = np.clip(bids, *self.problem.game.bid_bounds(agents[0]))
            moved |= dict.fromkeys(
                agents, PiecewiseLinear([*self.types(agents[0], _KNOTS).T], bids)
            )
        return moved

    def metric(self, unknowns: int) -> Array:
        """The size of a step, which counts its slope too and so favours smooth ones."""
        size = self.pieces + 3
        slopes = size * np.diff(np.eye(size), axis=0)
        return np.kron(np.eye(unknowns // size), np.eye(size) + 0.1 * slopes.T @ slopes) / size


class _Gains:
    """Each type's gain from each deviation, on one sample."""

    def __init__(self, splines: _Splines, profile: Profile) -> None:
        problem, shares = splines.problem, _places(max(16, 3 * splines.pieces))
        self._splines, self._base, self.evaluations = splines, profile, 0
        self._types = {agent: splines.types(agent, shares) for agent in splines.leaders}
        samples = min(4 * ordinary_samples(problem.game, problem.effort), 8192)
        self._points = Points(samples, problem.game.noise_dim, subseed(problem.seed, "descent"))

    def deviations(self, coefficients: Array) -> dict[str, Array]:
        """Bids near and far from those played, and a grid that includes the lowest."""
        game, found = self._splines.problem.game, {}
        profile = self._splines.profile(self._base, coefficients)
        for agent, types in self._types.items():
            low, high = usual_bids(game, agent)
            sizes = np.geomspace(0.002, 0.4, 7 if len(low) == 1 else 5)
            moves = (sizes[:, None, None] * stencil(len(low))).reshape(-1, len(low)) * (high - low)
            grid = grid_points(bid_axes(game, agent, 2 if len(low) == 1 else 3, 0))
            near = np.clip(profile[agent](types)[:, None] + moves, *game.bid_bounds(agent))
            found[agent] = np.hstack([near, np.broadcast_to(grid, (len(types), *grid.shape))])
        return found

    def __call__(self, coefficients: Array, deviations: dict[str, Array]) -> Array:
        problem, gains = self._splines.problem, []
        profile = self._splines.profile(self._base, coefficients)
        for agent, types in self._types.items():
            setting = problem.game, agent, profile
            expectation = (
                monte_carlo(*setting, self._points, problem.workers)
                if exact_of(problem.game) is None
                else Quadrature(*setting, 512)
            )
            bids = np.hstack([profile[agent](types)[:, None], deviations[agent]])
            utilities = expected(expectation, types, bids)
            gains.append((utilities[:, 1:] - utilities[:, :1]).ravel())
            self.evaluations += utilities.size * self._points.count
        return np.concatenate(gains) / self._splines.scale


def _cost(gains: Array) -> float:
    return float(np.square(np.maximum(gains, 0)).sum())


def _best_move(gains: Array, slopes: Array, penalty: Array) -> Array:
    """The move with the least linearised cost plus its `penalty`, by relaxed active sets."""
    move = np.zeros(len(penalty))
    for _ in range(12):
        active = gains + slopes @ move > 0
        rows = slopes[active]
        move += 0.7 * (np.linalg.solve(rows.T @ rows + penalty, -rows.T @ gains[active]) - move)
    return move


def applies(problem: Problem) -> bool:
    """Whether every moving type is one number, and the unknowns are few enough."""
    spans = [np.ptp(problem.game.type_bounds(a), axis=0) for a, *_ in problem.groups.values()]
    return all(len(s) == 1 and s[0] > 0 for s in spans) and _unknowns(problem, 1) <= _MOST_UNKNOWNS


def begin(problem: Problem, profile: Profile, memory: Memory, pieces: int = 1) -> Profile:
    """Fit splines of so many `pieces` to the profile, and note them in `memory`."""
    splines = _Splines(problem, pieces)
    memory |= {"pieces": pieces, "coefficients": splines.fit(profile), "damping": 0.01, "steps": 0}
    return splines.profile(profile, memory["coefficients"])


def step(problem: Problem, profile: Profile, memory: Memory) -> Step:
    """One step down. Once steps gain little, the splines get twice the pieces."""
    splines, now = _Splines(problem, memory["pieces"]), memory["coefficients"]
    measure = _Gains(splines, profile)
    deviations = measure.deviations(now)
    gains, nudge = measure(now, deviations), 1e-3
    slopes = np.column_stack(
        [(measure(now + nudge * unit, deviations) - gains) / nudge for unit in np.eye(len(now))]
    )
    cost, dampings = _cost(gains), memory["damping"] * _DAMPINGS
    tries = [now + _best_move(gains, slopes, each * splines.metric(len(now))) for each in dampings]
    costs = [_cost(measure(each, measure.deviations(each))) for each in tries]
    best = int(np.argmin(costs))
    if costs[best] < cost:
        memory["coefficients"] = tries[best]
    damping = dampings[best] if costs[best] < cost else dampings[-2]
    memory |= {"damping": float(np.clip(damping, 1e-8, 10)), "steps": memory["steps"] + 1}
    moved, exhausted = splines.profile(profile, memory["coefficients"]), False
    if memory["steps"] >= (2 if costs[best] > 0.7 * cost else _MOST_STEPS):
        pieces = 2 * splines.pieces
        exhausted = pieces > _MOST_PIECES or _unknowns(problem, pieces) > _MOST_UNKNOWNS
        moved = moved if exhausted else begin(problem, moved, memory, pieces)
    return Step(moved, max(float(gains.max()), 0.0) * splines.scale, measure.evaluations, exhausted)
