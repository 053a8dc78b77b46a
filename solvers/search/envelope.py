"""Damped best responses for all types at once, from integrals of win chances and payments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auctiongym.support.threads import chunks
from solvers.games.protocols import Profile, exact_of, value_scale
from solvers.search.method import (
    Iteration,
    Memory,
    Problem,
    Step,
    adaptive_due,
    damped,
    track_progress,
)
from solvers.strategies.grids import type_axes
from solvers.support.sampling import power_of_two
from solvers.utility.expectation import pair_utilities
from solvers.utility.planes import usual_bids
from solvers.verification.integrated import grid_utilities, peaks

_WEIGHT = 0.6
"""The share of the way that a step goes. Each stall multiplies it by this again."""


def _respond(
    problem: Problem, profile: Profile, agents: list[str], accuracy: float, stalls: int
) -> Step:
    """One group's step, on grids that resolve a loss of `accuracy`."""
    game, exact, agent = problem.game, exact_of(problem.game), agents[0]
    assert exact is not None
    knots = min(power_of_two((accuracy / value_scale(game)) ** -0.5), 8192)
    axes, table = type_axes(game, agent, knots + 1), exact.table(agent, profile, knots)
    (low,), (high,) = usual_bids(game, agent)
    grid = np.linspace(low, high, max(knots // 2, 256) + 1)
    plane, types = np.array(table.independent(grid)), axes[0]
    bids = np.empty(len(types))
    for rows in chunks(len(types), 256):
        heights = grid_utilities(table, types[rows], grid, plane, agent in exact.coupled_agents)
        bids[rows], top = peaks(heights, grid)
        if stalls:
            weights = np.exp((heights - top[:, None]) / accuracy)
            bids[rows] = weights @ grid / weights.sum(axis=1)
    some = slice(None, None, max(1, knots // 128))
    tried = np.column_stack([bids[some], profile[agent](types[some, None])])
    gains = pair_utilities(table, types[some], tried) @ [1, -1]
    moved = damped(game, profile, agents, axes, bids[:, None], _WEIGHT * _WEIGHT**stalls)
    return Step(moved, max(float(gains.max()), 0.0), knots * (len(grid) + tried.size))


class EnvelopeMethod:
    """For games with integrals. Grids grow as the loss falls, and steps shorten when it stalls."""

    rescue = True

    def settings(self) -> dict[str, object]:
        return {"name": "envelope"}

    def due(self, problem: Problem, history: Sequence[Iteration]) -> bool:
        """Integrals are cheap, so go well past the target: bids lag the square root of the loss."""
        deep = len(history) > 40 or history[-1].loss <= problem.epsilon / 200
        return deep and adaptive_due(problem, history)

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        scale, stalls = value_scale(problem.game), memory.get("stalls", 0)
        accuracy = max(problem.epsilon, min(memory.get("least", scale) / 20, scale / 100))
        moved, loss, evaluations = dict(profile), 0.0, 0
        for agents in problem.groups.values():
            own = _respond(problem, profile, agents, accuracy, stalls)
            moved |= own.profile
            loss, evaluations = max(loss, own.loss), evaluations + own.evaluations
        exhausted = track_progress(memory, loss, _WEIGHT * _WEIGHT**stalls)
        return Step(moved, loss, evaluations, exhausted)
