"""Best responses for all types at once, read from a sampled table of win chances and payments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from solvers.game import Array, Game, Profile, linear_of
from solvers.methods.base import Problem
from solvers.planes import envelope, tabulate, utility_of
from solvers.sampling import Points, power_of_two, rival_bids, whole_blocks
from solvers.strategies import (
    GridStrategy,
    PiecewiseConstant,
    PiecewiseLinear,
    grid_points,
    type_axes,
)
from solvers.symmetry import shared_orders, symmetrize

_MOST_CELLS = 300_000


def table_side(game: Game, agent: str, accuracy: float) -> int:
    """How many bids to tabulate along each axis. `accuracy` is a loss over the value scale."""
    dim = len(game.bid_bounds(agent)[0])
    # One bid's table is cheap, and has kinks that interpolation would round off.
    return int(1024 if dim == 1 else min(np.clip(4.2 * accuracy**-0.25, 17, 41), 4096 ** (1 / dim)))


def table_points(game: Game, accuracy: float, stalls: int, seed: int) -> Points:
    """The sample for one table."""
    count = 3 * min(1 + stalls, 4) / accuracy
    return Points(whole_blocks(np.clip(count, 512, 1 << 17)), game.noise_dim, seed)


def finer(axes: list[Array]) -> list[Array]:
    """Axes with points added between the bids, but not between the lowest two."""
    factor, found = {1: 1, 2: 3}.get(len(axes), 2), []
    for axis in axes:
        places = np.linspace(1, len(axis) - 1, factor * (len(axis) - 2) + 1)
        found.append(np.r_[axis[0], np.interp(places, np.arange(len(axis)), axis)])
    return found


def resample(planes: Array, axes: list[Array], onto: list[Array]) -> Array:
    """A table on other axes, by cubic splines. The lowest bid, where it may jump, stays."""
    from scipy.interpolate import CubicSpline

    for j, (axis, points) in enumerate(zip(axes, onto, strict=True)):
        spline = CubicSpline(axis[1:], np.delete(planes, 0, axis=j), axis=j)
        planes = np.concatenate([planes.take([0], axis=j), spline(points[1:])], axis=j)
    return planes


def knot_axes(game: Game, agent: str, accuracy: float) -> list[Array]:
    """The types at which a strategy is set."""
    knots = np.clip(power_of_two(1.5 * accuracy**-0.5), 16, 128) + 1
    return type_axes(game, agent, int(min(knots, 17_000 ** (1 / len(game.type_bounds(agent)[0])))))


def tabulator(
    problem: Problem, profile: Profile, agent: str, points: Points
) -> Callable[[Array], Array]:
    """What gives the planes ``(m, k + 1)`` of bids, on one sample of rivals."""
    linear, rivals = linear_of(problem.game), rival_bids(problem.game, agent, profile, points)
    assert linear is not None
    return partial(tabulate, linear, agent, rivals, workers=problem.workers)


class Table:
    """The planes of a grid of bids, for a group of agents, averaged over its symmetries."""

    def __init__(self, game: Game, agents: Sequence[str], axes: list[Array], planes: Array) -> None:
        linear = linear_of(game)
        assert linear is not None
        orders = ([*order, len(axes)] for order in shared_orders(game, agents))
        planes = np.mean([planes.transpose(order)[..., order] for order in orders], axis=0)
        self._game, self._agents, self._between = game, agents, PiecewiseLinear(axes, planes)
        self._values = partial(linear.bundle_values, agents[0])
        self._planes, self._bids = planes.reshape(-1, len(axes) + 1), grid_points(axes)

    def respond(self, types: Array, temperature: float) -> tuple[Array, Array]:
        """Each type's mean bid under logit weights, and the utility of its best bid."""
        return envelope(self._values(types), self._planes, self._bids, temperature)

    def utility(self, types: Array, bids: Array) -> Array:
        return utility_of(self._between(bids), self._values(types))

    def strategy(self, axes: list[Array], accuracy: float) -> GridStrategy:
        """A response that loses well under `accuracy` at any type.

        It is linear between the knots `axes` if that will do. Otherwise it is constant on much
        smaller cells, so that it can jump where the best response does.
        """
        temperature, allowed = accuracy / 5, 0.4 * accuracy
        bids, best = self._sharp(grid_points(axes), temperature, allowed)
        shape = *map(len, axes), -1
        smooth = symmetrize(self._game, self._agents, PiecewiseLinear(axes, bids.reshape(shape)))
        side = int(min(8 * (len(axes[0]) - 1), _MOST_CELLS ** (1 / len(axes))))
        # Every other axis is out of step by half a cell, which halves the error along a diagonal.
        edges = type_axes(self._game, self._agents[0], 2 * side + 1)
        edges = [np.unique(np.r_[axis[j % 2 :: 2], axis[[0, -1]]]) for j, axis in enumerate(edges)]
        centres = grid_points([(axis[1:] + axis[:-1]) / 2 for axis in edges])
        bids, ceiling = smooth(centres), PiecewiseLinear(axes, best.reshape(shape))(centres)[:, 0]
        doubtful = np.flatnonzero(ceiling - self.utility(centres, bids) > allowed)
        better, best = self._sharp(centres[doubtful], temperature, allowed)
        losses = best - self.utility(centres[doubtful], bids[doubtful])
        if not (losses > 0.7 * accuracy).any():
            return smooth
        poor = losses > allowed
        bids[doubtful[poor]] = better[poor]
        return PiecewiseConstant(edges, bids.reshape(*(len(axis) - 1 for axis in edges), -1))

    def _sharp(self, types: Array, temperature: float, allowed: float) -> tuple[Array, Array]:
        """As `respond`, but colder wherever the mean falls into a valley between two peaks."""
        bids, best = self.respond(types, temperature)
        for colder in (temperature / 8, 0.0):
            poor = best - self.utility(types, bids) > allowed
            bids[poor] = self.respond(types[poor], colder)[0]
        return bids, best
