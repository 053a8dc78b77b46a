"""The stages of the search for mixed strategies."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from solvers.games.protocols import Profile
from solvers.search.method import Problem, Step
from solvers.search.mixtures.learning import Field, learned
from solvers.search.mixtures.player import Mix, Player, largest_stake
from solvers.search.mixtures.resampling import first_mix, renewed, responses
from solvers.search.mixtures.settings import SETTINGS, sized
from solvers.search.mixtures.smoothing import smoothed
from solvers.search.search import RUNG, Feedback, Search, has_stalled
from solvers.strategies.mixture import Mixture
from solvers.strategies.symmetry import shared_orders
from solvers.support.sampling import subseed


@dataclass
class State:
    """Every player's mix after each of the `latest` stages, the next stage's `resolution`, and the
    `losses` so far. `step` is the share of the usual one that learning takes."""

    latest: list[list[Mix]]
    resolution: float
    losses: list[float]
    step: float = 1.0


def _players(problem: Problem) -> list[Player]:
    """Agents who see their bundles in different orders each get a strategy of their own."""
    game, found = problem.structure, list[Player]()
    for agents in problem.groups.values():
        alike = len(shared_orders(game, agents)) == 1
        found += [Player(game, own) for own in ([agents] if alike else map(list, zip(agents)))]
    return found


def _averaged(player: Player, *mixes: Mix) -> Mix:
    bids, shares = zip(*mixes, strict=True)
    return player.merged(np.vstack(bids), np.hstack(shares))


class MixtureSearch(Search[State]):
    """It applies if an agent that moves has atoms."""

    name, state_type = "mixtures", State

    def init(
        self, problem: Problem, profile: Profile, feedback: Feedback
    ) -> tuple[State, Step] | None:
        game, stakes = problem.structure, largest_stake(problem.structure)
        has_atoms = any(game.frame_of_atoms(agents[0]) for agents in problem.groups.values())
        if not has_atoms or feedback.loss < SETTINGS.least_loss * stakes:
            return None
        seed = subseed(problem.seed, "first mix")
        mixes = [first_mix(player, profile[player.leader], seed) for player in _players(problem)]
        state = State([mixes], SETTINGS.first_resolution * stakes, [math.inf])
        return state, self.step(problem, profile, state, feedback)

    def step(self, problem: Problem, profile: Profile, state: State, feedback: Feedback) -> Step:
        players, stakes, resolution = (
            _players(problem),
            largest_stake(problem.structure),
            state.resolution,
        )
        moving = {agent for player in players for agent in player.agents}
        field = Field(problem, players, {a: own for a, own in profile.items() if a not in moving})
        seed, sharpness = subseed(problem.seed, self.name, feedback.iteration), stakes / resolution
        rounds, pieces = sized(SETTINGS.rounds, sharpness), sized(SETTINGS.pieces, sharpness)

        def renew(player: Player, mix: Mix) -> Mix:
            return renewed(player, mix, rivals, resolution, pieces, subseed(seed, player.leader))

        def loss_of(player: Player, mix: Mix) -> float:
            heights = responses(player, mix.bids, rivals, resolution, seed)[1]
            played = np.where(mix.shares > 0, heights[:, : len(mix.bids)], 0) * mix.shares
            found = float((heights.max(axis=1) - played.sum(axis=1)).max())
            # The best bid of a sample just beats one of its rows, and so seems to gain that much.
            return max(found - stakes / field.survey_rows, found / 2)

        side_by_side, safe = problem.workers.side_by_side, all(p.thread_safe for p in players)
        mixes = state.latest[-1]
        if len(state.losses) > 1 and all(mix.bids.shape[1] == 1 for mix in mixes):
            mixes = [
                smoothed(*each, 1 / sharpness, pieces) for each in zip(players, mixes, strict=True)
            ]
        rivals = field.survey(mixes, subseed(seed, "before"))
        mixes = side_by_side(renew, zip(players, mixes, strict=True), safe)
        evaluations = rounds * field.breadth * SETTINGS.rows[0] * sum(len(m.bids) for m in mixes)
        mixes = learned(field, mixes, rounds, state.step, resolution, seed)

        # Once the stages are alike, their errors cancel in an average.
        finest = SETTINGS.finest_resolution * problem.epsilon
        is_late = resolution <= finest / RUNG or rounds == SETTINGS.rounds[-1]
        state.latest = [*state.latest[len(state.latest) * (not is_late) :], mixes]
        state.latest = state.latest[-SETTINGS.averaged :]
        state.resolution = max(RUNG * resolution, finest)
        mixes = list(map(_averaged, players, *state.latest))
        rivals = field.survey(mixes, subseed(seed, "after"))
        state.losses.append(
            loss := max(side_by_side(loss_of, zip(players, mixes, strict=True), safe))
        )
        if loss > SETTINGS.circling * stakes and has_stalled(state.losses, 1):
            state.step = SETTINGS.short_step
        for player, (bids, shares) in zip(players, mixes, strict=True):
            strategy = Mixture.from_shares(player.cells, shares, bids)
            profile = profile | dict.fromkeys(player.agents, strategy)
        due = loss * feedback.shortfall <= SETTINGS.due * problem.epsilon
        exhausted = has_stalled(state.losses, SETTINGS.patience)
        return Step(profile, loss, evaluations, exhausted, settled=True, due=due)
