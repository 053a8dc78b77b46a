"""Bidders' interim beliefs in a game with integrals, and their best responses to those.

They are each bid's win chance and payment, and the bid of a partner whose type depends on their
own. Unlike a blend of strategies, the response to a blend of beliefs keeps a jump in bids sharp.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.responses.parabola import peaks
from solvers.responses.upper_envelope import best_strategy
from solvers.strategies.grids import PiecewiseLinear
from solvers.utility.bids import bid_box
from solvers.utility.integrals import PricedGrid, by_integrals

_FEWEST_BIDS = 256
"""The even bids, however few the knots."""
_TAIL_START = 16
"""Steps through a tail grow in proportion to the distance from so many even steps before it."""
_ROUNDING = 1e-10
"""Among bids that always win, one may lead by this share of the value scale by rounding alone."""
_MEASURED_TYPES, _STEEP = 128, 0.9
"""About so many types measure a loss, and those knots of a strategy between which its bid rises by
this share of the bids' spacing."""


@lru_cache(3)
def _types(game: Structure, agent: str, knots: int) -> Array:
    """Types at even shares of the box, at even ranks of the prior, and in its tails."""
    ranks = np.linspace(0, 1, knots // 4 + 1)[1:-1, None].repeat(game.noise_dim, axis=1)
    even, likely = game.type_box(agent).axes(knots + 1)[0], game.draw_types(ranks)[agent][:, 0]
    return np.unique(np.r_[even, likely, game.tail_types(agent)])


def _tail(spacing: float, length: float, count: int) -> Array:
    """At most `count` distances up to `length`, in steps that grow from about this `spacing`."""
    count = min(count, math.ceil(length / spacing))
    return (
        np.geomspace(_TAIL_START * spacing, _TAIL_START * spacing + length, count + 1)[1:]
        - _TAIL_START * spacing
    )


@lru_cache(3)
def _bids(game: Structure, agent: str, cells: int, reach: int) -> tuple[Array, int]:
    """Even bids that `reach` so many times as far as their bulk, and the place of the highest.

    Sparser ones go down to the lowest bid and, if the types have a tail, up to the ceiling.
    """
    bids, types = bid_box(game, agent), game.type_box(agent)
    (low, high), (start, usual) = bids.bounds[:, 0], bids.bulk[:, 0]
    top = min(start + reach * (usual - start), high)
    spacing, end = (top - start) / cells, high if types.bulk[1] < types.bounds[1] else top
    below, above = (_tail(spacing, gap, cells // 2) for gap in (start - low, end - top))
    grid = np.r_[start - below[::-1], np.linspace(start, top, cells + 1), top + above]
    return np.clip(grid, low, high), len(below) + cells


class Beliefs:
    """What agents that share a strategy face in `profile`.

    Its grids have about so many `knots`, and bids that `reach` so many times as far as the usual.
    """

    def __init__(
        self, game: Structure, agents: list[str], profile: Profile, knots: int, reach: int
    ) -> None:
        self._game, self._agents, self._knots = game, agents, knots
        agent, self._policy = agents[0], profile[agents[0]]
        self._ceiling = game.bid_bounds(agent)[1][0]
        self._bids, self._top = _bids(game, agent, max(knots // 2, _FEWEST_BIDS), reach)
        self._spacings = np.diff(self._bids, prepend=2 * self._bids[0] - self._bids[1])
        self._types = _types(game, agent, knots)
        self._integrals = by_integrals(game, agent, profile, knots)
        self._grid = PricedGrid(self._integrals, self._bids)
        self._coupled = self._integrals.coupled
        self.evaluations = len(self._types) * (len(self._bids) + 2 * _MEASURED_TYPES)
        # In these units, a rise from one bid to the next is a slope.
        self._units = np.array([[1 / game.value_scale], [1]]) * self._spacings

    def measure(self) -> tuple[float, bool]:
        """The loss of the strategy played, and whether the bulk wants bids above the even ones."""
        types = np.append(self._types[:-1][:: self._knots // _MEASURED_TYPES], self._types[-1])
        if isinstance(self._policy, PiecewiseLinear):
            (knots,), bids = self._policy.axes, self._policy.bids[:, 0]
            spacings = np.interp(bids[1:], self._bids, self._spacings)
            steep = np.flatnonzero(np.abs(np.diff(bids)) > spacings * _STEEP)
            types = np.union1d(types, knots[np.append(steep, steep + 1)])
        heights = self._grid.utilities(types)
        best = peaks(heights, self._bids)
        tried = np.column_stack([best, self._policy(types[:, None])])
        utilities = self._integrals.utilities(types[:, None], tried[..., None])
        in_bulk = heights[types <= self._game.type_box(self._agents[0]).bulk[1, 0]]
        lead = (in_bulk[:, self._top] - in_bulk[:, : self._top].max(axis=1)).max()
        cramped = (
            lead > _ROUNDING * self._game.value_scale and self._bids[self._top] < self._ceiling
        )
        return max(float((utilities[:, 0] - utilities[:, 1]).max()), 0.0), bool(cramped)

    def borne_out(self) -> Array:
        """The slopes of the win chance and the payment, and the bids that a partner may share."""
        outcomes = self._grid.outcomes
        slopes = np.diff(outcomes, prepend=outcomes[:, :1]) / self._units
        slopes[:, 0] = outcomes[:, 0] * (1, 1 / self._game.value_scale)
        shared = self._policy(self._types[:, None])[:, 0] if self._coupled else np.empty(0)
        return np.append(slopes, shared / self._game.value_scale)

    def partner(self, believed: Array) -> Profile:
        """How these agents are `believed` to bid where they share a rival's type."""
        if not self._coupled:
            return {}
        bids = self._game.value_scale * believed[-len(self._types) :, None]
        strategy = PiecewiseLinear([self._types], np.clip(bids, self._bids[0], self._ceiling))
        return dict.fromkeys(self._agents, strategy)

    def response(self, believed: Array, partners: Profile) -> Profile:
        """The best strategy against what is `believed`."""
        slopes = believed[: 2 * len(self._bids)].reshape(2, -1)
        rises = slopes * self._units
        rises[:, 0] = slopes[:, 0] * (1, self._game.value_scale)
        integrals = self._integrals
        if self._coupled:
            integrals = by_integrals(self._game, self._agents[0], partners, self._knots)
        grid = PricedGrid(integrals, self._bids, rises.cumsum(axis=1))
        return dict.fromkeys(self._agents, best_strategy(grid, self._types))
