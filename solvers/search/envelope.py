"""Damped best responses for all types at once, from integrals of win chances and payments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auctiongym.support.threads import chunks
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.responses.parabola import peaks
from solvers.results.history import Iteration
from solvers.search.memory import Memory, Progress
from solvers.search.method import Problem, Step, adaptive_due, damped
from solvers.strategies.grids import type_axes
from solvers.support.sampling import power_of_two
from solvers.utility.bids import usual_bids
from solvers.utility.choice import by_integrals
from solvers.utility.integrals import PricedGrid

_WEIGHT = 0.6
"""The share of the way that a step goes. Each stall multiplies it by this again."""
_MOST_KNOTS, _FEWEST_BIDS = 8192, 256
_TYPES_AT_ONCE = 256
_MEASURED_TYPES = 128
"""About so many types measure a step's loss."""
_FINER_THAN_LOSS, _FINER_THAN_SCALE = 20, 100
"""Grids resolve a loss this many times smaller than the least so far, and than the value scale.
Finer ones would cost more, and gain nothing while the profile is still far off."""
_PAST_TARGET, _DEEP_ITERATIONS = 200, 40
"""The search goes on until its loss is so many times under the target, or for so many steps."""


def _weight(stalls: int) -> float:
    return _WEIGHT * _WEIGHT**stalls


def _respond(
    game: Structure, profile: Profile, agents: list[str], accuracy: float, stalls: int
) -> Step:
    """One group's step, on grids that resolve a loss of `accuracy`. After a stall the response is
    a logit mean, which is smoother than the maximum."""
    agent = agents[0]
    knots = min(power_of_two((accuracy / game.value_scale) ** -0.5), _MOST_KNOTS)
    axes, integrals = type_axes(game, agent, knots + 1), by_integrals(game, agent, profile, knots)
    (low,), (high,) = usual_bids(game, agent)
    grid = PricedGrid(integrals, np.linspace(low, high, max(knots // 2, _FEWEST_BIDS) + 1))
    types = axes[0]
    bids = np.empty(len(types))
    for rows in chunks(len(types), _TYPES_AT_ONCE):
        heights = grid.utilities(types[rows])
        bids[rows], top = peaks(heights, grid.bids)
        if stalls:
            weights = np.exp((heights - top[:, None]) / accuracy)
            bids[rows] = weights @ grid.bids / weights.sum(axis=1)
    some = slice(None, None, max(1, knots // _MEASURED_TYPES))
    tried = np.column_stack([bids[some], profile[agent](types[some, None])])
    gains = integrals.utilities(types[some, None], tried[..., None]) @ [1, -1]
    moved = damped(game, profile, agents, axes, bids[:, None], _weight(stalls))
    return Step(moved, max(float(gains.max()), 0.0), knots * (len(grid.bids) + tried.size))


class EnvelopeMethod:
    """For games with integrals. Grids grow as the loss falls, and steps shorten when it stalls."""

    rescue = True

    def settings(self) -> dict[str, object]:
        return {"name": "envelope"}

    def due(self, problem: Problem, history: Sequence[Iteration]) -> bool:
        """Integrals are cheap, so go well past the target: bids lag the square root of the loss."""
        deep = len(history) > _DEEP_ITERATIONS or history[-1].loss <= problem.epsilon / _PAST_TARGET
        return deep and adaptive_due(problem, history)

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        game, progress = problem.structure, Progress.recall(memory)
        useful = min(progress.least / _FINER_THAN_LOSS, game.value_scale / _FINER_THAN_SCALE)
        accuracy = max(problem.epsilon, useful)
        moved, loss, evaluations = dict(profile), 0.0, 0
        for agents in problem.groups.values():
            own = _respond(game, profile, agents, accuracy, progress.stalls)
            moved |= own.profile
            loss = max(loss, own.loss)
            evaluations += own.evaluations
        progress.note(loss, _weight(progress.stalls))
        progress.store(memory)
        return Step(moved, loss, evaluations, progress.exhausted)
