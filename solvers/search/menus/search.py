"""Takes the steps of the search: stages, their mending, and levels of smoothing."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from solvers.engines.tables import menu_target
from solvers.games.protocols import Profile
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.line import LinePlayer
from solvers.search.menus.mending import Mending, can_mend
from solvers.search.menus.player import Player
from solvers.search.menus.settings import ANNEALING
from solvers.search.menus.smoothing import Smoothing, suits
from solvers.search.menus.space import SpacePlayer
from solvers.search.menus.stage import stages
from solvers.search.menus.state import State, first_state
from solvers.search.method import Problem, Step
from solvers.search.search import RUNG, Feedback, Search, has_stalled
from solvers.support.sampling import subseed


def _players(problem: Problem) -> list[Player]:
    game, players = problem.structure, list[Player]()
    for agents in problem.groups.values():
        (low, high), bundles = game.type_bounds(agents[0]), game.bid_size(agents[0])
        on_a_line = len(low) == bundles == 1 and low[0] < high[0]
        players.append((LinePlayer if on_a_line else SpacePlayer)(game, agents))
    return players


class MenuSearch(Search[State]):
    """Every search passes the same rungs, and its own target only says where to stop."""

    name, state_type = "menus", State

    def init(
        self, problem: Problem, profile: Profile, feedback: Feedback
    ) -> tuple[State, Step] | None:
        rung = menu_target(problem.structure)
        if not problem.structure.has_tables or feedback.loss < ANNEALING.best_share * rung:
            return None
        first = replace(problem, epsilon=max(rung, problem.epsilon))
        state = first_state(first, _players(problem), profile, subseed(problem.seed, "stage", 0))
        return state, Step(profile, state.losses[0], next_seconds=0.0)

    def step(self, problem: Problem, profile: Profile, state: State, feedback: Feedback) -> Step:
        if feedback.enough and state.rung > problem.epsilon:
            colder = min(state.annealing.temperature, ANNEALING.final_temperature * problem.epsilon)
            state.rung = problem.epsilon
            state.annealing = replace(state.annealing, temperature=colder)
        on_rung = replace(problem, epsilon=max(state.rung, problem.epsilon))
        step = _Stepper(on_rung, _players(problem), profile, state, feedback).step()
        if state.rung > problem.epsilon:
            loss = step.loss * feedback.shortfall / ANNEALING.due_share
            while state.rung > max(loss, problem.epsilon):
                state.rung *= RUNG
            step = replace(step, due=step.due and loss <= problem.epsilon)
        return replace(step, next_seconds=0.0 if state.unmended else state.seconds)


@dataclass
class _Stepper:
    """One step: the last stage's mending if it is time for that, or else a new stage or level."""

    problem: Problem
    players: list[Player]
    profile: Profile
    state: State
    feedback: Feedback

    def __post_init__(self) -> None:
        self._seed = subseed(self.problem.seed, "stage", self.feedback.iteration)
        # After a failed verification the search aims lower, by as much as it was too hopeful.
        self._aim = max(self.problem.epsilon, self.feedback.enough) / self.feedback.shortfall

    def step(self) -> Step:
        problem, players, state = self.problem, self.players, self.state
        for player, menu in zip(players, state.menus, strict=True):
            player.marginal_utility = menu.marginal_utility
            miss = self.feedback.misses.get(player.leader)
            if miss is not None and miss.loss > ANNEALING.near_target * problem.epsilon:
                menu.add_focus(*(np.tile(each, (ANNEALING.focus_copies, 1)) for each in miss[1:]))
        if state.smoothing is None and suits(problem, players):
            state.smoothing = Smoothing()
        annealing, state.unmended = None if state.smooths else state.unmended, None
        if annealing is None or not self._is_time_to_mend(annealing):
            return self._advanced()
        aim = ANNEALING.due_share * self._aim
        mending = Mending(problem, players, state.menus, self.profile, annealing, aim, self._seed)
        return self._settled(*mending.run(), annealing)

    def _advanced(self) -> Step:
        """The next level of smoothing or the next stage."""
        state, setting = self.state, (self.problem, self.players, self.profile)
        began, auctions = time.monotonic(), state.annealing.auctions
        smoothing = state.smoothing if state.smooths else None
        if not (step := smoothing and smoothing.step(*setting, self._seed)):
            profile, annealing, evaluations = stages(*setting, state, self._seed)
            state.unmended = annealing if can_mend(self.players) else None
            step = self._settled(profile, state.losses[-1], annealing)
            # The estimate is blind to the narrow peaks in a long tail, which mending looks for.
            # Where winners pay their bids, mending a tail may cost the rivals more than it gains.
            early = bool(state.unmended) and any(player.box.cores() for player in self.players)
            early &= not self.problem.structure.pays_bids
            step = replace(step, evaluations=evaluations, early=early)
        growth = state.annealing.auctions / auctions
        state.seconds = ANNEALING.slowing * (time.monotonic() - began) * growth**0.5
        return step

    def _is_time_to_mend(self, annealing: Annealing) -> bool:
        """Whether mending such a stage may well reach the target, or is the last resort."""
        state = self.state
        calm = state.missing <= self._aim and state.lag <= min(self._aim, self.problem.epsilon)
        if annealing.is_final(self.problem.epsilon) and calm:
            return True
        has_time = self.problem.workers.has_time(ANNEALING.stage_and_mending * state.seconds)
        return has_stalled(state.losses, ANNEALING.patience) or not has_time

    def _settled(self, profile: Profile, loss: float, annealing: Annealing) -> Step:
        """The step that led to `profile`, which is thought to have this `loss`."""
        exhausted = has_stalled(self.state.losses, ANNEALING.patience) and not self.state.unmended
        due = loss <= ANNEALING.due_share * self._aim
        coarse = max(ANNEALING.usual_loss * annealing.temperature, self.state.lag)
        return Step(profile, loss, exhausted=exhausted, settled=True, due=due, coarseness=coarse)
