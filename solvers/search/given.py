"""Runs a `Method`, whose state is a dictionary: the paper's, or one of a user's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from solvers.engines.costs import Cost
from solvers.engines.engine import Engine
from solvers.games.protocols import Profile
from solvers.results.history import Iteration
from solvers.search.descent.search import Descent, DescentSearch
from solvers.search.method import Memory, Method, Problem, Step, adaptive_due
from solvers.search.paper import RESCUES, PaperMethod
from solvers.search.search import Feedback, Search

_PAPER = PaperMethod()


@dataclass
class State:
    """The method's `memory`, and the `descent` that has taken over after a stall, if any."""

    memory: Memory = field(default_factory=dict)
    descent: Descent | None = None


class GivenSearch(Search[State]):
    """The one place that reads a method's optional members."""

    state_type = State

    def __init__(self, method: Method = _PAPER) -> None:
        self._method, self._descent = method, DescentSearch()
        self.name = str(self.settings().get("name", type(method).__name__))

    def init(self, problem: Problem, profile: Profile, feedback: Feedback) -> tuple[State, Step]:
        return (state := State()), self.step(problem, profile, state, replace(feedback, misses={}))

    def step(self, problem: Problem, profile: Profile, state: State, feedback: Feedback) -> Step:
        if state.descent is not None:
            step = self._descent.step(problem, profile, state.descent, feedback)
            state.descent = None if step.exhausted else state.descent
            return replace(step, exhausted=False)
        memory, stalls = state.memory, state.memory.get("stalls", 0)
        if feedback.misses:
            memory["verified"] = {agent: miss._asdict() for agent, miss in feedback.misses.items()}
        step = self._method.step(problem, profile, feedback.iteration, memory)
        if getattr(self._method, "rescue", False) and stalls < memory.get("stalls", 0) <= RESCUES:
            begun = self._descent.init(problem, step.profile | feedback.best, feedback)
            state.descent = begun[0] if begun else None
        return step

    def name_in(self, state: State) -> str:
        return self._descent.name if state.descent and state.descent.moves else self.name

    def settings(self) -> Mapping[str, Any]:
        own = getattr(self._method, "settings", None)
        return own() if own else {"name": type(self._method).__name__}

    def due(self, problem: Problem, history: Sequence[Iteration]) -> bool:
        return getattr(self._method, "due", adaptive_due)(problem, history)

    def verifier(self, fastest: Engine) -> Engine:
        return self._method.engine(fastest) if isinstance(self._method, PaperMethod) else fastest

    def step_cost(self, problem: Problem) -> Cost:
        return self._method.cost(problem) if isinstance(self._method, PaperMethod) else Cost()
