"""Fictitious play: respond in full to a running mean of tables.

Unlike damping the strategy, it never blends two good bids into a bad one, so the response may jump.
Each table is on a randomly shifted grid. On a fixed one, bids would gather at its points.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from solvers.game import Array, Game, Profile, value_scale
from solvers.methods.base import Memory, Pace, Problem, Step
from solvers.methods.tables import Table, finer, knot_axes, table_points, table_side, tabulator
from solvers.planes import JUST_ABOVE, usual_bids
from solvers.strategies import PiecewiseLinear, grid_points

_MOST_BIDS = 2200


def _axes(game: Game, agent: str, side: int, reach: float, shift: float) -> list[Array]:
    """Bids that crowd into the share `reach` of the usual ones, shifted by part of a step."""
    axes = []
    for low, high in zip(*usual_bids(game, agent), strict=True):
        places = (np.arange(side - 1) + shift) / side
        shares = reach * (0.7 * places + 0.3 * places**2) + (1 - reach) * places**12
        axes.append(low + (high - low) * np.r_[0.0, JUST_ABOVE, shares, 1.0])
    return axes


def _onto(planes: Array, axes: list[Array], onto: list[Array]) -> Array:
    """Linear interpolation: each new plane is a lottery over real bids, so it promises no more."""
    return PiecewiseLinear.from_policy(PiecewiseLinear(axes, planes), onto).bids


def _sampled_onto(
    planes_of: Callable[[Array], Array], grid: list[Array], onto: list[Array]
) -> Array:
    """The table on `grid`, interpolated on to other axes.

    Where a bidder's two bids cross, which of them wins can change at a stroke. So the diagonal is
    tabulated from both sides, and each side is interpolated by itself.
    """
    bids, count, shape = grid_points(grid), len(grid[0]), (*map(len, grid), -1)
    if len(grid) != 2 or not np.array_equal(grid[0], grid[1]):
        return _onto(planes_of(bids).reshape(shape), grid, onto)
    beside = grid[0][:, None] + np.eye(2)[:, None] * (grid[0][1] - grid[0][0]) / 2
    planes = planes_of(np.vstack([bids, *beside]))
    table, (lower, upper) = planes[: len(bids)].reshape(shape), np.split(planes[len(bids) :], 2)
    at, sides = np.arange(1, count), []
    for side, edge in ((table.copy(), lower), (table.swapaxes(0, 1).copy(), upper)):
        side[at, at] = edge[at]
        # Continuing each triangle beside the diagonal to its fourth corner keeps it flat.
        side[at[:-1], at[1:]] = edge[at[:-1]] + edge[at[1:]] - side[at[1:], at[:-1]]
        sides.append(_onto(side, grid, onto))
    share = (np.sign(np.subtract.outer(*onto))[..., None] + 1) / 2
    return np.asarray(share * sides[0] + (1 - share) * sides[1].swapaxes(0, 1))


def _regrid(problem: Problem, agent: str, played: Array, stalls: int, memory: Memory) -> None:
    """Move the running means to a finer grid, around the bids played."""
    game = problem.game
    low, high = usual_bids(game, agent)
    side = table_side(game, agent, problem.epsilon / value_scale(game))
    side = int(max(side, min((1 + 0.6 * stalls) * side, _MOST_BIDS ** (1 / len(low)))))
    reach = float(np.clip(1.3 * np.quantile((played - low) / (high - low), 0.995), 0.1, 1))
    axes = finer(_axes(game, agent, side, reach, 1.0))
    for key in {"mean", "recent"} & set(memory):
        memory[key] = _onto(memory[key], memory["axes"], axes)
    memory |= {"stalls": stalls, "side": side, "reach": reach, "axes": axes}


def averaged_step(
    problem: Problem, profile: Profile, agents: list[str], pace: Pace, seed: int, memory: Memory
) -> Step:
    """One group's step. Its loss is read from a mean of recent tables, which has less noise."""
    game, agent = problem.game, agents[0]
    accuracy = pace.accuracy / value_scale(game)
    knots = knot_axes(game, agent, accuracy)
    types = grid_points(knots)
    played = profile[agent](types)
    if memory.get("stalls") != pace.stalls:
        _regrid(problem, agent, played, pace.stalls, memory)
    axes = memory["axes"]
    shift = np.random.default_rng(seed).uniform(0.3, 1.3)
    grid = _axes(game, agent, memory["side"], memory["reach"], shift)
    points = table_points(game, accuracy, pace.stalls, seed)
    planes = _sampled_onto(tabulator(problem, profile, agent, points), grid, axes)
    for key, weight in (("mean", pace.weight), ("recent", min(0.4, 2 * pace.weight))):
        memory[key] = planes + (1 - weight) * (memory.get(key, planes) - planes)
    recent, mean = (Table(game, agents, axes, memory[key]) for key in ("recent", "mean"))
    loss = float((recent.respond(types, 0.0)[1] - recent.utility(types, played)).max())
    strategy = mean.strategy(knots, pace.accuracy)
    return Step(
        dict.fromkeys(agents, strategy), max(loss, 0.0), points.count * math.prod(map(len, grid))
    )
