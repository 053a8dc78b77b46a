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


@dataclass(frozen=True)
class Rescued:
    """`base`, with a descent after each of its first stalls, where one applies.

    Descents set out in turn from `start` and from where `base` has got to, and `base` goes on if
    they stall too. Where the envelope method cycles in a game with tables, menus take over instead.
    """

    base: Method
    start: Profile

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        if (descent := Descent.recall(memory)) is not None:
            return descent.step(problem, profile, memory)
        method = MenuMethod() if State.is_in(memory) else self.base
        before = Progress.recall(memory)
        step = method.step(problem, profile, iteration, memory)
        after = Progress.recall(memory)
        if not before.stalls < after.stalls <= _TRIES:
            return step
        if isinstance(method, EnvelopeMethod) and _suits_menus(problem, after.least):
            return replace(MenuMethod().step(problem, profile, iteration, memory), loss=step.loss)
        origin = step.profile if memory.get("descents", 0) % 2 else self.start
        if not can_descend(problem, origin):
            return step
        seed = subseed(problem.seed, "descent", iteration)
        begun = Descent.begin(problem, origin, seed, memory)
        return step if step.settled else replace(step, profile=begun.profile)


def _suits_menus(problem: Problem, least_loss: float) -> bool:
    game = problem.structure
    cycling = least_loss > max(_DIVERGING * game.utility_scale, problem.epsilon)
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
