"""The stages of the search."""

from __future__ import annotations

import logging
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.search.memory import Memory, Miss, store_deviations, take_misses
from solvers.search.menus import settling
from solvers.search.menus.line import LinePlayer
from solvers.search.menus.mending import Mending, can_mend
from solvers.search.menus.pace import Pace
from solvers.search.menus.player import Player, for_each
from solvers.search.menus.renewal import Renewal
from solvers.search.menus.rounds import Learning, joined, play_stage
from solvers.search.menus.smoothing import Smoothing, suits
from solvers.search.menus.space import SpacePlayer
from solvers.search.menus.state import Seat, State, first_state, stakes_of
from solvers.search.method import MOST_SHORTFALL, Problem, Step
from solvers.strategies.purity import is_tabulated
from solvers.support.sampling import subseed
from solvers.utility.play import Play

_LOG = logging.getLogger(__name__)

_NEAR_TARGET = 0.8
"""A player that the verification finds above this share of the target gets more attention."""
_DUE_SHARE = 0.95
"""At the final temperature, a stage is verified if its estimate is under this share of the aim.
Another stage would cost about as much as a verification that fails."""
_SMALL_STAGES, _SMALL_AUCTIONS = 3, 8192
"""Up to so many warm stages make one step, if each has at most so many auctions. Their strategies
would take as long as their play, and be of no use."""
_RIPE, _RIPE_IF_GENTLE = 0.5, 1.5
"""At the final temperature, menus are mended if unrest and missing bids each cost under this share
of the aim. A gentle stage is dearer, and the next would gain less."""
_SLOWING, _STAGE_AND_MENDING = 1.25, 1.5
"""A stage takes about so many times as long as the last, times the root of the growth in its
auctions; and with its mending, so many times as long as alone."""
_DOUBT = 1.3
"""Play that needs gentle stages has narrow peaks, which a stage overlooks and its mending finds. So
the stage's estimate counts so many times."""
_DRIFTING = 1.15
"""If the average over stages loses so many times as much as before, it lags behind a drift, and
starts anew."""
_MISSING_SHARE = 0.5
"""The share of the target that bids missing from a menu may cost before its survey is doubled."""
_MOST_GENERATIONS = 24
"""The longest survey, for each bundle."""
_LONGER, _SHORTER = 2, 0.7
"""What a survey's length is multiplied by if the last one still gained much, and if it did not."""
_MISSING_WHILE_WARM = 3
"""Before the last temperature, missing bids may also cost so many temperatures."""
_FOCUS_COPIES = 16
"""The verification's worst type counts as so many types in the next search for missing bids."""
_PATIENCE, _BETTER = 12, 0.9
"""The search gives up after so many steps that do not bring the loss under this share."""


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
            for player, seat in zip(players, state.seats, strict=True):
                player.worth = seat.worth
            if misses := take_misses(memory):
                _heed(problem, players, state, misses)
            if state.smoothing is None and suits(problem, players, state.pace.temperature):
                state.smoothing = Smoothing(state.losses[-1])
            if state.unmended and not state.smooths and _is_time_to_mend(problem, state):
                step = _mended(problem, players, profile, state, seed, memory)
            else:
                step = _advanced(problem, players, profile, state, seed)
        else:
            state = first_state(problem, players, profile, seed)
            step = Step(profile, state.losses[-1])
        state.store(memory)
        return replace(step, next_seconds=0.0 if state.unmended else state.seconds)


def _advanced(
    problem: Problem, players: list[Player], profile: Profile, state: State, seed: int
) -> Step:
    """The next level of smoothing or the next stage."""
    began, auctions, state.unmended = time.monotonic(), state.pace.auctions, None
    if state.smoothing is not None and state.smooths:
        step = state.smoothing.step(problem, players, profile, seed)
    else:
        step = _stages(problem, players, profile, state, seed)
    state.seconds = _SLOWING * (time.monotonic() - began) * (state.pace.auctions / auctions) ** 0.5
    return step


def _is_time_to_mend(problem: Problem, state: State) -> bool:
    """Whether mending may well reach the target, or is all that there is time for."""
    pace, aim = state.unmended, problem.epsilon / state.shortfall
    assert pace is not None
    flaw = max(max(seat.missing, seat.unrest) for seat in state.seats)
    ripe = pace.is_final(problem.epsilon) and flaw <= aim * (
        _RIPE_IF_GENTLE if pace.gentle else _RIPE
    )
    return (
        ripe
        or _has_stalled(state)
        or not problem.workers.has_time(_STAGE_AND_MENDING * state.seconds)
    )


def _mended(
    problem: Problem,
    players: list[Player],
    profile: Profile,
    state: State,
    seed: int,
    memory: Memory,
) -> Step:
    """Mend the menus of those who are behind, and look closely at what they then lose."""
    pace, state.unmended = state.unmended, None
    assert pace is not None
    aim = _DUE_SHARE * problem.epsilon / state.shortfall
    mending = Mending(problem, players, state.seats, profile, pace, aim, seed)
    profile = mending.run()
    store_deviations(memory, mending.deviations)
    return _settled(problem, profile, max(seat.loss for seat in state.seats), state, pace)


def _has_stalled(state: State) -> bool:
    earlier, lately = state.losses[1:-_PATIENCE], state.losses[-_PATIENCE:]
    return bool(earlier) and min(lately) > _BETTER * min(earlier)


