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
from solvers.oracles.tables.settings import ORACLE
from solvers.responses.patches import has_patches, patches_of
from solvers.responses.surfaces import Layout, Surface
from solvers.responses.suspects import distinct_peaks
from solvers.strategies.features import Features
from solvers.support.ranking import largest_first
from solvers.support.sampling import covering
from solvers.utility.bids import stencil
from solvers.utility.tables import Table


def can_smooth(table: Table, effort: float) -> bool:
    """Whether smoothing the agent's planes is possible, and of use."""
    wanted = effort >= ORACLE.smoothing_effort and table.agent not in table.game.dominant
    return wanted and has_patches(table)


def smoothed_losses(
    ladder: Ladder, policy: Policy, breadth: float, seed: int
) -> Iterator[tuple[Array, Array]]:
    """Groups of types that lose much on the guide's smoothed planes, and their best bids."""
    table = ladder.table
    layout = Layout(patches_of(table), [round(count * breadth**0.5) for count in ORACLE.knots])
    surface = Surface(layout, ladder.guide.planes(layout.bids(), remember=False))
    box, dim = table.box, table.game.type_size(table.agent)
    types = table.features(box.at(covering(int(ORACLE.types * breadth), dim, seed)))
    (bids, planes), played = surface.best(types), policy(types.types)
    losses = np.nan_to_num(types.own_heights(planes - surface.planes(played)))
    near = np.abs(bids - played).max(axis=1) < ORACLE.near_played * table.scale
    for rows in filter(len, map(np.flatnonzero, (near, ~near))):
        rows = rows[
            distinct_peaks(box, types.types[rows], losses[rows], ORACLE.apart, ORACLE.peaks)
        ]
        best, own = np.split(ladder.screen.planes(np.vstack([bids[rows], played[rows]])), 2)
        rows = rows[largest_first(types.take(rows).own_heights(best - own), ORACLE.kept)]
        yield types.types[rows], _climbed(ladder, types.take(rows), bids[rows])


def _climbed(ladder: Ladder, types: Features, bids: Array) -> Array:
    """The `bids` after a pattern search on the guide. Splines round off the peaks at kinks."""
    table, own = ladder.table, np.arange(len(bids))
    moves = np.vstack([np.zeros(bids.shape[1]), stencil(bids.shape[1])]) * table.scale
    for step in ORACLE.steps:
        nearby = np.clip(bids[:, None] + step * moves, *table.game.bid_bounds(table.agent))
        planes = ladder.guide.planes(nearby.reshape(-1, bids.shape[1]))
        heights = types.take(own.repeat(len(moves))).own_heights(planes)
        bids = nearby[own, heights.reshape(len(bids), -1).argmax(axis=1)]
    return bids
