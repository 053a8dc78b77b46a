"""Fine tables of users' policies, which may cost a thousand times as much to call."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.games.cube import halved
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.strategies.grids import PiecewiseLinear
from solvers.strategies.purity import is_tabulated

_CELLS, _STEEPEST = 1 << 14, 16
"""The even cells of a copy. One is halved while it rises so many times as much as a line would."""


def _copy(game: Structure, agent: str, policy: Policy) -> PiecewiseLinear:
    def bids_at(types: Array) -> Array:
        return policy(types[:, None])

    knots = np.union1d(game.type_box(agent).diagonal(_CELLS + 1), game.typical[agent])
    knots, bids = halved(knots, bids_at, _STEEPEST / _CELLS)
    return PiecewiseLinear([knots], bids)


def quick_copies(game: Structure, profile: Profile) -> Profile:
    """A pure profile for types of one number, with tables in the place of users' code.

    Where two agents' types can coincide, the last bit decides their tie, so it stays as it is.
    """
    if any((one == other).any() for one, other in combinations(game.typical.values(), 2)):
        return profile
    return {
        agent: policy if is_tabulated({agent: policy}) else _copy(game, agent, policy)
        for agent, policy in profile.items()
    }
