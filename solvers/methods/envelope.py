"""Damped best responses for all types at once, from one table of win chances and payments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auctiongym.support.threads import chunks
from solvers.expectation import pair_utilities
from solvers.game import Array, Profile, exact_of, linear_of, value_scale
from solvers.methods.base import (
    Iteration,
    Memory,
    Problem,
    Step,
    adaptive_due,
    damped,
    track_progress,
)
from solvers.planes import bid_axes, envelope, tabulate, usual_bids, utility_of
from solvers.sampling import Points, power_of_two, rival_bids, subseed
from solvers.strategies import PiecewiseLinear, grid_points, type_axes
from solvers.verification.integrated import grid_utilities, peaks

Response = tuple[list[Array], Array, float, int]
"""The knots, the best bids at them, the largest loss of the bids played, and the work done."""


def _integrated(
    problem: Problem, profile: Profile, agent: str, accuracy: float, temperature: float
) -> Response:
    game, exact = problem.game, exact_of(problem.game)
    assert exact is not None
    knots = min(power_of_two(accuracy**-0.5), 8192)
    axes, table = type_axes(game, agent, knots + 1), exact.table(agent, profile, knots)
    (low,), (high,) = usual_bids(game, agent)
    grid = np.linspace(low, high, max(knots // 2, 256) + 1)
    plane, types = np.array(table.independent(grid)), axes[0]
    bids = np.empty(len(types))
    for rows in chunks(len(types), 256):
        heights = grid_utilities(table, types[rows], grid, plane, agent in exact.coupled_agents)
        bids[rows], top = peaks(heights, grid)
        if temperature:
            weights = np.exp((heights - top[:, None]) / temperature)
            bids[rows] = weights @ grid / weights.sum(axis=1)
    some = slice(None, None, max(1, knots // 128))
    tried = np.column_stack([bids[some], profile[agent](types[some, None])])
    gains = pair_utilities(table, types[some], tried) @ [1, -1]
    return axes, bids[:, None], max(float(gains.max()), 0.0), knots * (len(grid) + tried.size)


def _refine_table(axes: list[Array], planes: Array, factor: int) -> tuple[list[Array], Array]:
    """Interpolate a table on to a finer grid of bids. The lowest bid, where it may jump, stays."""
    from scipy.interpolate import CubicSpline

    finer, table = [], planes.reshape(*map(len, axes), -1)
    for j, axis in enumerate(axes):
        places = np.linspace(1, len(axis) - 1, factor * (len(axis) - 2) + 1)
        points = np.interp(places, np.arange(len(axis)), axis)
        spline = CubicSpline(axis[1:], np.delete(table, 0, axis=j), axis=j)
        table = np.concatenate([table.take([0], axis=j), spline(points)], axis=j)
        finer.append(np.r_[axis[0], points])
    return finer, table


def _sampled(
    problem: Problem, profile: Profile, agent: str, accuracy: float, temperature: float, seed: int
) -> Response:
    game, linear = problem.game, linear_of(problem.game)
    assert linear is not None
    dim = len(game.bid_bounds(agent)[0])
    # One bid's table is cheap, and has kinks that interpolation would round off.
    side = 1024 if dim == 1 else int(min(np.clip(4.2 * accuracy**-0.25, 17, 41), 4096 ** (1 / dim)))
    samples = power_of_two(np.clip(3 / accuracy, 512, 1 << 17))
    rivals, coarse = (
        rival_bids(game, agent, profile, Points(samples, game.noise_dim, seed)),
        bid_axes(game, agent, side, 0),
    )
    planes = tabulate(linear, agent, rivals, grid_points(coarse), problem.workers)
    fine, table = _refine_table(coarse, planes, {1: 1, 2: 3}.get(dim, 2))
    knots = np.clip(power_of_two(1.5 * accuracy**-0.5), 16, 128) + 1
    axes = type_axes(game, agent, int(min(knots, 17_000 ** (1 / len(game.type_bounds(agent)[0])))))
    types = grid_points(axes)
    values = linear.bundle_values(agent, types)
    bids, best = envelope(values, table.reshape(-1, dim + 1), grid_points(fine), temperature)
    played = utility_of(PiecewiseLinear(fine, table)(profile[agent](types)), values)
    return axes, bids, max(float((best - played).max()), 0.0), samples * len(planes)


class EnvelopeMethod:
    """For games with tables or integrals. Grids and samples grow as the loss falls.

    Each time the loss stops falling the step is shortened, which averages out sampling noise.
    """

    rescue = True

    def settings(self) -> dict[str, object]:
        return {"name": "envelope"}

    def due(self, problem: Problem, history: Sequence[Iteration]) -> bool:
        """Integrals are cheap, so go well past the target: bids lag the square root of the loss."""
        deep = (
            exact_of(problem.game) is None
            or len(history) > 40
            or history[-1].loss <= problem.epsilon / 200
        )
        return deep and adaptive_due(problem, history)

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        game, scale = problem.game, value_scale(problem.game)
        exact, stalls = exact_of(game) is not None, memory.get("stalls", 0)
        accuracy = max(
            problem.epsilon, min(memory.get("least", scale) / (20 if exact else 2), scale / 100)
        )
        weight = (0.6 if exact else 0.4) * 0.6**stalls
        moved, loss, evaluations = dict(profile), 0.0, 0
        for name, agents in problem.groups.items():
            if exact:
                temperature = accuracy if stalls else 0.0
                response = _integrated(problem, profile, agents[0], accuracy / scale, temperature)
            else:
                seed = subseed(problem.seed, "step", iteration, name)
                response = _sampled(
                    problem,
                    profile,
                    agents[0],
                    accuracy / scale,
                    accuracy / (20 if stalls else 6),
                    seed,
                )
            axes, bids, own_loss, work = response
            moved |= damped(game, profile, agents, axes, bids, weight)
            loss, evaluations = max(loss, own_loss), evaluations + work
        return Step(moved, loss, evaluations, exhausted=track_progress(memory, loss, weight))
