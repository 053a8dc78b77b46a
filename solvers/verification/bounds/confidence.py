"""An upper confidence limit for a theorem's comparisons, from sampled tables."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.strategies.grids import grid_points
from solvers.support.sampling import Points, subseed
from solvers.support.workers import Workers
from solvers.utility.bids import bid_axes
from solvers.utility.choice import independent_sample
from solvers.utility.tables import Table
from solvers.verification.bounds.checks import Checks
from solvers.verification.landscape import REPLICATES
from solvers.verification.sampled.ladder import FULL_PAIRINGS
from solvers.verification.sampled.landscape import SampledLandscape

_CLIMB_EFFORT, _CLIMB_CORNERS, _CLIMBED = 0.5, 2048, 24
"""The local search looks at about so many corners, and breeds bids for the worst of those."""
GRID_BIDS, _LONGEST_SIDE = 2000, 1000
"""About how many bids of a grid every corner is compared with, beside the cells' own."""
_CORNERS_AT_ONCE = 16


def _heights(planes: Array, values: Array) -> Array:
    """The height of each plane at the value beside it."""
    return np.asarray((planes[..., :-1] * values).sum(axis=-1) - planes[..., -1])


def _grid(game: Structure, agent: str) -> Array:
    """Bids all over the bid space."""
    side = int(min(GRID_BIDS ** (1 / game.bid_size(agent)), _LONGEST_SIDE))
    return grid_points(bid_axes(game, agent, side, 4))


def _climbed(
    game: Structure, agent: str, profile: Profile, checks: Checks, seed: int, workers: Workers
) -> Array:
    """Best bids for the worst corners, off the grid: stepped rivals leave jumps to exploit."""
    seed = subseed(seed, "climb")
    landscape = SampledLandscape(game, agent, profile, seed, _CLIMB_EFFORT, workers)
    inside = np.nextafter(checks.best_at, checks.lowest)[:: 1 + len(checks.bid) // _CLIMB_CORNERS]
    _, best, own = landscape.search(inside, thorough=False)
    return landscape.search(inside[np.argsort(own - best)[:_CLIMBED]], thorough=True)[0]


def upper_limit(
    game: Structure,
    agent: str,
    profile: Profile,
    checks: Checks,
    samples: int,
    confidence: float,
    floor: float | None,
    seed: int,
    workers: Workers,
) -> tuple[float, float]:
    """The largest estimated loss plus its margin, over all checks and bids tried, and that margin.

    The limit holds if the one truly worst pair is within its margin, so the many other pairs call
    for no correction.
    """
    from scipy.special import stdtrit

    table = Table(game, agent, linear=True)
    grid = _grid(game, agent)
    tried = np.vstack([checks.bid, grid, _climbed(game, agent, profile, checks, seed, workers)])
    bids, where = np.unique(tried, axis=0, return_inverse=True)
    scrambles = (Points(samples, game.noise_dim, subseed(seed, r)) for r in range(REPLICATES))
    draws = (independent_sample(table, profile, points) for points in scrambles)
    planes = np.array([table.planes(rivals, bids, FULL_PAIRINGS, workers) for rivals in draws])
    own = planes[:, where.ravel()[: len(checks.bid)]]
    played = _heights(own, table.values(checks.played_at))
    least = _heights(own, table.values(checks.lowest))
    factor = float(stdtrit(REPLICATES - 1, confidence)) / REPLICATES**0.5
    unit = np.ones(played.shape[1])
    if floor is not None:
        unit = np.maximum(least.mean(axis=0) - factor * least.std(axis=0, ddof=1), floor)
    values = np.column_stack([table.values(checks.best_at), -np.ones(len(unit))])
    planes = planes[:, (bids <= game.bid_bounds(agent)[1]).all(axis=1)]
    worst = (0.0, 0.0)
    for rows in chunks(len(unit), _CORNERS_AT_ONCE):
        gains = values[rows] @ planes.transpose(0, 2, 1) - played[:, rows, None]
        margins = factor * gains.std(axis=0, ddof=1) / unit[rows, None]
        limits = gains.mean(axis=0) / unit[rows, None] + margins
        worst = max(worst, (float(limits.max()), float(margins.flat[limits.argmax()])))
    return worst
