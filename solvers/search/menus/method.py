"""The stages of the search."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.search.memory import Memory, Miss, take_misses
from solvers.search.menus import settling
from solvers.search.menus.line import LinePlayer
from solvers.search.menus.pace import Findings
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
"""The search gives up after so many stages that do not bring the loss under this share."""


def _player(game: Structure, agents: list[str]) -> Player:
    (low, high), bundles = game.type_bounds(agents[0]), game.bid_size(agents[0])
    on_a_line = len(low) == bundles == 1 and low[0] < high[0]
    return (LinePlayer if on_a_line else SpacePlayer)(game, agents)


class MenuMethod:
    """For games with tables. A step is one stage: some rounds of play at one temperature."""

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
            if state.smoothing is None or state.smoothing.ended:
                step = _stage(problem, players, profile, state, seed)
            else:
                step = state.smoothing.step(problem, players, profile, seed)
        else:
            state = first_state(problem, players, profile, seed)
            step = Step(profile, state.losses[-1])
        state.store(memory)
        return step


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
    state.shortfall = max(loss / max(state.losses[-1], loss / MOST_SHORTFALL), 1.0)


def _stage(
    problem: Problem, players: list[Player], profile: Profile, state: State, seed: int
) -> Step:
    """Renew the menus, play the rounds, and settle on strategies. It updates the `state`."""
    pace, target = state.pace, problem.epsilon
    # After a failed verification the search aims lower, by as much as it was too hopeful.
    aim = target / state.shortfall

    def renew(player: Player, seat: Seat) -> tuple[Learning, float]:
        return Renewal(player, state, subseed(seed, player.leader), problem.workers).renewed(seat)

    learning, missing = zip(*for_each(problem, players, renew, players, state.seats), strict=True)
    segments, state.screens = play_stage(problem, list(learning), profile, pace, seed)
    for segment in segments:
        state.history.add(segment)
    if pace.run_in and any(player.scattered for player in players):
        state.averaged.add(joined(segments[pace.run_in :]), pace.novelty)

    def purify(own: Learning, seat: Seat) -> Profile:
        rivals = [each for each in state.seats if each is not seat or len(own.player.agents) > 1]
        theirs = replace(pace, loss=max((each.loss for each in rivals), default=0.0))
        return own.strategies(theirs, subseed(seed, "pure"), problem.workers)

    moved = dict(profile)
    for part in for_each(problem, players, purify, learning, state.seats):
        moved |= part

    play = Play(moved)

    def judge(own: Learning, lack: float, seat: Seat) -> Findings:
        loss, seat.focus, seat.answers = settling.worst_types(problem, own, play, pace, seed)
        seat.entries, seat.recent, seat.extent = own.entries, own.recent, own.extent
        seat.average = own.average(pace) if pace.run_in else None
        seat.loss = own.player.blindness * loss
        warm = 0.0 if pace.is_final(target) else _MISSING_WHILE_WARM * pace.temperature
        seat.generations = _next_survey(seat, own.player, lack > max(_MISSING_SHARE * aim, warm))
        return Findings(settling.unrest(own, seed), lack, seat.loss)

    findings = for_each(
        problem, players, judge, learning, missing, state.seats, safe=is_tabulated(moved)
    )
    _LOG.debug("%s, menus of %s: %s", pace, [len(own.entries) for own in learning], findings)
    state.losses.append(max(each.estimate for each in findings))
    worst = Findings(*np.max(findings, axis=0).tolist())
    stakes = stakes_of(players, state.seats, state.screens)
    worst = worst._replace(loss=worst.loss * state.shortfall)
    state.pace = pace.after(worst, stakes, target, len(state.losses) - 1)
    earlier, lately = state.losses[1:-_PATIENCE], state.losses[-_PATIENCE:]
    exhausted = bool(earlier) and min(lately) > _BETTER * min(earlier)
    evaluations = pace.auctions * sum(len(own.entries) for own in learning)
    loss = state.losses[-1]
    due = pace.is_final(target) and loss <= _DUE_SHARE * aim
    return Step(moved, loss, evaluations, exhausted, settled=True, due=due)


def _next_survey(seat: Seat, player: Player, wanting: bool) -> int:
    """The generations of the next survey: twice as many while the last ones still gained much."""
    generations = seat.generations * (_LONGER if wanting else _SHORTER)
    return int(np.clip(generations, 2 * player.size, _MOST_GENERATIONS * player.size))
