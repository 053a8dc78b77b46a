"""Finds where a strategy of one number must jump, from the game's utility alone.

A reserve, a least bid or an entry fee leaves a range of bids that nobody makes, because the bound
of the bid space beyond it always does as well. A cap, or returns that first rise, make some types
jump to a bound too, but only best responses show that.
"""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.structure import Structure
from solvers.responses.everywhere import BidSpace, with_shared
from solvers.search.descent.curves import SHARES, Curve, type_scale
from solvers.strategies.grids import PiecewiseLinear
from solvers.utility.quadrature import Quadratures

_PLAYS, _WITNESSES = 96, 8
"""The plays in which a bid may beat a bound, and how many of those that it does are kept."""
_STEPS, _ZOOMS = 64, 7
"""The first such bid is sought in so many steps, and so many times again within the last step."""
_TOUCHING = 1e-6
"""A limit within this share of the bids' range from its bound is that bound."""
_SIDE, _ONE_SIGN = 9, 0.97
"""Cross differences on a grid with this side have one sign if their sum is this share of theirs."""
_TYPES, _BIDS, _ROUNDS = 97, 48, 12
"""The search for best responses that shows a jump."""
_JUMP, _MATTERS = 0.05, 0.3
"""A jump is over this share of the bids' spread, and is made if the types beyond it lose this
share of the largest loss."""
_MEETING, _PIECES_BEFORE_ATOM = 0.01, 4
"""A spline that ends within this share of a jump from a bound may grow an atom there, once it has
so many pieces. With fewer, it may only lack the bend that would keep it off the bound."""


def _limit(game: Structure, agent: str, bound: float, other: float) -> float:
    """The bid nearest to `bound` that ever does better than it, on the way to the `other` bound."""
    rng, bids = np.random.default_rng(0), {}
    values = {a: types[:_PLAYS].copy() for a, types in game.typical.items()}
    values[agent][:12] = np.repeat(game.type_bounds(agent), 6, axis=0)
    for rival in game.agents:
        low, high = game.bid_bounds(rival)
        shares = rng.random((_PLAYS, len(low)))
        shares[0::3], shares[1::3] = 0.0, 1.0
        bids[rival] = low + (high - low) * shares
    rows, near, far = np.arange(_PLAYS), bound, other
    for _ in range(_ZOOMS):
        steps = np.linspace(near, far, _STEPS + 1)
        tried, copies = np.r_[bound, steps[1:]], np.tile(rows, _STEPS + 1)
        seen, rivals = ({a: each[copies] for a, each in side.items()} for side in (values, bids))
        found = game.own_utility(agent, seen, rivals | {agent: tried.repeat(len(rows))[:, None]})
        better = found.reshape(len(tried), -1) > found[: len(rows)]
        first = int(better.any(axis=1).argmax())
        if not first or abs(steps[first] - bound) < _TOUCHING * abs(other - bound):
            return bound
        rows, near, far = rows[better[first]][:_WITNESSES], steps[first - 1], steps[first]
    return float(far)


def _directions(quadratures: Quadratures, agent: str) -> Array:
    """For each number in a bid: 1 if higher types gain more by raising it, -1 if less, else 0.

    Best responses then rise or fall with the type.
    """
    game, spread, found = quadratures.game, quadratures.spread(agent), []
    types = np.linspace(*game.type_bounds(agent), _SIDE)
    middle, shares = quadratures.played[agent].mean(axis=0), np.linspace(-0.5, 0.5, _SIDE)[:, None]
    for move in np.diag(spread):
        bids = np.clip(middle + shares * move, *game.bid_bounds(agent))
        utilities = quadratures.of(agent).utilities(types, np.tile(bids, (_SIDE, 1, 1)))
        twists = np.diff(np.diff(utilities, axis=0), axis=1)
        found.append(np.sign(twists.sum()) * (abs(twists.sum()) > _ONE_SIGN * np.abs(twists).sum()))
    return np.array(found)


def _keenest_end(quadratures: Quadratures, agent: str) -> int:
    """0 if the lowest type can get more utility than the highest, and otherwise 1."""
    types = np.array(quadratures.game.type_bounds(agent))
    bids = BidSpace(quadratures, agent).grids(1, _BIDS, 0).repeat(2, axis=0)
    return int(quadratures.rough(agent)(types, bids).max(axis=1).argmax())


