"""Fictitious play: respond in full to a running mean of tables.

Unlike damping the strategy, it never blends two good bids into a bad one, so the response may jump.
"""

from __future__ import annotations

import numpy as np

from solvers.game import Array, Game, Profile, value_scale
from solvers.methods.base import Memory, Pace, Problem, Step
from solvers.methods.tables import draw_table, knot_axes
from solvers.strategies import (
    Branched,
    GridStrategy,
    PiecewiseConstant,
    PiecewiseLinear,
    grid_points,
)
from solvers.symmetry import relabel, shared_orders, symmetrize
from solvers.tables import Table

_MOST_CELLS = 300_000


def _sharp(table: Table, sheet: int, types: Array, accuracy: float) -> tuple[Array, Array]:
    """The logit response, but colder wherever its mean falls into a valley between two peaks."""
    bids, best = table.respond(types, accuracy / 5, sheet)
    for colder in (accuracy / 40, 0.0):
        poor = best - table.utility(types, bids) > 0.4 * accuracy
        bids[poor] = table.respond(types[poor], colder, sheet)[0]
    return bids, best


def _branch(table: Table, sheet: int, scores: PiecewiseLinear, accuracy: float) -> GridStrategy:
    """A response within one sheet that loses well under `accuracy` wherever the sheet is best.

    It is linear between the knots of `scores` if that will do. Otherwise it is constant on much
    smaller cells, so that it can jump where the best response does.
    """
    axes = scores.axes
    bids = _sharp(table, sheet, grid_points(axes), accuracy)[0]
    smooth = PiecewiseLinear(axes, bids.reshape(*map(len, axes), -1))

    def repaired(types: Array) -> tuple[Array, float]:
        """The bids, with the poor ones replaced, and the most that one of those lost."""
        bids, heights = smooth(types), scores(types)
        own, top = table.utility(types, bids), heights[:, sheet]
        rows = np.flatnonzero((top - own > 0.4 * accuracy) & (top > heights.max(axis=1) - accuracy))
        better, best = _sharp(table, sheet, types[rows], accuracy)
        poor = best - own[rows] > 0.4 * accuracy
        bids[rows[poor]] = better[poor]
        return bids, float((best - own[rows]).max(initial=0))

    def spread(count: int) -> list[Array]:
        return [np.unique(np.linspace(axis[0], axis[-1], count)) for axis in axes]

    knots = len(axes[0])
    if repaired(grid_points(spread(3 * knots - 2)))[1] <= 0.7 * accuracy:
        return smooth
    edges = spread(1 + int(min(8 * (knots - 1), _MOST_CELLS ** (1 / len(axes)))))
    bids = repaired(grid_points([(axis[1:] + axis[:-1]) / 2 for axis in edges]))[0]
    return PiecewiseConstant(edges, bids.reshape(*(len(axis) - 1 for axis in edges), -1))


def _response(
    game: Game, agents: list[str], table: Table, axes: list[Array], accuracy: float
) -> GridStrategy:
    """A branch for each sheet. Those that a symmetry turns into each other are exact mirrors."""
    sheets, knots = range(table.grid.count), grid_points(axes)
    best = np.column_stack([table.respond(knots, sheet=sheet)[1] for sheet in sheets])
    scores = symmetrize(game, agents, PiecewiseLinear(axes, best.reshape(*map(len, axes), -1)))
    branches: dict[int, GridStrategy] = {}
    for sheet in sheets:
        if sheet not in branches:
            branch = _branch(table, sheet, scores, accuracy)
            for order in shared_orders(game, agents):
                if (mirror := relabel(branch, order)) is not None:
                    branches.setdefault(order[sheet], mirror)
    return Branched([branches[j] for j in sheets], scores) if len(sheets) > 1 else branches[0]


def averaged_step(
    problem: Problem, profile: Profile, agents: list[str], pace: Pace, seed: int, memory: Memory
) -> Step:
    """One group's step. Its loss is read from a mean of recent tables, which has less noise."""
    game, agent = problem.game, agents[0]
    grid, planes, priced = draw_table(problem, profile, agent, pace, seed)
    if old_axes := memory.pop("axes", None):  # A version 1 checkpoint's means are on a square grid.
        memory |= {k: PiecewiseLinear(old_axes, memory[k])(grid.bids) for k in ("recent", "mean")}
    tables = []
    for key, weight in (("recent", min(0.4, 2 * pace.weight)), ("mean", pace.weight)):
        memory[key] = planes + (1 - weight) * (memory.get(key, planes) - planes)
        tables.append(Table(game, agent, grid, memory[key], shared_orders(game, agents)))
    recent, mean = tables
    knots = knot_axes(game, agent, pace.accuracy / value_scale(game))
    strategy = _response(game, agents, mean, knots, pace.accuracy)
    return Step(dict.fromkeys(agents, strategy), recent.worst_loss(profile[agent], knots), priced)
