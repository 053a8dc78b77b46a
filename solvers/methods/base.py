"""The parts that `solvers.solve` is put together from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from solvers.game import Game, Profile
from solvers.workers import Workers

Memory = dict[str, Any]
"""A method's state between steps. Checkpoints hold it, so its values are JSON data or arrays."""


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


@dataclass(frozen=True)
class Step:
    """One round of the inner loop.

    `profile` is the next profile, with a `PiecewiseLinear` strategy for every agent in a group.
    `loss` is a cheap estimate of the epsilon of the profile that the round started from.
    `exhausted` says that more rounds will not help.
    """

    profile: Profile
    loss: float
    evaluations: int = 0
    exhausted: bool = False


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
    ``due(problem, history)``, whether to run the outer loop now (by default, when the inner loss is
    under 0.8 of the target, two rounds or more after the last time); ``check(problem, profile,
    seed)``, the outer loop's estimate of epsilon (by default a light verification); and
    ``landscape``, a `LandscapeFactory` for the verification in place of the game's fastest.
    """

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        """Respond to `profile` and move toward the response. Iterations count from 0."""


def adaptive_due(problem: Problem, history: Sequence[Iteration]) -> bool:
    """The paper's adaptive rule for leaving the inner loop."""
    rested = all(row.outer_loss is None for row in history[-2:])
    return rested and history[-1].loss <= 0.8 * problem.epsilon
