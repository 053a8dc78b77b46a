"""The shape of a curve: which way it runs, and where it jumps.

Where the useful bids end short of a bound, as at a reserve, the types that stay out jump to that
bound. A cap, or returns that first rise, make types jump too, but only best responses show that.
"""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.responses.everywhere import BidSpace, with_shared
from solvers.search.descent.curves import SHARES, Curve, type_scale
from solvers.search.descent.settings import CURVES
from solvers.strategies.grids import PiecewiseLinear
from solvers.utility.quadrature import Quadratures


def _directions(made: Quadratures, agent: str) -> Array:
    """For each number in a bid: 1 if higher types gain more by raising it, -1 if less, else 0.

    Best responses then rise or fall with the type.
    """
    game, spread, found = made.game, made.spread(agent), []
    types = game.type_box(agent).across_bulk(CURVES.side)
    middle, shares = made.played[agent].mean(axis=0), np.linspace(-0.5, 0.5, CURVES.side)[:, None]
    for move in np.diag(spread):
        bids = np.clip(middle + shares * move, *game.bid_bounds(agent))
        utilities = made.of(agent).utilities(types, np.tile(bids, (CURVES.side, 1, 1)))
        twists = np.diff(np.diff(utilities, axis=0), axis=1)
        found.append(
            np.sign(twists.sum()) * (abs(twists.sum()) > CURVES.one_sign * np.abs(twists).sum())
        )
    return np.array(found)


def _keenest_end(made: Quadratures, agent: str) -> int:
    """0 if the lowest type can get more utility than the highest, and otherwise 1."""
    types = np.array(made.game.type_bounds(agent))
    bids = BidSpace(made, agent).grids(1, CURVES.bids, 0).repeat(2, axis=0)
    return int(made.rough(agent)(types, bids).max(axis=1).argmax())


def first_curve(made: Quadratures, agent: str, unequal: bool) -> Curve:
    """A curve of one piece that bids as the agent does, but in the order of its best responses.

    It jumps to a bound where those bids do, or are of no use. Among three or more `unequal` agents,
    the keenest types of a weak one may stop short of the others' bids, and rise ever more steeply.
    """
    game, directions = made.game, _directions(made, agent)
    limits, bounds = game.useful_bids(agent), np.array(game.bid_bounds(agent))
    whole, nowhere = np.array([0.0, 1.0]), np.full(2, np.nan)
    steep_end = _keenest_end(made, agent) if unequal and len(game.agents) > 2 else None
    scale, side = type_scale(game, agent, steep_end), game.dominated_side(agent)
    knots = np.interp(np.union1d(SHARES, scale[0]), *scale)
    truthful = (
        np.array([knots, game.truthful_policy(agent)(knots[:, None])[:, 0]]) if side else None
    )
    curve = Curve(scale, limits, directions, whole, np.empty(0), whole, nowhere, side, truthful)
    types = np.unique(curve.types(SHARES))
    bids = np.clip(made.profile[agent](types[:, None]), *bounds)
    bids = np.where(directions, directions * np.sort(directions * bids, axis=0), bids)
    curve = _pinned_as(curve, types, bids, bounds, CURVES.jump * made.spread(agent)[0])
    return curve.fitted(PiecewiseLinear([types], bids))


def _pinned_as(curve: Curve, types: Array, bids: Array, bounds: Array, least: float) -> Curve:
    """With a pin wherever the outermost `bids` are of no use, or jump by `least` to a bound."""
    if bids.shape[1] > 1:
        return curve
    useless = bids < curve.limits[0], bids > curve.limits[1]
    for bound, beyond in zip(bounds[:, 0], useless, strict=True):
        for end, way in enumerate((1, -1)):
            run = int((beyond | (bids == bound))[::way].argmin())
            if run and (beyond[::way][0] or abs(bids[::way][run] - bound) > least):
                curve = curve.pinned(end, bound, types[::way][run])
    return curve


def best_responses(
    made: Quadratures, agent: str, types: Array, tolerance: float
) -> tuple[Array, Array]:
    """The best bids of some types, and their utilities, by a short search."""
    space, rough, utility = BidSpace(made, agent), made.rough(agent), made.of(agent).utilities
    tried = with_shared(space.grids(len(types), CURVES.bids, 0), space.edges(0))
    return space.best(
        types, tried, rough, utility, peaks=1, tolerance=tolerance, rounds=CURVES.rounds
    )


def with_jumps(made: Quadratures, agent: str, curve: Curve, tolerance: float) -> Curve:
    """The curve with the jumps to a bound that its best response has, or the same one."""
    if len(curve.coefficients) > 1:
        return curve
    types = np.unique(np.interp(np.linspace(0, 1, CURVES.types), *curve.scale))[:, None]
    bounds, utility = np.array(made.game.bid_bounds(agent)), made.of(agent).utilities
    own, *at_bounds = utility(types, with_shared(curve.strategy(types)[:, None], bounds)).T
    if (np.max(at_bounds, axis=0) - own).max() < tolerance:
        return curve
    best, top = best_responses(made, agent, types, tolerance)
    changed, least = curve, CURVES.jump * made.spread(agent)[0]
    for bound, limit, heights in zip(bounds[:, 0], curve.limits[:, 0], at_bounds, strict=True):
        for end, way in enumerate((1, -1)):
            run = int((heights >= top - tolerance)[::way].argmin())
            gain, first = (heights - own)[::way][:run].max(initial=0), [run if way > 0 else ~run]
            if gain <= CURVES.matters * (top - own).max() or curve.cuts[end] != end:
                continue
            # Without a valley between the two bids, a steep strategy does as well as a jump.
            bid = best[first][0, 0]
            halfway = utility(types[first], np.full((1, 1, 1), (bid + bound) / 2))[0, 0]
            valley = halfway < heights[first] - tolerance or bid in bounds
            if limit != bound or (valley and abs(bid - bound) > least):
                changed = changed.pinned(end, bound, types[first][0, 0])
    return curve if changed is curve else changed.fitted(PiecewiseLinear([types[:, 0]], best))
