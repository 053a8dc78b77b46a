"""Best responses for all types at once, from integrals of win chances and payments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.results.history import Iteration
from solvers.search.anderson import Anderson
from solvers.search.memory import Memory, Progress, take_misses
from solvers.search.method import Problem, Step
from solvers.search.outlook import Outlook
from solvers.support.sampling import power_of_two

_WEIGHT, _SHORTER = 0.5, 0.6
"""The share of the way that a step goes, and what each stall multiplies it by."""
_IDLE_STEP, _IDLE_STEP_WITHOUT_RESCUE = 0.3, 0.08
"""What a step without progress counts toward a stall. Unless payments are monotone, strategies may
jump, which a descent cannot follow. The search then works through its cycles by itself."""
_FEWEST_KNOTS, _KNOTS_IF_STALLED, _MOST_KNOTS = 128, 256, 8192
_RESOLVED = 0.01
"""Grids have done all that they can once the loss is this share of their squared spacing."""
_PAST_TARGET, _DEEP = 200, 1e-9
"""Bids and revenue lag the square root of the loss. So while it falls fast, the search goes on
until it is so many times under the target, and under this share of the value scale."""
_LATELY, _FAST, _FLAT = 4, 0.5, 1.05
"""A loss falls fast if so many steps take it to this share, and is flat if they keep it within this
factor."""
_SHARP_STEPS, _SLACK, _SPREAD_STALLS = 25, 0.125, 5
"""After so many steps, responses spread over the bids within about this share of the least loss.
After so many stalls they are sharp again, as spreading blurs a bid that many types should make."""
_ROOM = 0.7
"""A loss that falls slowly is verified once it is under this share of the target, and of a loss
that has failed a verification."""


@dataclass
class _State:
    """What a checkpoint holds by these names.

    `knots` and `reach` are those of each `Outlook`, and `losses` the latest with them. `failed` is
    the loss at the last verification, and `mixing` holds the expectations.
    """

    knots: int = _FEWEST_KNOTS
    reach: int = 1
    losses: list[float] = field(default_factory=list)
    failed: float = math.inf
    progress: Memory = field(default_factory=dict)
    mixing: dict[str, Array] | None = None

    def refine(self, knots: int) -> None:
        """Go on with more knots, from the present expectations."""
        self.knots, self.losses = min(knots, _MOST_KNOTS), []
        if self.mixing is not None:
            self.mixing = vars(Anderson.at(self.mixing["point"]))


def _needed_knots(problem: Problem) -> int:
    """Those that resolve the target."""
    return min(power_of_two((problem.epsilon / problem.structure.value_scale) ** -0.5), _MOST_KNOTS)


def _look(problem: Problem, profile: Profile, state: _State) -> tuple[list[Outlook], float]:
    """Each group's outlook and the largest loss, with bids that reach as high as any best one."""
    while True:
        setting = profile, state.knots, state.reach
        outlooks = [Outlook(problem.structure, each, *setting) for each in problem.groups.values()]
        found = [outlook.measure() for outlook in outlooks]
        if not any(cramped for _, cramped in found):
            return outlooks, max((loss for loss, _ in found), default=0.0)
        state.reach, state.mixing = 2 * state.reach, None


def _is_settled(problem: Problem, state: _State) -> bool:
    """Whether the profile with the latest loss is to be verified."""
    first, last, target = state.losses[0], state.losses[-1], min(problem.epsilon, state.failed)
    if len(state.losses) > _LATELY and last > _FAST * first:
        return last <= _ROOM * target
    deep = min(target / _PAST_TARGET, _DEEP * problem.structure.value_scale)
    # The first profile on new grids still has the knots of the old ones.
    return last <= deep and state.knots >= _needed_knots(problem) and len(state.losses) > 1


def _is_at_rest(state: _State) -> bool:
    """Whether full steps have come to a fixed point, so that the loss is all the grids'."""
    flat = len(state.losses) > _LATELY and max(state.losses) < _FLAT * min(state.losses)
    return flat and not Progress.recall(state.progress).stalls


