"""Levenberg-Marquardt descent on the gains from deviating, for types of one number.

Under first price or all-pay, a best response magnifies every wiggle in a rival's strategy, so
iterating it diverges. Here strategies are cubic splines, and each step lowers the summed squares
of many types' gains from many deviations, counting how the step changes the rivals' gains too.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.games.protocols import Array, Game, Profile, exact_of, is_slow, linear_of, value_scale
from solvers.search.method import Memory, Problem, Step
from solvers.strategies.grids import PiecewiseLinear, grid_points
from solvers.support.sampling import Points, subseed
from solvers.utility.comparison import ordinary_samples
from solvers.utility.expectation import Expectation, Plain, Quadrature, Tables, expected
from solvers.utility.planes import JUST_ABOVE, bid_axes, stencil, usual_bids

_MOST_PIECES, _MOST_STEPS, _MOST_UNKNOWNS = 32, 8, 256
_KNOTS = np.linspace(0, 1, 513)
_DAMPINGS = np.array([0.03, 0.2, 1, 5, 30, 1000])
"""Each step tries these multiples of the damping that did best in the last one."""


def _places(count: int) -> Array:
    """Shares of the type range. They crowd toward the top, where strategies bend most."""
    return 1 - np.linspace(1, 0, count + 1) ** 1.5


def _unknowns(problem: Problem, pieces: int) -> list[int]:
    """How many coefficients each group has."""
    groups = problem.groups.values()
    return [(pieces + 3) * len(problem.game.bid_bounds(agents[0])[0]) for agents in groups]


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
        self._ends = np.cumsum(_unknowns(self.problem, self.pieces))[:-1]
        lowest = np.concatenate([game.bid_bounds(agent)[0] for agent in self.leaders])
        self.floor = np.repeat(lowest / self.scale, self.pieces + 3)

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
            low, high = self.problem.game.bid_bounds(agents[0])
            # A floor that rises a little spares the lowest bids from ties, and the cost from jumps.
            top = usual_bids(self.problem.game, agents[0])[1]
            bids = np.clip(bids, low + JUST_ABOVE / 2 * (top - low) * _KNOTS[:, None], high)
            moved |= dict.fromkeys(
                agents, PiecewiseLinear([*self.types(agents[0], _KNOTS).T], bids)
            )
        return moved

    def nudges(self, coefficients: Array) -> Array:
        """Steps for derivatives. They are wide, or they would count single samples changing hands,
        but narrower where a strategy is flat, since rivals' bids crowd together there."""
        rises = np.abs(np.gradient(coefficients.reshape(-1, self.pieces + 3), axis=1)).ravel()
        return np.clip(0.15 * self.pieces**0.5 * rises, 1e-3, 0.03 / self.pieces**0.5)

    def metric(self, unknowns: int) -> Array:
        """The size of a step, which counts its slope too and so favours smooth ones."""
        size = self.pieces + 3
        slopes = size * np.diff(np.eye(size), axis=0)
        return np.kron(np.eye(unknowns // size), np.eye(size) + 0.1 * slopes.T @ slopes) / size


class _Gains:
    """Each type's gain from bids near and far from its own, and from a grid, on one sample."""

    def __init__(self, splines: _Splines, profile: Profile, seed: int, boost: int = 1) -> None:
        problem, game = splines.problem, splines.problem.game
        self._splines, self._base, self.evaluations = splines, profile, 0
        shares = _test_shares(game, splines.pieces, seed)
        self._types = {agent: splines.types(agent, shares) for agent in splines.leaders}
        self._deviations = {agent: _deviations(game, agent) for agent in splines.leaders}
        samples = min(4 * ordinary_samples(game, problem.effort), 8192)
        self._points = Points(boost * samples, game.noise_dim, seed, block=boost * samples)

    @cached_property
    def _drawn(self) -> dict[str, Array]:
        return self._splines.problem.game.draw_types(*self._points)

    def profile(self, coefficients: Array) -> Profile:
        return self._splines.profile(self._base, coefficients)

    def __call__(self, coefficients: Array, centre: Profile | None = None) -> Array:
        """The gains under `coefficients`, of deviations from the bids of `centre`, or their own."""
        game, gains, profile = self._splines.problem.game, [], self.profile(coefficients)
        around = centre or profile
        ends = [around[agent](np.array(game.type_bounds(agent))) for agent in game.agents]
        for agent, expectation in zip(self._types, self._against(profile), strict=True):
            types, (moves, grid) = self._types[agent], self._deviations[agent]
            # Utility is likeliest to have a kink at the highest and lowest bids of the rivals.
            grid = np.vstack([grid, *(bids for bids in ends if bids.shape[1] == grid.shape[1])])
            near = around[agent](types)[:, None] + moves
            tried = np.hstack([near, np.broadcast_to(grid, (len(types), *grid.shape))])
            bids = np.hstack(
                [profile[agent](types)[:, None], np.clip(tried, *game.bid_bounds(agent))]
            )
            utilities = expected(expectation, types, bids)
            gains.append((utilities[:, 1:] - utilities[:, :1]).ravel())
            self.evaluations += utilities.size * self._points.count
        return np.concatenate(gains) / self._splines.scale

    def _against(self, profile: Profile) -> list[Expectation]:
        game, workers = self._splines.problem.game, self._splines.problem.workers
        if exact_of(game) is not None:
            return [Quadrature(game, agent, profile, 512) for agent in self._types]
        if (linear := linear_of(game)) is None:
            return [Plain(game, agent, profile, self._points, workers) for agent in self._types]
        bids = {agent: profile[agent](types) for agent, types in self._drawn.items()}
        return [
            Tables(linear, agent, [(1.0, {a: b for a, b in bids.items() if a != agent})], workers)
            for agent in self._types
        ]


def _test_shares(game: Game, pieces: int, seed: int) -> Array:
    """Where to measure. The places crowd toward both ends, and shift from step to step, so that no
    loss can hide between them. A copula can pin the rivals down beside an end, but not at it."""
    count = max(16 if linear_of(game) is None else 48, 3 * pieces)
    angles = np.pi * (np.arange(count) + np.random.default_rng(seed).random()) / count
    return np.r_[0.0, 1e-4, (1 - np.cos(angles)) / 2, 1 - 1e-4, 1.0]


def _deviations(game: Game, agent: str) -> tuple[Array, Array]:
    """Moves from the bid played, and bids that include the lowest."""
    low, high = usual_bids(game, agent)
    sizes = np.geomspace(0.003, 0.3, 7 if len(low) == 1 else 5)
    moves = (sizes[:, None, None] * stencil(len(low))).reshape(-1, len(low)) * (high - low)
    grid = grid_points(bid_axes(game, agent, 2 if len(low) == 1 else 3, 0))
    return moves, grid


def _cost(gains: Array) -> float:
    return float(np.square(np.maximum(gains, 0)).sum())


def _slopes(measure: _Gains, now: Array, gains: Array, nudges: Array) -> Array:
    """The gains' derivatives.

    Far from an equilibrium the deviations are held still, which points each type at its best one.
    Near it they move with the bids played, which makes the gains almost linear.
    """
    steps = np.diag(nudges)
    if gains.max() > 5e-3:
        centre = measure.profile(now)
        return np.column_stack([measure(now + h / 3, centre) - gains for h in steps]) * 3 / nudges
    return np.column_stack([measure(now + h) - measure(now - h) for h in steps]) / (2 * nudges)


def _best_move(gains: Array, slopes: Array, penalty: Array) -> Array:
    """The move with the least linearised cost plus its `penalty`, by relaxed active sets."""
    move = np.zeros(len(penalty))
    for _ in range(12):
        active = gains + slopes @ move > 0
        rows = slopes[active]
        move += 0.7 * (np.linalg.solve(rows.T @ rows + penalty, -rows.T @ gains[active]) - move)
    return move


def applies(problem: Problem) -> bool:
    """Whether every moving type is one number, and the unknowns are few enough. A game with tables
    for bids of several numbers is better served by averaging them, and a slow one has too few
    samples for derivatives."""
    game = problem.game
    for agent, *_ in problem.groups.values():
        span, several = np.ptp(game.type_bounds(agent), axis=0), len(game.bid_bounds(agent)[0]) > 1
        if len(span) > 1 or span[0] == 0 or (several and linear_of(game) is not None):
            return False
    return not is_slow(game) and sum(_unknowns(problem, 1)) <= _MOST_UNKNOWNS


def begin(problem: Problem, profile: Profile, memory: Memory, pieces: int = 1) -> Profile:
    """Fit splines of so many `pieces` to the profile. `memory` must hold a ``seed``."""
    splines = _Splines(problem, pieces)
    memory |= {"pieces": pieces, "coefficients": splines.fit(profile), "damping": 0.01, "steps": 0}
    return splines.profile(profile, memory["coefficients"])


def step(problem: Problem, profile: Profile, memory: Memory) -> Step:
    """One step down. Once steps gain little, the splines get twice the pieces."""
    splines, now = _Splines(problem, memory["pieces"]), memory["coefficients"]
    seed = subseed(memory["seed"], splines.pieces, memory["steps"])
    measure, precise = _Gains(splines, profile, seed), _Gains(splines, profile, seed + 1, boost=4)
    gains = measure(now)
    slopes = _slopes(measure, now, gains, splines.nudges(now))
    cost, dampings = _cost(gains), memory["damping"] * _DAMPINGS
    metric = splines.metric(len(now))
    moves = (_best_move(gains, slopes, each * metric) for each in dampings)
    tries = [np.maximum(now + move, splines.floor) for move in moves]
    costs = [_cost(measure(each)) for each in tries]
    best = int(np.argmin(costs))
    if costs[best] < cost:
        memory["coefficients"] = tries[best]
    damping = dampings[best] if costs[best] < cost else dampings[-2]
    memory |= {"damping": float(np.clip(damping, 1e-8, 10)), "steps": memory["steps"] + 1}
    moved, exhausted = splines.profile(profile, memory["coefficients"]), False
    if memory["steps"] >= (2 if costs[best] > 0.7 * cost else _MOST_STEPS):
        pieces = 2 * splines.pieces
        exhausted = pieces > _MOST_PIECES or sum(_unknowns(problem, pieces)) > _MOST_UNKNOWNS
        moved = moved if exhausted else begin(problem, moved, memory, pieces)
    loss = max(float(precise(now).max()), 0.0) * splines.scale
    return Step(moved, loss, measure.evaluations + precise.evaluations, exhausted)
