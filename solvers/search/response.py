"""Where only one agent moves, its best response is the equilibrium."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.games.protocols import Profile
from solvers.responses.pattern import pattern_search
from solvers.search.method import Problem, Step
from solvers.search.search import Feedback, Search
from solvers.strategies.grids import PiecewiseLinear
from solvers.strategies.strategy import grid_points
from solvers.support.sampling import Points, subseed
from solvers.utility.bids import bid_axes, bid_box
from solvers.utility.samples import Plain

_KNOTS, _GRID_SIDE, _ROUNDS = 33, 12, 8
_ROWS = 1 << 10, 1 << 13, 1 << 15
"""The sample of each pass. Each starts from the bids of the one before."""


@dataclass
class State:
    passes: int = 0


class ResponseSearch(Search[State]):
    """A pattern search at some types, for bids of several numbers, which the descent is slow to
    move. A jump between two of those types is left to the descent."""

    name, state_type = "response", State

    def init(
        self, problem: Problem, profile: Profile, feedback: Feedback
    ) -> tuple[State, Step] | None:
        agent, *others = (agent for agents in problem.groups.values() for agent in agents)
        if others or problem.structure.bid_size(agent) == 1:
            return None
        return (state := State()), self.step(problem, profile, state, feedback)

    def step(self, problem: Problem, profile: Profile, state: State, feedback: Feedback) -> Step:
        game, ((agent,),), rows = problem.structure, problem.groups.values(), _ROWS[state.passes]
        points = Points(rows, game.noise_dim, subseed(problem.seed, self.name))
        utility, axes = (
            Plain(game, agent, profile, points, problem.workers).utilities,
            game.type_box(agent).axes(_KNOTS),
        )
        types, bounds = grid_points(axes), game.bid_bounds(agent)
        starts = np.clip(profile[agent](types), *bounds)[:, None]
        if not state.passes:
            grid = grid_points(bid_axes(game, agent, _GRID_SIDE, 2))
            starts = grid[utility(types, np.tile(grid, (len(types), 1, 1))).argmax(axis=1), None]
        reach = np.ptp(bid_box(game, agent).bulk, axis=0) / _GRID_SIDE / 2 ** (1 + state.passes)
        bids, _ = pattern_search(
            utility, types, starts, reach, bounds, 0.0, _ROUNDS - 2 * state.passes, False
        )
        state.passes += 1
        moved = profile | {agent: PiecewiseLinear(axes, bids)}
        # The noise of a sample's best bid costs about one row's stake.
        loss, ended = game.utility_scale / rows, state.passes == len(_ROWS)
        return Step(
            moved, loss, rows * len(types) * 8 * _ROUNDS, ended, True, early=state.passes == 1
        )
