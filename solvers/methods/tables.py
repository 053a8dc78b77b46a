"""How large a search's tables are, and the sample behind each. An accuracy is a loss over the
value scale."""

from __future__ import annotations

import numpy as np

from solvers.game import Array, Game, Profile, linear_of, value_scale
from solvers.methods.base import Pace, Problem
from solvers.sampling import Points, power_of_two, rival_bids, whole_blocks
from solvers.strategies import type_axes
from solvers.tables import Sheets, grids, sampled_planes


def knot_axes(game: Game, agent: str, accuracy: float) -> list[Array]:
    """The types at which a strategy is set."""
    knots = np.clip(power_of_two(1.5 * accuracy**-0.5), 16, 128) + 1
    return type_axes(game, agent, int(min(knots, 17_000 ** (1 / len(game.type_bounds(agent)[0])))))


def draw_table(
    problem: Problem, profile: Profile, agent: str, pace: Pace, seed: int
) -> tuple[Sheets, Array, int]:
    """A grid of bids, its planes, and how many auctions were priced for them.

    After a stall the grid stays the same, and is finer, since sharp features may be the cause.
    """
    game, linear = problem.game, linear_of(problem.game)
    assert linear is not None
    scale, resolution = value_scale(game), problem.epsilon / 16 if pace.stalls else pace.accuracy
    coarse, fine = grids(game, agent, int(np.clip(4.2 * (resolution / scale) ** -0.25, 17, 41)))
    count = whole_blocks(np.clip(3 * min(1 + pace.stalls, 4) * scale / pace.accuracy, 512, 1 << 17))
    rivals = rival_bids(game, agent, profile, Points(count, game.noise_dim, seed))
    planes = sampled_planes(linear, agent, rivals, coarse, fine, problem.workers)
    return fine, planes, count * len(coarse.bids)
