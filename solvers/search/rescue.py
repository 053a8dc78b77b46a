"""Hands a stalled search over to one that copes with cycles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from solvers.games.protocols import Profile, linear_of, value_scale
from solvers.search import descent
from solvers.search.envelope import EnvelopeMethod
from solvers.search.menus.method import MenuMethod
from solvers.search.method import Iteration, Memory, Method, Problem, Step, adaptive_due
from solvers.support.sampling import subseed
from solvers.utility.tables import has_tables

_TRIES = 3
_DIVERGING = 1e-3
"""Best responses that stall above this share of the scale are cycling, not short of precision."""


class Rescued:
    """`base`, with a descent after each of its first stalls, where one applies.

    Descents set out in turn from `start` and from where `base` has got to, and `base` goes on if
    they stall too. Where the envelope method cycles in a game with tables, menus take over instead.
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
                memory["descent"], memory["descents"] = None, memory.get("descents", 0) + 1
            return replace(step, exhausted=False)
        stalls, method = memory.get("stalls", 0), MenuMethod() if "menus" in memory else self._base
        done = memory.get("descents", 0)
        if isinstance(method, MenuMethod) and done < _TRIES and _suits_descent(problem):
            origin = profile if done % 2 else self._start
            loss = MenuMethod().step(problem, profile, iteration, {}).loss
            return _descending(problem, Step(profile, loss), origin, iteration, memory)
        step = method.step(problem, profile, iteration, memory)
        if not stalls < memory.get("stalls", 0) <= _TRIES:
            return step
        if isinstance(method, EnvelopeMethod) and _suits_menus(problem, memory["least"]):
            return replace(MenuMethod().step(problem, profile, iteration, memory), loss=step.loss)
        if descent.applies(problem):
            origin = step.profile if stalls % 2 else self._start
            return _descending(problem, step, origin, iteration, memory)
        return step


def _descending(
    problem: Problem, step: Step, origin: Profile, iteration: int, memory: Memory
) -> Step:
    memory["descent"] = {"seed": subseed(problem.seed, "descent", iteration)}
    return replace(step, profile=descent.begin(problem, origin, memory["descent"]))


def _suits_descent(problem: Problem) -> bool:
    """Where only one bid wins, tables are so exact that a descent gets far below the menus."""
    alone = getattr(problem.game, "one_winner", lambda: None)() is not None
    fine = problem.epsilon < _DIVERGING * value_scale(problem.game)
    return alone and fine and linear_of(problem.game) is not None and descent.applies(problem)


def _suits_menus(problem: Problem, least_loss: float) -> bool:
    cycling = least_loss > max(_DIVERGING * value_scale(problem.game), problem.epsilon)
    return cycling and has_tables(problem.game)
