"""Takes the steps of the search: stages, their mending, and levels of smoothing."""

from __future__ import annotations

import time
from dataclasses import replace

from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.search.memory import Memory, store_deviations, take_misses
from solvers.search.menus.line import LinePlayer
from solvers.search.menus.mending import Mending, can_mend
from solvers.search.menus.pace import Pace
from solvers.search.menus.player import Player
from solvers.search.menus.smoothing import Smoothing, suits
from solvers.search.menus.space import SpacePlayer
from solvers.search.menus.stage import heed, stages
from solvers.search.menus.state import State, first_state
from solvers.search.method import Problem, Step
from solvers.search.targets import RUNG, menu_target
from solvers.support.sampling import subseed

_DUE_SHARE = 0.95
"""At the final temperature, a stage is verified if its estimate is under this share of the aim.
Another stage would cost about as much as a verification that fails."""
_DOUBT = 1.3
"""Play that needs gentle stages has narrow peaks, which a stage overlooks and its mending finds. So
the stage's estimate counts so many times."""
_RIPE, _RIPE_IF_GENTLE = 0.5, 1.5
"""At the final temperature, menus are mended if unrest and missing bids each cost under this share
of the aim. A gentle stage is dearer, and the next would gain less."""
_SLOWING, _STAGE_AND_MENDING = 1.25, 1.5
"""A stage takes about so many times as long as the last, times the root of the growth in its
auctions; and with its mending, so many times as long as alone."""
_PATIENCE, _BETTER = 12, 0.9
"""The search gives up after so many stages that do not bring the loss under this share."""


def _player(game: Structure, agents: list[str]) -> Player:
    (low, high), bundles = game.type_bounds(agents[0]), game.bid_size(agents[0])
    on_a_line = len(low) == bundles == 1 and low[0] < high[0]
    return (LinePlayer if on_a_line else SpacePlayer)(game, agents)


class MenuMethod:
    """For games with tables. A stage is some rounds of play at one temperature."""

    rescue = True

    def settings(self) -> dict[str, object]:
        """Checkpoints know every search that ``"auto"`` picks by structure under this one name."""
        return {"name": "envelope"}

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        players = [_player(problem.structure, agents) for agents in problem.groups.values()]
        seed = subseed(problem.seed, "stage", iteration)
        if not players:
            return Step(profile, 0.0, exhausted=iteration > 0)
        if State.is_in(memory):
            state = State.recall(memory)
            step = _next(_at(state.rung, problem), players, profile, state, memory, seed)
        else:
            rung = menu_target(problem.structure)
            state = replace(first_state(_at(rung, problem), players, profile, seed), rung=rung)
            step = Step(profile, state.losses[-1])
        if state.rung > problem.epsilon:
            loss = step.loss * state.shortfall / _DUE_SHARE
            while step.settled and state.rung > max(loss, problem.epsilon):
                state.rung *= RUNG
            step = replace(step, due=step.due and loss <= problem.epsilon)
        state.store(memory)
        return replace(step, next_seconds=0.0 if state.unmended else state.seconds)


def _at(rung: float, problem: Problem) -> Problem:
    """Every search passes the same rungs, and its own target only says where to stop."""
    return replace(problem, epsilon=max(rung, problem.epsilon))


def _next(
    problem: Problem,
    players: list[Player],
    profile: Profile,
    state: State,
    memory: Memory,
    seed: int,
) -> Step:
    """The last stage's mending if it is time for that, and otherwise a new stage or level."""
    for player, seat in zip(players, state.seats, strict=True):
        player.worth = seat.worth
    if misses := take_misses(memory):
        heed(problem, players, state, misses)
    if state.smoothing is None and suits(problem, players):
        state.smoothing = Smoothing()
    pace = None if state.smooths else state.unmended
    if pace is None or not _is_time_to_mend(problem, state, pace):
        return _advanced(problem, players, profile, state, seed)
    aim, state.unmended = _DUE_SHARE * problem.epsilon / state.shortfall, None
    mending = Mending(problem, players, state.seats, profile, pace, aim, seed)
    step = _settled(problem, *mending.run(), state, pace)
    store_deviations(memory, mending.deviations)
    return step


def _advanced(
    problem: Problem, players: list[Player], profile: Profile, state: State, seed: int
) -> Step:
    """The next level of smoothing or the next stage."""
    began, auctions, state.unmended = time.monotonic(), state.pace.auctions, None
    if state.smoothing is not None and state.smooths:
        step = state.smoothing.step(problem, players, profile, seed)
    else:
        profile, pace, evaluations = stages(problem, players, profile, state, seed)
        state.unmended = pace if can_mend(players) else None
        loss = state.losses[-1] * (_DOUBT if pace.gentle and state.unmended else 1.0)
        step = replace(_settled(problem, profile, loss, state, pace), evaluations=evaluations)
    state.seconds = _SLOWING * (time.monotonic() - began) * (state.pace.auctions / auctions) ** 0.5
    return step


def _is_time_to_mend(problem: Problem, state: State, pace: Pace) -> bool:
    """Whether mending a stage of this `pace` may well reach the target, or is the last resort."""
    flaw = max(max(seat.missing, seat.unrest) for seat in state.seats)
    allowed = (_RIPE_IF_GENTLE if pace.gentle else _RIPE) * problem.epsilon / state.shortfall
    if pace.is_final(problem.epsilon) and flaw <= allowed:
        return True
    return _has_stalled(state) or not problem.workers.has_time(_STAGE_AND_MENDING * state.seconds)


def _has_stalled(state: State) -> bool:
    earlier, lately = state.losses[1:-_PATIENCE], state.losses[-_PATIENCE:]
    return bool(earlier) and min(lately) > _BETTER * min(earlier)


def _settled(problem: Problem, profile: Profile, loss: float, state: State, pace: Pace) -> Step:
    """The step that led to `profile`, which is thought to have this `loss`."""
    state.claimed, exhausted = loss, _has_stalled(state) and not state.unmended
    due = pace.is_final(problem.epsilon) and loss <= _DUE_SHARE * problem.epsilon / state.shortfall
    return Step(profile, loss, exhausted=exhausted, settled=True, due=due)
