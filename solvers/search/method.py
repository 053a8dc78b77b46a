"""The parts that `solvers.solve` is put together from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from solvers.games.protocols import Array, Game, Profile, ordinary_loss
from solvers.strategies.grids import PiecewiseLinear, grid_points
from solvers.strategies.symmetry import symmetrize
from solvers.support.workers import Workers

Memory = dict[str, Any]
"""A method's state between steps. Checkpoints hold it, so its values are JSON data or arrays."""

MOST_SHORTFALL = 1.3
"""How far a settled step is distrusted after a failed verification, whose findings it can use."""


@dataclass(frozen=True)
class Problem:
    """What a method is asked to solve.

    Each of `groups` lists agents that share one strategy. Agents in no group are held still.
    """

    game: Game
    groups: dict[str, list[str]]
    epsilon: float
    seed: int
    workers: Workers

    @property
    def effort(self) -> float:
        """How many times the ordinary number of samples it takes to verify the target."""
        return min(max(1.0, ordinary_loss(self.game) / self.epsilon), 16.0)


@dataclass(frozen=True)
class Step:
    """One round of the inner loop.

    `profile` is the next profile, with a tabulated strategy for every agent in a group.
    `loss` is a cheap estimate of the epsilon of the profile that the round started from. With
    `settled` it is a careful one of `profile` itself, which is then verified with no outer check;
    if that fails, ``memory["verified"]`` gets each agent's ``loss`` and worst ``type``.
    `exhausted` says that more rounds will not help.
    """

    profile: Profile
    loss: float
    evaluations: int = 0
    exhausted: bool = False
    settled: bool = False


@dataclass(frozen=True)
class Iteration:
    """A row of a result's history. `outer_loss` is None where the outer loop did not run."""

    iteration: int
    seconds: float
    loss: float
    outer_loss: float | None = None
    evaluations: int = 0


class Method(Protocol):
    """A search for an equilibrium. It keeps all its state in `memory`, so that it can resume.

    Optional members: ``settings()``, JSON data recorded in results and checkpoints;
    ``due(problem, history)``, whether to run the outer loop now (by default `adaptive_due`); and
    ``rescue``, True to hand a stalled search over to `solvers.search.descent`.
    """

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        """Respond to `profile` and move toward the response. Iterations count from 0."""


def adaptive_due(problem: Problem, history: Sequence[Iteration]) -> bool:
    """The paper's rule: the inner loss is under 0.8 of the target, two rounds after a failure."""
    rested = all(row.outer_loss is None for row in history[-2:])
    return rested and history[-1].loss <= 0.8 * problem.epsilon


def track_progress(memory: Memory, loss: float, weight: float) -> bool:
    """Keep the ``least`` loss and the count of ``stalls`` in `memory`; say whether to give up.

    A stall is a run of steps, their weights adding up to 2, that does not better the loss.
    """
    memory["idle"] = memory.get("idle", 0.0) + weight
    if loss < 0.9 * memory.get("mark", float("inf")):
        memory["mark"], memory["idle"] = loss, 0.0
    elif memory["idle"] >= 2:
        memory["stalls"], memory["mark"], memory["idle"] = memory.get("stalls", 0) + 1, loss, 0.0
    memory["least"] = min(loss, memory.get("least", loss))
    return bool(memory.get("stalls", 0) > 6)


def damped(
    game: Game,
    profile: Profile,
    agents: Sequence[str],
    axes: list[Array],
    bids: Array,
    weight: float | Array,
) -> Profile:
    """The agents' shared strategy, moved by `weight` toward `bids` at the knots `axes`."""
    blend = (1 - weight) * profile[agents[0]](grid_points(axes)) + weight * bids
    blend = np.clip(blend, *game.bid_bounds(agents[0])).reshape(*map(len, axes), -1)
    return dict.fromkeys(agents, symmetrize(game, agents, PiecewiseLinear(axes, blend)))
