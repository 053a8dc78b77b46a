"""Damped best responses for all types at once, from one table of win chances and payments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auctiongym.support.threads import chunks
from solvers.expectation import pair_utilities
from solvers.game import Profile, exact_of, value_scale
from solvers.methods.averaging import averaged_step
from solvers.methods.base import (
    Iteration,
    Memory,
    Pace,
    Problem,
    Step,
    adaptive_due,
    damped,
    track_progress,
)
from solvers.methods.tables import draw_table, knot_axes
from solvers.planes import usual_bids
from solvers.sampling import power_of_two, subseed
from solvers.strategies import grid_points, type_axes
from solvers.symmetry import shared_orders
from solvers.tables import Table
from solvers.verification.integrated import grid_utilities, peaks


def _integrated(problem: Problem, profile: Profile, agents: list[str], pace: Pace) -> Step:
    game, exact, agent = problem.game, exact_of(problem.game), agents[0]
    assert exact is not None
    knots = min(power_of_two((pace.accuracy / value_scale(game)) ** -0.5), 8192)
    axes, table = type_axes(game, agent, knots + 1), exact.table(agent, profile, knots)
    (low,), (high,) = usual_bids(game, agent)
    grid = np.linspace(low, high, max(knots // 2, 256) + 1)
    plane, types = np.array(table.independent(grid)), axes[0]
    bids = np.empty(len(types))
    for rows in chunks(len(types), 256):
        heights = grid_utilities(table, types[rows], grid, plane, agent in exact.coupled_agents)
        bids[rows], top = peaks(heights, grid)
        if pace.stalls:
            weights = np.exp((heights - top[:, None]) / pace.accuracy)
            bids[rows] = weights @ grid / weights.sum(axis=1)
    some = slice(None, None, max(1, knots // 128))
    tried = np.column_stack([bids[some], profile[agent](types[some, None])])
    gains = pair_utilities(table, types[some], tried) @ [1, -1]
    moved = damped(game, profile, agents, axes, bids[:, None], pace.weight)
    return Step(moved, max(float(gains.max()), 0.0), knots * (len(grid) + tried.size))


def _sampled(problem: Problem, profile: Profile, agents: list[str], pace: Pace, seed: int) -> Step:
    game, agent = problem.game, agents[0]
    grid, planes, priced = draw_table(problem, profile, agent, pace, seed)
    table = Table(game, agent, grid, planes, shared_orders(game, agents))
    axes = knot_axes(game, agent, pace.accuracy / value_scale(game))
    bids = table.respond(grid_points(axes), pace.accuracy / 6)[0]
    loss = table.worst_loss(profile[agent], axes)
    return Step(damped(game, profile, agents, axes, bids, pace.weight), loss, priced)


class EnvelopeMethod:
    """For games with tables or integrals. Grids and samples grow as the loss falls.

    Each time the loss stops falling the step is shortened, which averages out sampling noise.
    After such a stall, the group furthest from the target, and any far from it, averages its
    sampled tables in the place of its strategies.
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
        exact, scale = exact_of(problem.game) is not None, value_scale(problem.game)
        stalls = memory.get("stalls", 0)
        near = min(memory.get("least", scale) / (20 if exact else 2 * 2**stalls), scale / 100)
        pace = Pace(max(problem.epsilon, near), (0.6 if exact else 0.4) * 0.6**stalls, stalls)
        lately = {name: notes["least"] for name, notes in memory.get("groups", {}).items()}
        far = min(max(lately.values(), default=0.0), 2 * problem.epsilon)
        behind = {
            name for name, least in lately.items() if least >= max(far, 0.7 * problem.epsilon)
        }
        moved, loss, evaluations = dict(profile), 0.0, 0
        for name, agents in problem.groups.items():
            seed = subseed(problem.seed, "step", iteration, name)
            notes = memory.setdefault("groups", {}).setdefault(name, {"least": scale})
            if exact:
                own = _integrated(problem, profile, agents, pace)
            elif "mean" in notes or stalls > 5 or (stalls and name in behind):
                own = averaged_step(problem, profile, agents, pace, seed, notes)
            else:
                own = _sampled(problem, profile, agents, pace, seed)
            notes["least"] = min(own.loss, 1.05 * notes["least"])
            moved |= own.profile
            loss, evaluations = max(loss, own.loss), evaluations + own.evaluations
        return Step(moved, loss, evaluations, track_progress(memory, loss, pace.weight))
