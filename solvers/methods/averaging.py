"""Fictitious play: respond in full to a running mean of tables.

Unlike damping the strategy, it never blends two good bids into a bad one, so the response may jump.
Each table is on a randomly shifted grid. On a fixed one, bids would gather at its points.
"""

from __future__ import annotations

import numpy as np

from solvers.game import Array, Game, Profile, value_scale
from solvers.methods.base import Memory, Pace, Problem, Step
from solvers.methods.tables import Table, finer, knot_axes, sample_planes, table_side
from solvers.planes import JUST_ABOVE, usual_bids
from solvers.sampling import Points, power_of_two
from solvers.strategies import PiecewiseLinear, grid_points

_MOST_BIDS = 2200
_RECENT_WEIGHT = 0.4


def _axes(game: Game, agent: str, side: int, reach: float, shifts: Array) -> list[Array]:
    """Bids that crowd into the share `reach` of the usual ones, shifted by parts of a step."""
    axes = []
    for low, high, shift in zip(*usual_bids(game, agent), shifts, strict=True):
        places = (np.arange(side - 1) + shift) / side
        shares = reach * (0.7 * places + 0.3 * places**2) + (1 - reach) * places**12
        axes.append(low + (high - low) * np.r_[0.0, JUST_ABOVE, shares, 1.0])
    return axes


def _onto(planes: Array, axes: list[Array], onto: list[Array]) -> Array:
    """Linear interpolation: each new plane is a lottery over real bids, so it promises no more."""
    return PiecewiseLinear.from_policy(PiecewiseLinear(axes, planes), onto).bids


def _regrid(problem: Problem, agent: str, played: Array, stalls: int, memory: Memory) -> None:
    """Move the running means to a finer grid, around the bids played."""
    game = problem.game
    low, high = usual_bids(game, agent)
    side = table_side(game, agent, problem.epsilon / value_scale(game))
    side = int(max(side, min((1 + 0.6 * stalls) * side, _MOST_BIDS ** (1 / len(low)))))
    reach = float(np.clip(1.3 * np.quantile((played - low) / (high - low), 0.995), 0.1, 1))
    axes = finer(_axes(game, agent, side, reach, np.ones(len(low))))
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
    shifts = np.random.default_rng(seed).uniform(0.3, 1.3, len(axes))
    grid = _axes(game, agent, memory["side"], memory["reach"], shifts)
    points = Points(power_of_two(np.clip(6 / accuracy, 512, 1 << 17)), game.noise_dim, seed)
    sampled = sample_planes(problem, profile, agent, grid, points)
    planes = _onto(sampled, grid, axes)
    for key, weight in (("mean", pace.weight), ("recent", _RECENT_WEIGHT)):
        memory[key] = planes + (1 - weight) * (memory.get(key, planes) - planes)
    recent, mean = (Table(game, agents, axes, memory[key]) for key in ("recent", "mean"))
    loss = float((recent.respond(types, 0.0)[1] - recent.utility(types, played)).max())
    strategy = mean.strategy(knots, pace.accuracy / 4, pace.accuracy / 2)
    return Step(
        dict.fromkeys(agents, strategy), max(loss, 0.0), points.count * sampled[..., 0].size
    )
