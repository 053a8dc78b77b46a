"""The moving strategies, as one vector of spline coefficients."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.search.method import Problem
from solvers.strategies.grids import PiecewiseLinear
from solvers.utility.bids import JUST_ABOVE, usual_bids

_DEGREE = 3
_KNOTS = np.linspace(0, 1, 513)
"""The shares of the type range at which a spline is fitted and tabulated."""
_CROWDING = 1.5
"""The power by which pieces crowd toward the top type, where strategies bend most."""
_NUDGE_PER_RISE, _LEAST_NUDGE, _WIDEST_NUDGE = 0.15, 1e-3, 0.03
"""A wider step for a derivative has less noise, and more bias."""
_SLOPE_WEIGHT = 0.1
"""How much a step's slope counts toward its size, beside its height."""


def unknowns(problem: Problem, pieces: int) -> list[int]:
    """How many coefficients each group has."""
    game, groups = problem.structure, problem.groups.values()
    return [(pieces + _DEGREE) * game.bid_size(agents[0]) for agents in groups]


class Splines:
    """A cubic spline of so many `pieces` for each bid of each group, in value scales."""

    def __init__(self, problem: Problem, pieces: int) -> None:
        from scipy.interpolate import BSpline

        self.game, self.pieces, self._size = problem.structure, pieces, pieces + _DEGREE
        self.scale = self.game.value_scale
        joints = 1 - np.linspace(1, 0, pieces + 1) ** _CROWDING
        padded = np.pad(joints, _DEGREE, mode="edge")
        self._basis = BSpline.design_matrix(_KNOTS, padded, _DEGREE).toarray()
        self._groups = list(problem.groups.values())
        self.leaders = [agents[0] for agents in self._groups]
        self._ends = np.cumsum(unknowns(problem, pieces))[:-1]
        lowest = np.concatenate([self.game.bid_bounds(agent)[0] for agent in self.leaders])
        self.floor = np.repeat(lowest / self.scale, self._size)

    def types(self, agent: str, shares: Array) -> Array:
        low, high = self.game.type_bounds(agent)
        return np.asarray(low + (high - low) * shares[:, None])

    def fit(self, profile: Profile) -> Array:
        """The coefficients that come nearest to `profile`."""
        bids = (profile[agent](self.types(agent, _KNOTS)) for agent in self.leaders)
        fits = [np.linalg.lstsq(self._basis, each / self.scale)[0].T.ravel() for each in bids]
        return np.concatenate(fits)

    def profile(self, base: Profile, coefficients: Array) -> Profile:
        """`base`, with the moving agents' strategies replaced."""
        moved = dict(base)
        for agents, own in zip(self._groups, np.split(coefficients, self._ends), strict=True):
            leader = agents[0]
            bids = self.scale * self._basis @ own.reshape(-1, self._size).T
            (low, high), top = self.game.bid_bounds(leader), usual_bids(self.game, leader)[1]
            # A floor that rises a little spares the lowest bids from ties, and the cost from jumps.
            floor = low + JUST_ABOVE / 2 * (top - low) * _KNOTS[:, None]
            axes = [self.types(leader, _KNOTS)[:, 0]]
            moved |= dict.fromkeys(agents, PiecewiseLinear(axes, np.clip(bids, floor, high)))
        return moved

    def nudges(self, coefficients: Array) -> Array:
        """Steps for derivatives. They are wide, or they would count single samples changing hands,
        but narrower where a strategy is flat, since rivals' bids crowd together there."""
        rises = np.abs(np.gradient(coefficients.reshape(-1, self._size), axis=1)).ravel()
        root = self.pieces**0.5
        return np.clip(_NUDGE_PER_RISE * root * rises, _LEAST_NUDGE, _WIDEST_NUDGE / root)

    @cached_property
    def metric(self) -> Array:
        """The size of a step, which counts its slope too and so favours smooth ones."""
        size = self._size
        slopes = size * np.diff(np.eye(size), axis=0)
        one_spline = np.eye(size) + _SLOPE_WEIGHT * slopes.T @ slopes
        return np.kron(np.eye(len(self.floor) // size), one_spline) / size
