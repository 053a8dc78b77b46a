"""Types at which a loss may hide from a grid.

The counts here trade the chance of missing a narrow fault against the time of a verification.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import kernel
from solvers.games.box import Box
from solvers.strategies.grids import PiecewiseLinear
from solvers.support.ranking import largest_first
from solvers.support.sampling import lattice

_PROBES_PER_ODDITY, _KEPT_PER_ODDITY = 256, 16
"""For each irregular type sought: how many the policy is called at, and how many are thinned out.
A policy is far cheaper to call than to verify."""
_PAIRS_PER_JUMP = 16
"""For each jump sought, so many pairs of nearby types are compared."""
_BISECTIONS = 24
"""They place a jump to within 1e-7 of the grid's spacing."""


@kernel(_nrt=False)
def _thin(types: Array, order: Ints, reach: float, found: Ints) -> int:
    """Fill `found` with rows in `order` that are out of `reach` of those before, and count them."""
    count = 0
    for row in order:
        near = count == len(found)
        for earlier in range(count):
            if near:
                break
            near = True
            for j in range(types.shape[1]):
                near &= abs(types[row, j] - types[found[earlier], j]) <= reach
        if not near:
            found[count] = row
            count += 1
    return count


def distinct_peaks(box: Box, types: Array, losses: Array, spacing: float, count: int) -> list[int]:
    """The rows of the worst types, skipping those next to a worse one. `spacing` is a share."""
    found, order = np.empty(count, np.int64), largest_first(losses, len(losses))
    shares = np.array(box.shares(types), np.float64, order="C")
    return list(found[: _thin(shares, order, 1.5 * spacing, found)])


class TypeGrid:
    """About `points` types at even shares of a `box`, and a look at what lies between them."""

    def __init__(self, box: Box, points: float) -> None:
        self.box, self._dim = box, box.bounds.shape[1]
        side = max(3, round(points ** (1 / self._dim)))
        self.axes, self.spacing = box.axes(side), 1 / (side - 1)

    def scattered(self, count: int, seed: int) -> Array:
        """Types spread all over the inside of the box."""
        return self.box.at(lattice(count, self._dim, seed))

    def irregular(self, policy: Policy, count: int, seed: int) -> Array:
        """Types between the grid's points where the policy is least like its neighbours."""
        dense = self.scattered(_PROBES_PER_ODDITY * count, seed)
        smooth = PiecewiseLinear.from_policy(policy, self.axes)
        surprise = np.abs(policy(dense) - smooth(dense)).max(axis=1)
        odd = largest_first(surprise, _KEPT_PER_ODDITY * count)
        peaks = distinct_peaks(self.box, dense[odd], surprise[odd], self.spacing / 8, count)
        return dense[odd[peaks]]

    def beside_jumps(self, policy: Policy, count: int, seed: int) -> Array:
        """Types on both sides of a pure policy's largest jumps, found by bisection.

        Between jumps the loss of a flat policy is convex, so it peaks beside one.
        """
        places, turns = np.split(lattice(_PAIRS_PER_JUMP * count, 2 * self._dim, seed), 2, axis=1)
        ends = self.box.at(places + np.multiply.outer([-1, 1], turns - 0.5) * self.spacing)
        bids = np.array([policy(end) for end in ends])
        first_gaps = np.abs(bids[0] - bids[1]).max(axis=1)
        steep = largest_first(first_gaps, count)
        ends, bids, rows = ends[:, steep], bids[:, steep], np.arange(len(steep))
        for _ in range(_BISECTIONS):
            middle = ends.mean(axis=0)
            halfway = policy(middle)
            nearer = np.abs(bids - halfway).max(axis=2).argmin(axis=0)
            ends[nearer, rows], bids[nearer, rows] = middle, halfway
        # On a slope the gap has closed by now, and at a jump much of it is left.
        stayed = np.abs(bids[0] - bids[1]).max(axis=1) > first_gaps[steep] / 4
        return np.asarray(ends[:, stayed].reshape(-1, self._dim))

    def climb(
        self,
        types: Array,
        moves: Array,
        reaches: Iterable[float],
        losses_of: Callable[[Array], Array],
    ) -> tuple[Array, Array]:
        """Move each type uphill in loss, by the best of `moves` at each reach, in spacings."""
        moves = np.vstack([np.zeros(types.shape[1]), moves]) * self.spacing
        for reach in reaches:
            nearby = self.box.moved(types[:, None], reach * moves)
            losses = losses_of(nearby.reshape(-1, types.shape[1])).reshape(nearby.shape[:2])
            types = nearby[np.arange(len(types)), losses.argmax(axis=1)]
        return types, losses.max(axis=1)
