"""Losses that are smaller than the noise of the scan, where bids have one or two numbers.

A policy that is all but optimal loses less than noise makes any type seem to lose, so the scan
picks its suspects by chance. On smoothed planes the noise is far smaller, and the loss stands out.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.oracles.tables.ladder import Ladder
from solvers.responses.patches import has_patches, patches_of
from solvers.responses.surfaces import Layout, Surface
from solvers.responses.suspects import distinct_peaks
from solvers.strategies.features import Features
from solvers.support.ranking import largest_first
from solvers.support.sampling import covering
from solvers.utility.bids import stencil
from solvers.utility.tables import Table

SMOOTHING_EFFORT = 4
"""With less, a loss that the scan overlooks would also be lost in the noise of the score."""
_KNOTS, _TYPES = (40, 30), 40_000
"""At an effort of 1. The types grow as the scan's do, and the knots by the root of that. Knots must
be finer than those of the search, whose policies lose just where its own splines are wrong."""
_PEAKS, _APART, _KEPT = 256, 1 / 100, 32
"""In each group: the types that are screened, the share of the box that is between any two, and
those that are kept."""
_NEAR = 0.02
"""A bid within this share of the top value from the played one has far less noise in its gain.
Such bids form a group of their own, or the false peaks of the others would crowd them out."""
_STEPS = (4e-3, 2e-3, 1e-3)
"""Of the climb from a smoothed best bid to the true one, as shares of the top value."""


def can_smooth(table: Table, effort: float) -> bool:
    """Whether smoothing the agent's planes is possible, and of use."""
    wanted = effort >= SMOOTHING_EFFORT and table.agent not in table.game.dominant
    return wanted and has_patches(table)


def smoothed_losses(
    ladder: Ladder, policy: Policy, breadth: float, seed: int
) -> Iterator[tuple[Array, Array]]:
    """Groups of types that lose much on the guide's smoothed planes, and their best bids."""
    table = ladder.table
    layout = Layout(patches_of(table), [round(count * breadth**0.5) for count in _KNOTS])
    surface = Surface(layout, ladder.guide.planes(layout.bids(), remember=False))
    box, dim = table.game.type_box(table.agent), table.game.type_size(table.agent)
    types = table.features(box.at(covering(int(_TYPES * breadth), dim, seed)))
    (bids, planes), played = surface.best(types), policy(types.types)
    losses = np.nan_to_num(types.own_heights(planes - surface.planes(played)))
    near = np.abs(bids - played).max(axis=1) < _NEAR * table.scale
    for rows in filter(len, map(np.flatnonzero, (near, ~near))):
        rows = rows[distinct_peaks(box, types.types[rows], losses[rows], _APART, _PEAKS)]
        best, own = np.split(ladder.screen.planes(np.vstack([bids[rows], played[rows]])), 2)
        rows = rows[largest_first(types.take(rows).own_heights(best - own), _KEPT)]
        yield types.types[rows], _climbed(ladder, types.take(rows), bids[rows])


def _climbed(ladder: Ladder, types: Features, bids: Array) -> Array:
    """The `bids` after a pattern search on the guide. Splines round off the peaks at kinks."""
    table, own = ladder.table, np.arange(len(bids))
    moves = np.vstack([np.zeros(bids.shape[1]), stencil(bids.shape[1])]) * table.scale
    for step in _STEPS:
        nearby = np.clip(bids[:, None] + step * moves, *table.game.bid_bounds(table.agent))
        planes = ladder.guide.planes(nearby.reshape(-1, bids.shape[1]))
        heights = types.take(own.repeat(len(moves))).own_heights(planes)
        bids = nearby[own, heights.reshape(len(bids), -1).argmax(axis=1)]
    return bids
