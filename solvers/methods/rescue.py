"""Hands a stalled best-response search over to the descent, and takes it back if that stalls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from solvers.game import Profile
from solvers.methods import descent
from solvers.methods.base import Iteration, Memory, Method, Problem, Step, adaptive_due
from solvers.sampling import subseed

_TRIES = 3


class Rescued:
    """`base`, with a descent after each of its first stalls, where one applies.

    Descents set out in turn from `start` and from where `base` has got to.
    """

    def __init__(self, base: Method, start: Profile) -> None:
        self._start = start
        self._base, self.landscape = base, getattr(base, "landscape", None)

    def due(self, problem: Problem, history: Sequence[Iteration]) -> bool:
        return bool(getattr(self._base, "due", adaptive_due)(problem, history))

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        if memory.get("descent"):
            step = descent.step(problem, profile, memory["descent"])
            if step.exhausted:
                memory["descent"] = None
            return replace(step, exhausted=False)
        stalls = memory.get("stalls", 0)
        step = self._base.step(problem, profile, iteration, memory)
        if stalls < memory.get("stalls", 0) <= _TRIES and descent.applies(problem):
            memory["descent"] = {"seed": subseed(problem.seed, "descent", iteration)}
            origin = step.profile if stalls % 2 else self._start
            return replace(step, profile=descent.begin(problem, origin, memory["descent"]))
        return step