def _slack(problem: Problem, iteration: int, progress: Progress) -> float:
    """How much worse than its best bid a type's may be. It halves as the least loss does, so that
    the map whose fixed point is sought stays the same in between."""
    spreading = iteration >= _SHARP_STEPS and progress.stalls <= _SPREAD_STALLS
    if not (spreading and 0 < progress.least < math.inf):
        return 0.0
    scale = problem.structure.value_scale
    return _SLACK * scale * 2.0 ** math.ceil(math.log2(progress.least / scale))


def _moved(
    outlooks: list[Outlook], profile: Profile, state: _State, weight: float, slack: float
) -> Profile:
    """Move the expectations toward what `profile` bears out, and respond to them."""
    found = [outlook.expectations() for outlook in outlooks]
    image = np.concatenate(found)
    if state.mixing is None or len(state.mixing["point"]) != len(image):
        mixing = Anderson.at(image)
    else:
        mixing = Anderson(**state.mixing)
        mixing.advance(image, weight)
    state.mixing = vars(mixing)
    parts = np.split(mixing.point, np.cumsum([len(each) for each in found[:-1]], dtype=int))
    partners, moved = dict(profile), dict(profile)
    for outlook, expected in zip(outlooks, parts, strict=True):
        partners |= outlook.partner(expected)
    for outlook, expected in zip(outlooks, parts, strict=True):
        moved |= outlook.response(expected, partners, slack)
    return moved


def _note(problem: Problem, state: _State, memory: Memory) -> Progress:
    """Count the latest loss, and leave in `memory` the stalls that call for a rescue."""
    exact = problem.structure.exact
    smooth = not getattr(exact, "may_jump", not getattr(exact, "monotone", True))
    progress = Progress.recall(state.progress)
    before = progress.stalls
    progress.note(state.losses[-1], _IDLE_STEP if smooth else _IDLE_STEP_WITHOUT_RESCUE)
    progress.store(state.progress)
    if progress.stalls > before:
        if smooth or progress.exhausted:
            Progress(least=progress.least, stalls=Progress.recall(memory).stalls + 1).store(memory)
        if state.knots < _KNOTS_IF_STALLED:
            state.refine(2 * state.knots)
    return progress


class EnvelopeMethod:
    """For games with integrals. Grids grow as the loss falls, and steps shorten when it stalls."""

    rescue = True

    def settings(self) -> dict[str, object]:
        return {"name": "envelope"}

    def due(self, problem: Problem, history: Sequence[Iteration]) -> bool:
        """A step says itself when its profile is to be verified."""
        return False

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        if not problem.groups:
            return Step(profile, 0.0, exhausted=iteration > 0, settled=True)
        state, needed = _State(**memory.get("envelope", {})), _needed_knots(problem)
        resolved = _RESOLVED * problem.structure.value_scale / state.knots**2
        if take_misses(memory) and state.losses:
            state.failed = state.losses[-1]
            state.refine(2 * state.knots)
        elif state.knots < needed and min(state.losses, default=math.inf) < resolved:
            state.refine(min(4 * state.knots, needed))
        elif state.knots < _MOST_KNOTS and _is_at_rest(state):
            state.refine(2 * state.knots)
            state.progress = {}

        outlooks, loss = _look(problem, profile, state)
        state.losses = [*state.losses[-_LATELY:], loss]
        settled = _is_settled(problem, state)
        progress = Progress.recall(state.progress)
        if not settled:
            slack = _slack(problem, iteration, progress)
            profile = _moved(outlooks, profile, state, _WEIGHT * _SHORTER**progress.stalls, slack)
            progress = _note(problem, state, memory)
        memory["envelope"] = vars(state)
        evaluations = sum(outlook.evaluations for outlook in outlooks)
        return Step(profile, loss, evaluations, progress.exhausted, settled)
