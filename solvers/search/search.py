"""A search as the loop holds it: `init` and `step`, over a typed state."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from auctiongym.support.arrays import Array
from solvers.engines.costs import Cost
from solvers.engines.engine import Engine
from solvers.games.protocols import Profile
from solvers.results.history import Iteration
from solvers.results.storage import structured
from solvers.search.method import Problem, Step, adaptive_due

S = TypeVar("S")
RUNG = 0.6
"""Each target of the ladder is this share of the last: one stage colder, on menus."""


class Miss(NamedTuple):
    """What a failed verification found for one agent: its loss, its worst type and the best bid
    of that."""

    loss: float
    type: Array
    bid: Array


@dataclass(frozen=True)
class Feedback:
    """What the loop knows before its `iteration`.

    `misses` are from a verification of the last step's profile, if that failed. `shortfall` is the
    last checked loss over the search's own estimate. `best` are the strategies with the least
    `loss` so far. If the problem's target is only there for finer figures, a loss of `enough` will
    do.
    """

    iteration: int = 0
    misses: Mapping[str, Miss] = field(default_factory=dict)
    shortfall: float = 1.0
    best: Profile = field(default_factory=dict)
    loss: float = math.inf
    enough: float = 0.0


class Search(ABC, Generic[S]):
    """Its state is a `state_type`: a dataclass of numbers, arrays, strategies and other such
    dataclasses, which a checkpoint can hold."""

    name: str
    state_type: type[S]

    @abstractmethod
    def init(self, problem: Problem, profile: Profile, feedback: Feedback) -> tuple[S, Step] | None:
        """The first step from `profile`, and the state after it; or None if it does not apply."""

    @abstractmethod
    def step(self, problem: Problem, profile: Profile, state: S, feedback: Feedback) -> Step | None:
        """The next step, which changes the `state`; or None if there is none."""

    def load(self, saved: Any) -> S:
        """The state that a checkpoint has `saved`."""
        return structured(saved, self.state_type)

    def name_in(self, state: S) -> str:
        """The method that made the last step."""
        return self.name

    def settings(self) -> Mapping[str, Any]:
        """JSON data that identifies it in results and checkpoints."""
        return {"name": self.name}

    def due(self, problem: Problem, history: Sequence[Iteration]) -> bool:
        """Whether to check the profile after a step that is not settled."""
        return adaptive_due(problem, history)

    def verifier(self, fastest: Engine) -> Engine:
        """The engine that verifies its profiles."""
        return fastest

    def step_cost(self, problem: Problem) -> Cost:
        """Of a step, if that may be far more than a verification's."""
        return Cost()


def has_stalled(losses: Sequence[float], patience: int) -> bool:
    """Whether so many last stages have all failed to take a tenth off the least loss before them.
    The first of the `losses` is that of the start."""
    earlier, lately = losses[1:-patience], losses[-patience:]
    return bool(earlier) and min(lately) > 0.9 * min(earlier)
