"""Best responses for all types at once, from integrals of win chances and payments.

A bid b gives the value v the utility v x(b) - p(b), so the upper envelope of these lines is every
type's best bid. Let F take `beliefs` z = (x, p) to those that the best responses to z bear out. An
equilibrium is a fixed point z = F(z), which is found by Anderson acceleration.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from solvers.games.protocols import Profile
from solvers.search.anderson import Anderson
from solvers.search.beliefs import Beliefs
from solvers.search.method import Problem, Step
from solvers.search.search import Feedback, Search
from solvers.search.stalls import Stalls
from solvers.support.sampling import power_of_two

_WEIGHT, _SHORTER = 0.5, 0.6
"""The share of the way that a step goes, and what each stall multiplies it by."""
_IDLE_STEP = 0.08
"""What a step without progress counts toward a stall. A cycle takes some dozens to resolve."""
_FEWEST_KNOTS, _KNOTS_IF_STALLED, _MOST_KNOTS = 128, 256, 8192
"""The knots at first, those that stalls may raise them to, and the most."""
_RESOLVED = 0.01
"""Grids have done all that they can once the loss is this share of their squared spacing."""
_PAST_TARGET, _DEEP = 200, 1e-9
"""Bids and revenue lag the square root of the loss. So while it falls fast, the search goes on
until it is so many times under the target, and under this share of the value scale."""
_LATELY, _FAST = 4, 0.5
"""A loss falls fast if so many steps take it to this share."""
_ROOM = 0.7
"""A loss that falls slowly is verified once it is under this share of the target, and of a loss
that has failed a verification."""


@dataclass
class State:
    """`knots` and `reach` are those of all `Beliefs`, and `losses` the latest with them. `failed`
    is the loss at the last verification, and `mixing` holds the beliefs."""

    knots: int = _FEWEST_KNOTS
    reach: int = 1
    losses: list[float] = field(default_factory=list)
    failed: float = math.inf
    progress: Stalls = field(default_factory=Stalls)
    mixing: Anderson | None = None

    def refine(self, knots: int) -> None:
        """Go on with more knots, from the present beliefs."""
        self.knots, self.losses = min(knots, _MOST_KNOTS), []
        self.mixing = self.mixing and Anderson.at(self.mixing.point)


def _needed_knots(problem: Problem) -> int:
    """Those that resolve the target."""
    return min(power_of_two((problem.epsilon / problem.structure.value_scale) ** -0.5), _MOST_KNOTS)


def _measured(problem: Problem, profile: Profile, state: State) -> tuple[list[Beliefs], float]:
    """Each group's beliefs and the largest loss, with bids that reach as high as any best one."""
    while True:
        setting = profile, state.knots, state.reach
        beliefs = [Beliefs(problem.structure, each, *setting) for each in problem.groups.values()]
        found = [own.measure() for own in beliefs]
        if not any(cramped for _, cramped in found):
            return beliefs, max(loss for loss, _ in found)
        state.reach, state.mixing = 2 * state.reach, None


def _is_settled(problem: Problem, state: State) -> bool:
    """Whether the profile with the latest loss is to be verified."""
    first, last, target = state.losses[0], state.losses[-1], min(problem.epsilon, state.failed)
    if len(state.losses) > _LATELY and last > _FAST * first:
        return last <= _ROOM * target
    deep = min(target / _PAST_TARGET, _DEEP * problem.structure.value_scale)
    # The first profile on new grids still has the knots of the old ones.
    return last <= deep and state.knots >= _needed_knots(problem) and len(state.losses) > 1


def _moved(beliefs: list[Beliefs], profile: Profile, state: State) -> Profile:
    """Move the beliefs toward what `profile` bears out, and respond to them."""
    found = [own.borne_out() for own in beliefs]
    image = np.concatenate(found)
    if state.mixing is None or len(state.mixing.point) != len(image):
        state.mixing = Anderson.at(image)
    else:
        state.mixing.advance(image, _WEIGHT * _SHORTER**state.progress.stalls)
    parts = np.split(state.mixing.point, np.cumsum([len(each) for each in found[:-1]], dtype=int))
    partners, moved = dict(profile), dict(profile)
    for own, believed in zip(beliefs, parts, strict=True):
        partners |= own.partner(believed)
    for own, believed in zip(beliefs, parts, strict=True):
        moved |= own.response(believed, partners)
    return moved


class EnvelopeSearch(Search[State]):
    """Grids grow as the loss falls, and steps shorten when it stalls."""

    name, state_type = "envelope", State

    def init(self, problem: Problem, profile: Profile, feedback: Feedback) -> tuple[State, Step]:
        return (state := State()), self.step(problem, profile, state, feedback)

    def step(self, problem: Problem, profile: Profile, state: State, feedback: Feedback) -> Step:
        needed, stalls = _needed_knots(problem), state.progress.stalls
        resolved = _RESOLVED * problem.structure.value_scale / state.knots**2
        if feedback.misses and state.losses:
            state.failed = state.losses[-1]
            state.refine(2 * state.knots)
        elif state.knots < needed and min(state.losses, default=math.inf) < resolved:
            state.refine(min(4 * state.knots, needed))
        beliefs, loss = _measured(problem, profile, state)
        state.losses = [*state.losses[-_LATELY:], loss]
        if not (settled := _is_settled(problem, state)):
            profile = _moved(beliefs, profile, state)
            state.progress.note(loss, _IDLE_STEP)
            if state.progress.stalls > stalls and state.knots < max(needed, _KNOTS_IF_STALLED):
                state.refine(2 * state.knots)
        evaluations = sum(own.evaluations for own in beliefs)
        exhausted = state.progress.exhausted
        return Step(profile, loss, evaluations, exhausted, settled, early=not settled)
