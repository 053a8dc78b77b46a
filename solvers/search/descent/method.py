"""The descent as a method of its own."""

from __future__ import annotations

from dataclasses import dataclass

from solvers.games.protocols import Profile
from solvers.search.descent.steps import Descent, can_descend
from solvers.search.memory import Memory
from solvers.search.method import Method, Problem, Step
from solvers.support.sampling import subseed


@dataclass(frozen=True)
class DescentMethod:
    """One descent from the start. If that cannot be made, or ends short, `then` takes over."""

    then: Method
    rescue = True

    def settings(self) -> dict[str, object]:
        """Checkpoints know every search that ``"auto"`` picks by structure under this one name."""
        return {"name": "envelope"}

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        if (descent := Descent.recall(memory)) is not None:
            return descent.step(problem, profile, memory)
        # Older checkpoints hold a descent of another form, which begins anew where it had got to.
        if memory.keys() <= {"descent"} and can_descend(problem, profile):
            return Descent.begin(problem, profile, subseed(problem.seed, "descent"), memory)
        return self.then.step(problem, profile, iteration, memory)
