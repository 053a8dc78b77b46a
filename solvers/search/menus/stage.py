"""A stage: generate columns, play, purify, and estimate what is lost."""

from __future__ import annotations

import logging
from dataclasses import replace

from solvers.games.protocols import Profile
from solvers.search.menus import estimating
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.columns import ColumnGeneration
from solvers.search.menus.player import Player, for_each
from solvers.search.menus.rounds import RunningMeans, play_stage
from solvers.search.menus.settings import ANNEALING
from solvers.search.menus.state import MenuState, State, stakes_of
from solvers.search.method import Problem
from solvers.strategies.purity import is_tabulated
from solvers.support.sampling import subseed
from solvers.utility.play import Play

_LOG = logging.getLogger(__name__)


def stages(
    problem: Problem, players: list[Player], profile: Profile, state: State, seed: int
) -> tuple[Profile, Annealing, int]:
    """Play a stage, or a few small ones, and update the `state`.

    Returns the last one's strategies and its settings, and how many utilities were computed.
    """
    evaluations = 0
    for turn in range(ANNEALING.small_stages):
        annealing = state.annealing
        means = _played(problem, players, profile, state, subseed(seed, turn))
        evaluations += annealing.auctions * sum(len(own.entries) for own in means)
        if (
            annealing.is_final(problem.epsilon)
            or state.annealing.auctions > ANNEALING.small_auctions
        ):
            break

    def purify(own: RunningMeans) -> Profile:
        return own.strategies(annealing, subseed(seed, "pure"), problem.workers)

    for strategies in for_each(problem, players, purify, means):
        profile = profile | strategies
    play = Play(profile)

    def estimate(own: RunningMeans, menu: MenuState) -> None:
        menu.loss, menu.focus, menu.answers = estimating.worst_types(
            problem, own, play, annealing, seed
        )

    for_each(problem, players, estimate, means, state.menus, safe=is_tabulated(profile))
    found = [(len(menu.entries), menu.missing, menu.lag, menu.loss) for menu in state.menus]
    _LOG.debug("%s; entries, missing, lag and loss: %s", annealing, found)
    state.losses.append(max(menu.estimate for menu in state.menus))
    return profile, annealing, evaluations


def _played(
    problem: Problem, players: list[Player], profile: Profile, state: State, seed: int
) -> list[RunningMeans]:
    """Generate columns, play the rounds, and set the next stage's annealing."""

    def renew(player: Player, menu: MenuState) -> RunningMeans:
        columns = ColumnGeneration(player, state, subseed(seed, player.leader), problem.workers)
        own, menu.missing = columns.renewed(menu)
        return own

    means = for_each(problem, players, renew, players, state.menus)
    segments, state.screens = play_stage(problem, means, profile, state.annealing, seed)
    for segment in segments:
        state.history.add(segment)
    for own, menu in zip(means, state.menus, strict=True):
        menu.entries, menu.recent, menu.extent = own.entries, own.recent, own.extent
        menu.lag = estimating.lag(own, seed)
        menu.focus = menu.focus[:0]
        menu.answers = menu.answers[:0]
    state.stages += 1
    annealing = state.annealing.after(state.lag, state.missing, problem.epsilon, state.stages)
    burn_in = annealing.burn_in * any(player.scattered for player in players)
    stakes = stakes_of(players, state.menus, state.screens)
    state.annealing = replace(annealing, stakes=stakes, burn_in=burn_in)
    return means
