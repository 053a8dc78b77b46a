"""A stage: renew the menus, play, purify, and estimate what is lost."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solvers.games.protocols import Profile
from solvers.search.memory import Miss
from solvers.search.menus import settling
from solvers.search.menus.pace import Pace
from solvers.search.menus.player import Player, for_each
from solvers.search.menus.renewal import Renewal
from solvers.search.menus.rounds import Learning, joined, play_stage
from solvers.search.menus.state import Seat, State, stakes_of
from solvers.search.method import MOST_SHORTFALL, Problem
from solvers.strategies.purity import is_tabulated
from solvers.support.sampling import subseed
from solvers.utility.play import Play

_LOG = logging.getLogger(__name__)

_SMALL_STAGES, _SMALL_AUCTIONS = 3, 8192
"""Up to so many warm stages make one step, if each has at most so many auctions. Their strategies
would take as long as their play, and be of no use."""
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
_NEAR_TARGET = 0.8
"""A player that the verification finds above this share of the target gets more attention."""
_FOCUS_COPIES = 16
"""The verification's worst type counts as so many types in the next search for missing bids."""


def stages(
    problem: Problem, players: list[Player], profile: Profile, state: State, seed: int
) -> tuple[Profile, Pace, int]:
    """Play a stage, or a few small ones, and update the `state`.

    Returns the last one's strategies and its pace, and how many utilities were computed.
    """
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
    return moved, pace, evaluations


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


def heed(problem: Problem, players: list[Player], state: State, misses: Mapping[str, Miss]) -> None:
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
