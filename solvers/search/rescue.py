"""The remedies for a search that has stalled: a descent, menus, and smoothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.search.descent.steps import Descent, can_descend
from solvers.search.envelope import EnvelopeMethod
from solvers.search.memory import Memory, Progress
from solvers.search.menus.method import MenuMethod
from solvers.search.menus.state import State
from solvers.search.method import Method, Problem, Step
from solvers.support.sampling import subseed

_TRIES = 3
"""So many stalls get a remedy."""
_DIVERGING = 1e-3
"""Best responses that stall above this share of the scale are cycling, not short of precision."""


@dataclass
class _Descents:
    """The descent that is `under_way`, if any, and how many have `ended`."""

    under_way: Descent | None
    ended: int

    @classmethod
    def recall(cls, memory: Memory) -> _Descents:
        saved = memory.get("descent")
        return cls(Descent(**saved) if saved else None, memory.get("descents", 0))

    def store(self, memory: Memory) -> None:
        memory["descent"] = self.under_way and dict(vars(self.under_way))
        if self.ended:
            memory["descents"] = self.ended


@dataclass(frozen=True)
class Rescued:
    """`base`, with a descent after each of its first stalls, where one applies.

    Descents set out in turn from `start` and from where `base` has got to, and `base` goes on if
    they stall too. Where the envelope method cycles in a game with tables, menus take over instead.
    """

    base: Method
    start: Profile

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        descents = _Descents.recall(memory)
        if descents.under_way is not None:
            step = descents.under_way.step(problem, profile)
            if step.exhausted:
                descents = _Descents(None, descents.ended + 1)
            descents.store(memory)
            return replace(step, exhausted=False)

        def descend(step: Step, earlier_tries: int) -> Step:
            origin = step.profile if earlier_tries % 2 else self.start
            seed = subseed(problem.seed, "descent", iteration)
            descents.under_way = descent = Descent.begun(problem, origin, seed)
            descents.store(memory)
            return replace(step, profile=descent.profile(problem, origin))

        method = MenuMethod() if State.is_in(memory) else self.base
        if isinstance(method, MenuMethod) and descents.ended < _TRIES and _suits_descent(problem):
            loss = method.step(problem, profile, iteration, {}).loss
            return descend(Step(profile, loss), descents.ended)
        before = Progress.recall(memory)
        step = method.step(problem, profile, iteration, memory)
        after = Progress.recall(memory)
        if not before.stalls < after.stalls <= _TRIES:
            return step
        if isinstance(method, EnvelopeMethod) and _suits_menus(problem, after.least):
            return replace(MenuMethod().step(problem, profile, iteration, memory), loss=step.loss)
        return descend(step, before.stalls) if can_descend(problem) else step


def _suits_descent(problem: Problem) -> bool:
    """Where only one bid wins, tables are so exact that a descent gets far below the menus."""
    game = problem.structure
    fine = problem.epsilon < _DIVERGING * game.value_scale
    return game.has_one_winner and fine and game.is_linear and can_descend(problem)


def _suits_menus(problem: Problem, least_loss: float) -> bool:
    game = problem.structure
    cycling = least_loss > max(_DIVERGING * game.value_scale, problem.epsilon)
    return cycling and game.has_tables


def smoothed(game: Structure, axes: Sequence[Array], bids: Array, stalls: int) -> Array | None:
    """What a stalled search in a slow game, which cannot afford a descent, moves toward; or None.

    It is the polynomial nearest to the best `bids`, which has no wiggles for the next response to
    magnify. Each stall raises its degree.
    """
    if not (game.slow and 1 <= stalls <= _TRIES and len(axes) == 1):
        return None
    (knots,), degree = axes, 1 + stalls
    basis = np.vander(np.interp(knots, knots[[0, -1]], [-1, 1]), degree + 1)
    return np.asarray(basis @ np.linalg.lstsq(basis, bids)[0])
