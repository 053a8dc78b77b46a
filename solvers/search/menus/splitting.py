"""Splits the entries of a menu that many types play, so that no atom is worth outbidding.

In play an entry stands for a short segment of bids. Here the types that choose it are cut into
slices of equal mass, and each slice gets a bid of its own along the segment.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from solvers.search.menus.settings import SPACE
from solvers.strategies.features import Rows


def split(
    ends: Array,
    planes: Array,
    slices: NDArray[np.int64],
    chosen: Rows,
    values: Array,
    marginal_utility: float,
) -> tuple[Array, Array]:
    """The bids and planes of a menu in which each entry has up to so many `slices`.

    `ends` ``(2, m, k)`` are the segments. A sample of types with these bundle `values` has `chosen`
    among the `planes`.
    """
    lengths = ends[1] - ends[0]
    directions = lengths / np.maximum(np.abs(lengths).max(axis=1, keepdims=True), 1e-300)
    players = np.bincount(chosen, minlength=len(planes))
    counts = np.maximum(np.minimum(slices * lengths.any(axis=1), players // SPACE.slice_types), 1)
    # Along a segment, higher bids go to higher values.
    scores = (values * directions[chosen]).sum(axis=1)
    scores = scores[np.lexsort((scores, chosen))]

    entry = np.repeat(np.arange(len(planes)), counts)
    first = (np.cumsum(counts) - counts)[entry]
    place, count = np.arange(len(entry)) - first, counts[entry]
    above = (np.cumsum(players) - players)[entry] + players[entry] * place // count
    borders = (scores.take(above - 1, mode="clip") + scores.take(above, mode="clip")) / 2
    # A slice overtakes the one before at its lower border. The first keeps the entry's plane.
    prices = np.cumsum(np.where(place > 0, borders, 0.0))
    tilts = np.column_stack([place[:, None] * directions[entry], prices - prices[first]])
    sliced = planes[entry]
    sliced[:, -tilts.shape[1] :] += SPACE.tilt * marginal_utility * tilts
    return ends[0, entry] + ((place + 0.5) / count)[:, None] * lengths[entry], sliced
