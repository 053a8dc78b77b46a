"""Hands a stalled best-response search over to the descent, and takes it back if that stalls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from solvers.game import Profile
from solvers.methods import descent
from solvers.methods.base import Iteration, Memory, Method, Problem, Step, adaptive_due


class Rescued:
    """`base`, with one descent after its first stall, if every moving type is one number."""

    def __init__(self, base: Method) -> None:
        self._base, self.landscape = base, getattr(base, "landscape", None)

    def due(self, problem: Problem, history: Sequence[Iteration]) -> bool:
        return bool(getattr(self._base, "due", adaptive_due)(problem, history))

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        if memory.get("descent"):
            step = descent.step(problem, profile, memory["descent"])
            if step.exhausted:
                memory["descent"] = None
            return replace(step, exhausted=False)
        step = self._base.step(problem, profile, iteration, memory)
        if memory.get("stalls") and "descent" not in memory and descent.applies(problem):
            memory["descent"] = {}
            return replace(step, profile=descent.begin(problem, step.profile, memory["descent"]))
        return step