def first_curve(quadratures: Quadratures, agent: str, unequal: bool) -> Curve:
    """A curve of one piece that bids as the agent does, but in the order of its best responses.

    It jumps to a bound where those bids are of no use. Among three or more `unequal` agents, the
    keenest types of a weak one may stop short of the others' bids, and rise ever more steeply.
    """
    game, directions = quadratures.game, _directions(quadratures, agent)
    limits = bounds = np.array(game.bid_bounds(agent))
    if game.bid_size(agent) == 1:
        low, high = bounds[:, 0]
        useful = [_limit(game, agent, low, high)], [_limit(game, agent, high, low)]
        limits = np.array(useful) if useful[0] < useful[1] else bounds
    whole, nowhere = np.array([0.0, 1.0]), np.full(2, np.nan)
    steep_end = _keenest_end(quadratures, agent) if unequal and len(game.agents) > 2 else None
    curve = Curve(
        type_scale(game, agent, steep_end), limits, directions, whole, np.empty(0), whole, nowhere
    )
    types = np.unique(curve.types(SHARES))
    bids = np.clip(quadratures.profile[agent](types[:, None]), *bounds)
    bids = np.where(directions, directions * np.sort(directions * bids, axis=0), bids)
    for bound, beyond in zip(bounds[:, 0], (bids < limits[0], bids > limits[1]), strict=True):
        for end, way in enumerate((1, -1)):
            if run := int(beyond[::way, 0].argmin()):
                curve = curve.pinned(end, bound, types[::way][run])
    return curve.fitted(PiecewiseLinear([types], bids))


def best_responses(
    made: Quadratures, agent: str, types: Array, tolerance: float
) -> tuple[Array, Array]:
    """The best bids of some types, and their utilities, by a short search."""
    space, rough, utility = BidSpace(made, agent), made.rough(agent), made.of(agent).utilities
    tried = with_shared(space.grids(len(types), _BIDS, 0), space.edges(0))
    return space.best(types, tried, rough, utility, peaks=1, tolerance=tolerance, rounds=_ROUNDS)


def with_jumps(made: Quadratures, agent: str, curve: Curve, tolerance: float) -> Curve:
    """The curve with the jumps and atoms at a bound that its best response has, or the same one."""
    if len(curve.coefficients) > 1:
        return curve
    types = np.unique(np.interp(np.linspace(0, 1, _TYPES), *curve.scale))[:, None]
    bounds, utility = np.array(made.game.bid_bounds(agent)), made.of(agent).utilities
    own, *at_bounds = utility(types, with_shared(curve.strategy(types)[:, None], bounds)).T
    if (np.max(at_bounds, axis=0) - own).max() < tolerance:
        return curve
    best, top = best_responses(made, agent, types, tolerance)
    changed, least, jumped = curve, _JUMP * made.spread(agent)[0], False
    for bound, limit, heights in zip(bounds[:, 0], curve.limits[:, 0], at_bounds, strict=True):
        for end, way in enumerate((1, -1)):
            run = int((heights >= top - tolerance)[::way].argmin())
            gain, first = (heights - own)[::way][:run].max(initial=0), [run if way > 0 else ~run]
            if gain <= _MATTERS * (top - own).max() or curve.cuts[end] != end:
                continue
            # Without a valley between the two bids, a steep strategy does as well as a jump.
            bid = best[first][0, 0]
            halfway = utility(types[first], np.full((1, 1, 1), (bid + bound) / 2))[0, 0]
            valley = halfway < heights[first] - tolerance or bid in bounds
            meets = abs(curve.coefficients[0, -end] - bound) < _MEETING * least
            if limit != bound or (valley and abs(bid - bound) > least):
                changed, jumped = changed.pinned(end, bound, types[first][0, 0]), True
            elif meets and curve.pieces >= _PIECES_BEFORE_ATOM and not curve.has_pin[end]:
                changed = changed.pinned(end, bound, types[-end, 0])
    return changed.fitted(PiecewiseLinear([types[:, 0]], best)) if jumped else changed
