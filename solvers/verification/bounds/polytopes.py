"""The checks for a menu, which is constant on cells already: where one entry's plane is highest."""

from __future__ import annotations

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array, Ints
from solvers.games.structure import Structure
from solvers.strategies.features import features_of, over_box
from solvers.strategies.menu import Menu, fold, fold_walls, group_of, unfold
from solvers.strategies.shortlists import leading_entries
from solvers.support.sampling import lattice
from solvers.utility.bids import distinct_rows
from solvers.verification.bounds.checks import Checks

_MOST_CORNERS, _CORNERS_PER_NUMBER = 200_000, 5
"""Each further number in a type gives a cell about five times the corners."""
_LEVEL = 1e-12
"""Planes are level at a corner if they differ by this share of the largest height."""


def has_polytopes(game: Structure, agent: str, policy: Policy) -> bool:
    """Whether the policy is a menu whose cells are convex polytopes, and not too many.

    A cap can only lessen the loss of a cell's entry, if winners pay their bids.
    """
    if not (
        isinstance(policy, Menu) and policy.basis.is_linear and policy.basis.value_map.ndim == 2
    ):
        return False
    bounds, group = policy.type_bounds, group_of(policy)
    closed = {*map(tuple, group[:, group].reshape(-1, group.shape[1]))} == {*map(tuple, group)}
    even = (bounds[:, policy.orders] == bounds[:, policy.orders[:1]]).all()
    whole = np.array_equal(bounds, game.type_bounds(agent)) and (bounds[0] < bounds[1]).all()
    corners = len(policy.entries) * _CORNERS_PER_NUMBER ** (bounds.shape[1] - 2)
    harmless = game.pays_bids or not policy.capped
    return bool(closed and even and whole and harmless and corners <= _MOST_CORNERS)


def _corners(menu: Menu) -> tuple[Array, Ints]:
    """Each corner of each cell among the folded types, and the cell's entry.

    They are the vertices of the space above all planes, which Qhull finds.
    """
    from scipy.spatial import HalfspaceIntersection

    bounds, group = menu.type_bounds[:, menu.orders[0]], group_of(menu)
    (low, high), dim, walls = bounds, bounds.shape[1], fold_walls(group)
    affine, unit = over_box(menu.basis, bounds, menu.planes)
    affine, firsts = np.unique(affine, axis=0, return_index=True)
    # The coordinates are a type's shares of the box, a height from -1 to 2, and the constant 1.
    axes, one = np.eye(dim + 2)[:dim], np.eye(dim + 2)[-1]
    sides = [-axes, axes - one, axes[walls[:, 1]] - axes[walls[:, 0]], np.r_[np.zeros(dim), 1, -2]]
    middle = fold(lattice(256, dim, 0), group)[0].mean(axis=0)
    halfspaces = np.vstack([np.insert(affine, dim, -1.0, axis=1), *sides])
    space = HalfspaceIntersection(halfspaces, np.r_[middle, 1.5])
    corners = low + (high - low) * np.clip(space.intersections[:, :dim], 0, 1)

    met = np.concatenate(space.dual_facets)
    rows = np.repeat(np.arange(len(corners)), list(map(len, space.dual_facets)))
    pairs = np.column_stack([rows, firsts.take(met, mode="clip")])[met < len(affine)]
    # An entry that only touches the others has no cell, but may be played where it does.
    features = features_of(menu.basis, corners)
    level = leading_entries(features, menu.planes, _LEVEL * unit, 2 * dim + 2)[0]
    touching = np.column_stack([np.indices(level.shape)[0].ravel(), level.ravel()])
    rows, entries = distinct_rows(np.vstack([pairs, touching]))[0].T
    return corners[rows], entries


def at_own_corners(menu: Menu) -> Checks | None:
    """The checks that bound the menu's loss; or None, if its planes are too degenerate."""
    from scipy.spatial import QhullError

    try:
        corners, entries = _corners(menu)
    except QhullError:
        return None
    lowest = np.full((len(menu.entries), corners.shape[1]), np.inf)
    np.minimum.at(lowest, entries, corners)
    orders = np.repeat(menu.orders, len(corners), axis=0)
    types, lowest, bids = (
        unfold(np.tile(each, (len(menu.orders), 1)), orders)
        for each in (corners, lowest[entries], menu.entries[entries])
    )
    return Checks(types, types, lowest, bids)
