"""Turns a theorem into finitely many comparisons. docs/epsilon.md has the proofs."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.games.structure import Structure
from solvers.strategies.grids import PiecewiseConstant
from solvers.strategies.strategy import grid_points


@dataclass(frozen=True)
class Checks:
    """Each row compares the best utility at `best_at` with that of `bid` at `played_at`.

    `lowest` is the lowest corner of the row's cell, where the utility played is least.
    """

    best_at: Array
    played_at: Array
    lowest: Array
    bid: Array


def in_steps(
    game: Structure, agent: str, policy: Policy, cells: int, theorem: str
) -> tuple[PiecewiseConstant, Checks]:
    """The policy made constant on at most `cells` cells, and the checks that bound its loss."""
    dim = len(game.type_bounds(agent)[0])
    edges = game.type_box(agent).axes(int(cells ** (1 / dim) + 1e-9) + 1)

    def bids_at(types: Array) -> Array:
        # Interpolation in several dimensions rounds unevenly, which would hide a symmetry.
        return policy(types) if dim == 1 else policy(types).astype(np.float32).astype(np.float64)

    if theorem == "monotone":
        # The upper boundary gets cells of its own, with no width.
        lows = grid_points(edges)
        highs = grid_points([np.r_[axis[1:], axis[-1]] for axis in edges])
        closed = [np.r_[axis, np.nextafter(axis[-1], np.inf)] for axis in edges]
        bids = bids_at(lows)
        steps = PiecewiseConstant(closed, np.reshape(bids, (*map(len, edges), -1)))
        return steps, Checks(highs, lows, lows, bids)
    bids = bids_at(grid_points([(axis[:-1] + axis[1:]) / 2 for axis in edges]))
    steps = PiecewiseConstant(edges, np.reshape(bids, (*(len(axis) - 1 for axis in edges), -1)))
    sides = product(*((axis[:-1], axis[1:]) for axis in edges))
    corners = [grid_points(side) for side in sides]
    types, repeats = np.vstack(corners), (len(corners), 1)
    return steps, Checks(types, types, np.tile(corners[0], repeats), np.tile(bids, repeats))
