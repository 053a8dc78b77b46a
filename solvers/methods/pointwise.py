"""Damped best responses from a Monte Carlo search at each control point, for any game."""

from __future__ import annotations

from functools import partial

import numpy as np

from solvers.game import Profile, value_scale
from solvers.methods.base import Memory, Problem, Step, damped, track_progress
from solvers.planes import bid_axes
from solvers.sampling import power_of_two, sobol, subseed
from solvers.strategies import grid_points, type_axes
from solvers.verification.general import expected_utility
from solvers.verification.pattern import pattern_search


class PointwiseMethod:
    """Pattern search on Sobol points with common random numbers. It needs only a utility."""

    def settings(self) -> dict[str, object]:
        return {"name": "pointwise"}

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        game, scale = problem.game, value_scale(problem.game)
        accuracy = max(problem.epsilon, min(memory.get("least", scale) / 2, scale / 100)) / scale
        weight = 0.4 * 0.6 ** memory.get("stalls", 0)
        samples = power_of_two(np.clip(1 / accuracy, 512, 1 << 14))
        uniforms = sobol(samples, game.noise_dim, subseed(problem.seed, "step", iteration))
        moved, loss = dict(profile), 0.0
        for agents in problem.groups.values():
            agent, bounds = agents[0], game.bid_bounds(agents[0])
            dim = len(game.type_bounds(agent)[0])
            axes = type_axes(
                game, agent, max(3, int(min(0.3 * accuracy**-0.5 + 4, 300 ** (1 / dim))))
            )
            types = grid_points(axes)
            utility = partial(expected_utility, game, agent, profile, problem.workers, uniforms)
            played = np.clip(profile[agent](types), *bounds)[:, None]
            grid = grid_points(bid_axes(game, agent, 9 if played.shape[2] == 1 else 4, 1))
            starts = np.concatenate(
                [played, np.broadcast_to(grid, (len(types), *grid.shape))], axis=1
            )
            step, tolerance = (bounds[1] - bounds[0]) / 32, accuracy * scale / 8
            bids, best = pattern_search(utility, types, starts, step, bounds, tolerance, 10)
            loss = max(loss, float((best - utility(types, played)[:, 0]).max()))
            moved |= damped(game, profile, agents, axes, bids, weight)
        return Step(moved, loss, exhausted=track_progress(memory, loss, weight))