def _settled(problem: Problem, profile: Profile, loss: float, state: State, pace: Pace) -> Step:
    """The step that led to `profile`, which is thought to have this `loss`."""
    state.claimed, exhausted = loss, _has_stalled(state) and not state.unmended
    due = pace.is_final(problem.epsilon) and loss <= _DUE_SHARE * problem.epsilon / state.shortfall
    return Step(profile, loss, exhausted=exhausted, settled=True, due=due)


def _heed(
    problem: Problem, players: list[Player], state: State, misses: Mapping[str, Miss]
) -> None:
    """Look for better bids where a failed verification found them, and aim lower."""
    for player, seat in zip(players, state.seats, strict=True):
        miss = misses[player.leader]
        if miss.loss > _NEAR_TARGET * problem.epsilon:
            seat.focus = np.vstack([np.tile(miss.type, (_FOCUS_COPIES, 1)), seat.focus])
            if seat.answers is not None:
                seat.answers = np.vstack([np.tile(miss.bid, (_FOCUS_COPIES, 1)), seat.answers])
            seat.generations = _next_survey(seat, player, wanting=True)
    loss = max(miss.loss for miss in misses.values())
    state.shortfall = max(loss / max(state.claimed, loss / MOST_SHORTFALL), 1.0)


def _stages(
    problem: Problem, players: list[Player], profile: Profile, state: State, seed: int
) -> Step:
    """Play a stage, or a few small ones, and settle on strategies. It updates the `state`."""
    evaluations = 0
    for turn in range(_SMALL_STAGES):
        pace, own_seed = state.pace, subseed(seed, turn) if turn else seed
        learning = _played(problem, players, profile, state, own_seed)
        evaluations += pace.auctions * sum(len(own.entries) for own in learning)
        if pace.is_final(problem.epsilon) or state.pace.auctions > _SMALL_AUCTIONS:
            break
    moved = profile | _purified(problem, learning, pace, own_seed)
    _judge(problem, learning, moved, state, pace, own_seed)
    loss = max(seat.estimate for seat in state.seats)
    if pace.novelty < 1 and loss > _DRIFTING * state.losses[-1]:
        state.pace = replace(state.pace, held=0)
    state.losses.append(loss)
    state.unmended = pace if can_mend(players) else None
    loss *= _DOUBT if pace.gentle and state.unmended else 1.0
    return replace(_settled(problem, moved, loss, state, pace), evaluations=evaluations)


def _played(
    problem: Problem, players: list[Player], profile: Profile, state: State, seed: int
) -> list[Learning]:
    """Renew the menus, play the rounds, and set the next stage's pace."""
    pace, target = state.pace, problem.epsilon

    def renew(player: Player, seat: Seat) -> Learning:
        renewal = Renewal(player, state, subseed(seed, player.leader), problem.workers)
        own, seat.missing = renewal.renewed(seat)
        return own

    learning = for_each(problem, players, renew, players, state.seats)
    segments, state.screens = play_stage(problem, learning, profile, pace, seed)
    for segment in segments:
        state.history.add(segment)
    if pace.run_in and any(player.scattered for player in players):
        state.averaged.add(joined(segments[pace.run_in :]), pace.novelty)
    # After a failed verification the search aims lower, by as much as it was too hopeful.
    warm = 0.0 if pace.is_final(target) else _MISSING_WHILE_WARM * pace.temperature
    tolerated = max(_MISSING_SHARE * target / state.shortfall, warm)
    for own, seat in zip(learning, state.seats, strict=True):
        seat.entries, seat.recent, seat.extent = own.entries, own.recent, own.extent
        seat.average = own.average(pace) if pace.run_in else None
        seat.unrest, seat.focus, seat.answers = settling.unrest(own, seed), seat.focus[:0], None
        seat.generations = _next_survey(seat, own.player, seat.missing > tolerated)
    state.stages += 1
    unrest, missing = np.max([(seat.unrest, seat.missing) for seat in state.seats], axis=0).tolist()
    state.pace = replace(
        pace.after(unrest, missing, target, state.stages),
        stakes=stakes_of(players, state.seats, state.screens),
    )
    return learning


def _purified(problem: Problem, learning: list[Learning], pace: Pace, seed: int) -> Profile:
    """Pure strategies for all who learn."""

    def purify(own: Learning) -> Profile:
        return own.strategies(pace, subseed(seed, "pure"), problem.workers)

    parts = for_each(problem, [own.player for own in learning], purify, learning)
    return {agent: strategy for part in parts for agent, strategy in part.items()}


def _judge(
    problem: Problem,
    learning: list[Learning],
    profile: Profile,
    state: State,
    pace: Pace,
    seed: int,
) -> None:
    """Note in each seat what the player loses in `profile`, and where."""
    play, players = Play(profile), [own.player for own in learning]

    def judge(own: Learning, seat: Seat) -> None:
        seat.loss, seat.focus, seat.answers = settling.worst_types(problem, own, play, pace, seed)

    for_each(problem, players, judge, learning, state.seats, safe=is_tabulated(profile))
    found = [(len(seat.entries), seat.missing, seat.unrest, seat.loss) for seat in state.seats]
    _LOG.debug("%s; entries, missing, unrest and loss: %s", pace, found)


def _next_survey(seat: Seat, player: Player, wanting: bool) -> int:
    """The generations of the next survey: twice as many while the last ones still gained much."""
    generations = seat.generations * (_LONGER if wanting else _SHORTER)
    return int(np.clip(generations, 2 * player.size, _MOST_GENERATIONS * player.size))
