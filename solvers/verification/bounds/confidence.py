"""An upper confidence limit for a theorem's comparisons, from sampled tables."""

from __future__ import annotations

import numpy as np

from auctiongym.support.threads import chunks
from solvers.games.protocols import Array, Game, Profile, linear_of
from solvers.strategies.grids import grid_points
from solvers.support.sampling import Points, rival_bids, subseed
from solvers.support.workers import Workers
from solvers.utility.planes import bid_axes, tabulate, utility_of
from solvers.verification.bounds.checks import Checks
from solvers.verification.sampled import REPLICATES, SampledLandscape


def _climbed(
    game: Game, agent: str, profile: Profile, checks: Checks, seed: int, workers: Workers
) -> Array:
    """Best bids for the worst corners, off the grid: stepped rivals leave jumps to exploit."""
    landscape = SampledLandscape(game, agent, profile, subseed(seed, "climb"), 0.5, workers)
    inside = np.nextafter(checks.best_at, checks.lowest)[:: 1 + len(checks.bid) // 2048]
    _, best, own = landscape.search(inside, thorough=False)
    return landscape.search(inside[np.argsort(own - best)[:24]], thorough=True)[0]


def upper_limit(
    game: Game,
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

    linear = linear_of(game)
    assert linear is not None
    side = int(min(2000 ** (1 / checks.bid.shape[1]), 1000))
    grid = grid_points(bid_axes(game, agent, side, 4))
    tried = np.vstack([checks.bid, grid, _climbed(game, agent, profile, checks, seed, workers)])
    bids, where = np.unique(tried, axis=0, return_inverse=True)
    scrambles = (Points(samples, game.noise_dim, subseed(seed, r)) for r in range(REPLICATES))
    draws = (rival_bids(game, agent, profile, points) for points in scrambles)
    planes = np.array([tabulate(linear, agent, rivals, bids, workers) for rivals in draws])
    own = planes[:, where.ravel()[: len(checks.bid)]]
    played = utility_of(own, linear.bundle_values(agent, checks.played_at))
    least = utility_of(own, linear.bundle_values(agent, checks.lowest))
    factor = float(stdtrit(REPLICATES - 1, confidence)) / REPLICATES**0.5
    unit = np.ones(played.shape[1])
    if floor is not None:
        unit = np.maximum(least.mean(axis=0) - factor * least.std(axis=0, ddof=1), floor)
    values = np.column_stack([linear.bundle_values(agent, checks.best_at), -np.ones(len(unit))])
    planes = planes[:, (bids <= game.bid_bounds(agent)[1]).all(axis=1)]
    worst = (0.0, 0.0)
    for rows in chunks(len(unit), 16):
        gains = values[rows] @ planes.transpose(0, 2, 1) - played[:, rows, None]
        margins = factor * gains.std(axis=0, ddof=1) / unit[rows, None]
        limits = gains.mean(axis=0) / unit[rows, None] + margins
        worst = max(worst, (float(limits.max()), float(margins.flat[limits.argmax()])))
    return worst
