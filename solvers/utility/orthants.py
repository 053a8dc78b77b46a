"""Expected utility against independent rivals, from a few points on each side of each tie.

In most auctions and contests, utility jumps only where the own bid passes a rival's. Cutting each
rival's ranks there leaves boxes of known mass, within which utility is smooth or even constant.
The mean is unbiased whatever the game, and only its noise depends on that guess.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from itertools import product

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks
from solvers.games.protocols import Profile
from solvers.support.sampling import Points, power_of_two
from solvers.support.workers import Workers
from solvers.utility.expectation import Expectation
from solvers.utility.highest import beside, bids_by_rank
from solvers.utility.rays import Cube, Rows

_ROWS = 1 << 15
"""The rows in one call of the game's utility."""
_LEAST_TIE = 1e-9
"""A tie that is likelier gets boxes of its own."""


class Orthants(Expectation):
    """For single bids. Each box gets so many `points`, and a rival's bids are listed at `ranks`.

    Successive types take turns among so many `sets` of points.
    """

    def __init__(
        self,
        cube: Cube,
        profile: Profile,
        points: int,
        ranks: Array,
        seed: int,
        workers: Workers,
        sets: int = 1,
    ) -> None:
        self._cube, self._ranks, self._workers = cube, ranks, workers
        (drawn,) = Points(sets * points, cube.size, seed, block=power_of_two(sets * points))
        self._points = drawn.T.reshape(cube.size, sets, points)
        self._meet(profile)

    def against(self, profile: Profile) -> Orthants:
        """The same points, for another profile."""
        other = copy(self)
        other._meet(profile)
        return other

    def _meet(self, profile: Profile) -> None:
        game, agent = self._cube.game, self._cube.agent
        self._rivals = {a: profile[a] for a in game.agents if a != agent}
        self._lists = [bids_by_rank(game, *rival, self._ranks) for rival in self._rivals.items()]

    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        count, tried, _ = bids.shape
        own, flat = types.repeat(tried, axis=0), bids.reshape(-1, 1)
        sets = (np.arange(count) % self._points.shape[1]).repeat(tried)
        edges = np.array([_edges(*each, beside(flat[:, 0])) for each in self._lists])
        tied, found = (edges[:, 2] - edges[:, 1] > _LEAST_TIE).any(axis=0), np.empty(len(flat))
        for rows, cuts in (
            (np.flatnonzero(~tied), edges[:, [0, 1, 3]]),
            (np.flatnonzero(tied), edges),
        ):
            each = (cuts.shape[1] - 1) ** len(cuts) * self._points.shape[2]
            for some in (rows[part] for part in chunks(len(rows), max(_ROWS // each, 1))):
                self._workers.check_time()
                found[some] = self._means(own[some], flat[some], sets[some], cuts[:, :, some])
        yield found.reshape(count, tried)

    def _means(self, types: Array, bids: Array, sets: Rows, cuts: Array) -> Array:
        """`cuts` ``(rivals, edges, m)`` divide each rival's ranks for each of the bids."""
        cube, (size, _, points) = self._cube, self._points.shape
        boxes, rivals = (
            np.array([*product(range(cuts.shape[1] - 1), repeat=size)]).T,
            np.arange(size)[:, None],
        )
        starts, widths = cuts[rivals, boxes], np.diff(cuts, axis=1)[rivals, boxes]
        masses = widths.prod(axis=0)
        box, row = np.nonzero(masses > 0)
        ranks = starts[:, box, row, None] + widths[:, box, row, None] * self._points[:, sets[row]]
        values = cube.types(ranks.reshape(size, -1), types[row].repeat(points, axis=0))
        played = {rival: policy(values[rival]) for rival, policy in self._rivals.items()}
        played[cube.agent] = bids[row].repeat(points, axis=0)
        found = cube.game.own_utility(cube.agent, values, played).reshape(-1, points).mean(axis=1)
        return np.bincount(row, found * masses[box, row], len(bids)).astype(float)


def _edges(ranks: Array, bids: Array, levels: Array) -> Array:
    """The ranks ``(4, m)`` where a rival's bids start, reach two `levels` ``(2, m)``, and end."""
    if bids[0] > bids[-1]:
        bids, levels = -bids, -levels[::-1]
    inner = np.interp(levels, np.maximum.accumulate(bids), ranks, 0.0, 1.0)
    return np.vstack([np.zeros(levels.shape[1]), inner, np.ones(levels.shape[1])])
