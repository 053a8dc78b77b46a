"""Smooths the distributions of bids of one number, and keeps their atoms, gaps and kinks.

A ripple of wavelength l in a rival's distribution changes utilities by about l times its height. So
learning evens out long ripples only, and short ones would stay from the first stages to the last.
"""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.search.mixtures.player import Mix, Player
from solvers.search.mixtures.settings import SETTINGS


def _simplified(points: Array, tolerance: float) -> Array:
    """The corners of a line that passes so near all `points` ``(n, 2)`` (Douglas and Peucker
    1973)."""
    (across, up), others = points[-1] - points[0], points - points[0]
    distances = np.abs(others[:, 0] * up - others[:, 1] * across)
    if distances[far := int(distances.argmax())] <= tolerance * np.hypot(across, up):
        return points[[0, -1]]
    return np.vstack(
        [_simplified(points[: far + 1], tolerance)[:-1], _simplified(points[far:], tolerance)]
    )


def smoothed(player: Player, mix: Mix, resolution: float, pieces: int) -> Mix:
    """Each cell plays even quantiles of its simplified distribution function. The `resolution` is a
    share of the stake."""
    tolerance, count, bids = SETTINGS.ripple * resolution, max(pieces // len(mix.shares), 1), []
    for shares in mix.shares:
        below = np.r_[0, np.cumsum(shares)]
        kept = (below[1:] > tolerance / 8) & (below[:-1] < 1 - tolerance / 8)
        points = np.column_stack([below.repeat(2)[1:-1], mix.bids.repeat(2) / player.scale])
        corners = _simplified(points[kept.repeat(2)], tolerance)
        bids.append(np.interp((np.arange(count) + 0.5) / count, *corners.T) * player.scale)
    return player.merged(np.concatenate(bids)[:, None], np.eye(len(bids)).repeat(count, axis=1))
