"""An upper confidence limit for a theorem's comparisons, from sampled tables."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks
from auctiongym.tables import Basis
from solvers.engines.engine import Engine
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.oracles.oracle import REPLICATES, Query
from solvers.oracles.tables.oracle import TableOracle
from solvers.oracles.tables.settings import ORACLE
from solvers.strategies.features import Features, features_of
from solvers.strategies.menu import Menu
from solvers.strategies.shortlists import best_entries
from solvers.strategies.strategy import grid_points
from solvers.support.ranking import largest_first
from solvers.support.sampling import Points, subseed, whole_blocks
from solvers.support.workers import Workers
from solvers.utility.bids import bid_axes, distinct_rows
from solvers.utility.play import Play
from solvers.utility.tables import Table
from solvers.verification.bounds.checks import Checks
from solvers.verification.scan import Scan

_CLIMB_EFFORT, _CLIMB_CORNERS, _CLIMBED = 0.5, 2048, 24
"""The local search looks at about so many corners, and evolves bids for the worst of those."""
GRID_BIDS, _LONGEST_SIDE = 2000, 1000
"""About how many bids of a grid every corner is compared with, beside the cells' own."""
_MOST_EFFORT = 8
"""A menu's own cells add no slack, so a small loss is worth up to so many times the samples."""
_AFFORDABLE_BIDS = 60_000
"""Bids share that effort among them, once it times their number is more than this."""
_CORNERS_AT_ONCE = 16


def _heights(planes: Array, values: Array) -> Array:
    """The height of each plane at the value beside it."""
    return np.asarray((planes[..., :-1] * values).sum(axis=-1) - planes[..., -1])


def _grid(game: Structure, agent: str) -> Array:
    """Bids all over the bid space."""
    side = int(min(GRID_BIDS ** (1 / game.bid_size(agent)), _LONGEST_SIDE))
    return grid_points(bid_axes(game, agent, side, 4))


def _climbed(oracle: TableOracle, checks: Checks) -> Array:
    """Best bids for the worst corners, off the grid: stepped rivals leave jumps to exploit."""
    inside = np.nextafter(checks.best_at, checks.lowest)[:: 1 + len(checks.bid) // _CLIMB_CORNERS]
    _, best, own = oracle.search(inside, thorough=False)
    return oracle.search(inside[np.argsort(own - best)[:_CLIMBED]], thorough=True)[0]


def _searched(
    engine: Engine, agent: str, profile: Profile, checks: Checks, seed: int, workers: Workers
) -> tuple[Array, float]:
    """Bids to try beside the grid and the cells' own, and what to multiply the samples by."""
    query = Query(engine.game, agent, Play(profile), subseed(seed, "climb"), _CLIMB_EFFORT, workers)
    if not isinstance(query.policy, Menu):
        return _climbed(TableOracle(query), checks), 1.0
    # A menu loses most for want of bids between its entries, which a whole verification seeks.
    pilot = Scan(query, TableOracle(query)).run()
    effort = float(np.clip(engine.ordinary_loss / max(pilot.upper, 1e-300), 1, _MOST_EFFORT))
    query = replace(query, shared_seed=subseed(seed, "anew"), effort=effort)
    oracle = TableOracle(query)
    found = [pilot.best_bid, Scan(query, oracle).run().best_bid]
    return np.vstack([*found, _climbed(oracle, checks), oracle.best_bids(checks.best_at)]), effort


def _hopes(features: Features, planes: Array, played: Array, factor: float) -> Array:
    """For each check, no less than its largest limit.

    A root mean square is at most the largest term. So a limit is at most the mean gain plus a
    multiple of how far some replicate is from it, up or down, and that is again a plane's height.
    """
    means, own, hopes = planes.mean(axis=0), played.mean(axis=0), np.full(played.shape[1], -np.inf)
    stretch = factor * (len(planes) / (len(planes) - 1)) ** 0.5
    for (offered, earned), side in product(zip(planes, played, strict=True), (stretch, -stretch)):
        best = best_entries(features, means + side * (offered - means))[1]
        hopes = np.maximum(hopes, best - own - side * (earned - own))
    return hopes


def _largest_limit(
    planes: Array, played: Array, values: Array, unit: Array, factor: float
) -> tuple[float, float]:
    """The largest limit of any pair of a check and one of `planes`, and its margin.

    Each replicate has its own `planes`, and its own utility `played` in each check. No margin is
    wider than the two sides' margins together, which rules out most of a check's pairs.
    """
    means, own = planes.mean(axis=0), played.mean(axis=0)
    features = features_of(Basis.linear(np.eye(values.shape[1])), values)
    noise = np.abs(features.weights) @ planes.std(axis=0, ddof=1).max(axis=0)
    reach = factor * (noise + played.std(axis=0, ddof=1))
    hopes = _hopes(features, planes, played, factor) / unit
    order, worst = largest_first(hopes, len(hopes)), (0.0, 0.0)
    for rows in (order[some] for some in chunks(len(order), _CORNERS_AT_ONCE)):
        if hopes[rows[0]] <= worst[0]:
            break
        floor = own[rows] - reach[rows] + worst[0] * unit[rows]
        places, bids = np.nonzero(features.weights[rows] @ means.T >= floor[:, None])
        rows = rows[places]
        gains = (_heights(planes[:, bids], values[rows]) - played[:, rows]) / unit[rows]
        margins = factor * gains.std(axis=0, ddof=1)
        limits = gains.mean(axis=0) + margins
        if len(limits):
            worst = max(worst, (float(limits.max()), float(margins[limits.argmax()])))
    return worst


def upper_limit(
    engine: Engine,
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

    game, table = engine.game, Table(engine.game, agent)
    found, effort = _searched(engine, agent, profile, checks, seed, workers)
    bids, where = distinct_rows(np.vstack([checks.bid, _grid(game, agent), found]))
    effort = min(effort, max(_AFFORDABLE_BIDS / len(bids), 1.0))
    rows, own = whole_blocks(samples * effort), where[: len(checks.bid)]
    scrambles = (Points(rows, game.noise_dim, subseed(seed, r)) for r in range(REPLICATES))
    draws = (table.sample(profile, points) for points in scrambles)
    planes = np.array(
        [table.planes(rivals, bids, ORACLE.full_pairings, workers) for rivals in draws]
    )

    def utilities(types: Array) -> Array:
        values = table.values(types)
        return np.array([_heights(each[own], values) for each in planes])

    factor, unit = float(stdtrit(REPLICATES - 1, confidence)) / REPLICATES**0.5, np.ones(len(own))
    if floor is not None:
        least = utilities(checks.lowest)
        unit = np.maximum(least.mean(axis=0) - factor * least.std(axis=0, ddof=1), floor)
    allowed = planes[:, (bids <= game.bid_bounds(agent)[1]).all(axis=1)]
    played, values = utilities(checks.played_at), table.values(checks.best_at)
    return _largest_limit(allowed, played, values, unit, factor)
