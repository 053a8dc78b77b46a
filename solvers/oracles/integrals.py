"""The best-response oracle for a game with integrals."""

from __future__ import annotations

import math

import numpy as np

from auctiongym.policies import CheckedPolicy, Policy
from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks
from solvers.oracles.oracle import FINALISTS, Oracle, Query
from solvers.responses.parabola import peaks
from solvers.strategies.purity import is_pure, is_random
from solvers.utility.bids import JUST_ABOVE, bid_axes, bid_box
from solvers.utility.integrals import Integrals, PricedGrid, by_integrals

_PILOT = 8
"""Where each draw of a mixture is a call of its own, one in this many is spent on ranking types."""
_RANKING_ERROR = 0.04
"""A pilot with a larger relative error, as when blunders are rare, is too rough to rank types."""
_NODES, _NOISY_NODES, _NOISY_DRAWS = 512, 256, 16
"""The types of each rival in a quadrature; with a random policy, those and its calls at each."""
_DOMINANT_NODES = 4
"""Where no bid gains against any one draw, more would show nothing."""
_SCAN_POINTS = 1024
_LEAST_EFFORT = 0.1
_TAIL_BIDS = 128
"""The bids between the bulk and each bound."""
_SCAN_DRAWS, _THOROUGH_DRAWS, _SCORE_DRAWS = 512, 8192, 2**17
"""A random policy's calls: for each type in the two searches, and for all types in a replicate."""
_ZOOM, _ROUNDS, _NOISY_ROUNDS = 4, 20, 8
"""Each round's grid is so many times as fine. On exact integrals, they close in on a jump."""
_AROUND = np.r_[1 - _ZOOM : 0, 1:_ZOOM] / _ZOOM
_FLAT = 1e-14
"""Utilities that differ by less than this share of the usual bids' range differ by rounding."""
_NEAR_OWN = np.array([0, -1 / 2, -1 / 8, 1 / 8, 1 / 2])
"""In steps of the grid. Beside a partner with the same type, utility may have a narrow peak next to
the bid played, unless payments are monotone."""
_BLOCK = 128
"""The types that read the grid of bids at a time."""


def _costly(policy: Policy) -> bool:
    """Whether the policy is a mixture whose every draw is a call of its own."""
    return isinstance(policy, CheckedPolicy) and policy.random and not policy.in_batches


def _worth_more_draws(losses: Array) -> list[int]:
    """The types that get all their draws, given a pilot's losses ``(replicates, m)``."""
    means, errors = losses.mean(axis=0), losses.std(axis=0, ddof=1) / len(losses) ** 0.5
    if errors.mean() > _RANKING_ERROR * means.max():
        return list(range(len(means)))
    return [int(means.argmax())] if len(means) <= FINALISTS else []


class _Reused:
    """A costly rival whose draws at a repeated type are made once, `count` of them, and reused."""

    def __init__(self, policy: Policy, count: int) -> None:
        self._policy, self._count, self._drawn = policy, count, dict[float, Array]()

    def __call__(self, types: Array) -> Array:
        distinct, repeats = np.unique(types[:, 0], return_counts=True)
        if len(distinct) == len(types):
            return self._policy(types)
        for own in distinct:
            if own not in self._drawn:
                self._drawn[own] = self._policy(np.full((self._count, 1), own))[:, 0]
        bids = np.empty(len(types))
        runs = [np.resize(self._drawn[own], n) for own, n in zip(distinct, repeats, strict=True)]
        bids[np.argsort(types[:, 0], kind="stable")] = np.concatenate(runs)
        return bids[:, None]


class IntegralOracle(Oracle):
    """For games with integrals. The replicates are quadratures with different nodes."""

    def __init__(self, query: Query) -> None:
        game, agent, profile, effort = query.game, query.agent, query.play.profile, query.effort
        self._game, self._agent, self._profile = game, agent, profile
        self._policy, self._bounds = profile[agent], game.bid_bounds(agent)
        self._random = is_random(game, agent, self._policy)
        self._noisy = self._random or not is_pure(game, profile)
        self._own_share = min(effort, 1.0) if _costly(self._policy) else 1.0
        self._costly_rivals = any(_costly(profile[a]) for a in game.agents if a != agent)
        fineness = max(effort, _LEAST_EFFORT) ** 0.5
        self.scan_points = int(_SCAN_POINTS * fineness) + 1
        self._nodes = int((_NOISY_NODES if self._noisy else _NODES) * fineness)
        if query.is_dominant:
            self._nodes = _DOMINANT_NODES
        self._integrals, self._replicates = self._build(self._nodes), list[Integrals]()
        (low,), (top,) = bid_box(game, agent).bulk
        self._even = np.linspace(low, top, self.scan_points // 2)
        self._grid = PricedGrid(self._integrals, np.r_[self._even, self._special_bids()])
        uneven = self._integrals.coupled and not getattr(game.exact, "monotone", True)
        self._nudges = (self._even[1] - low) * (_NEAR_OWN if uneven else _NEAR_OWN[:1])

    def search(self, types: Array, thorough: bool) -> tuple[Array, Array, Array]:
        integrals = self._build(4 * self._nodes + 1) if thorough else self._integrals
        played, rows = self._policy(types), np.arange(len(types))
        starts = np.clip(played + self._nudges, *self._bounds)
        blocks = (self._grid.utilities(types[some, 0]) for some in chunks(len(types), _BLOCK))
        if thorough:
            starts = np.hstack([starts, np.vstack(list(map(self._starts, blocks)))])
        heights = integrals.utilities(types, np.hstack([played, starts])[..., None])
        own, heights = heights[:, 0], heights[:, 1:]
        if not thorough:  # The grid's heights are on these very nodes.
            listed, tops = np.hstack(list(map(self._best_listed, blocks)))
            starts, heights = np.column_stack([starts, listed]), np.column_stack([heights, tops])
        if self._random:
            own = self._own(integrals, types, _THOROUGH_DRAWS if thorough else _SCAN_DRAWS)
        chosen = heights.argmax(axis=1)
        bids, best = starts[rows, chosen], heights[rows, chosen]
        if thorough:
            self._close_in(integrals, types, bids, best)
        return bids[:, None], best, own

    def score(self, types: Array, bids: Array) -> Array:
        # Against pure policies, new quadratures would be the same ones.
        if not self._replicates or (self._noisy and not self._costly_rivals):
            nodes = (8 * self._nodes + 1 + 101 * r for r in range(8 if self._noisy else 2))
            self._replicates = [self._build(count) for count in nodes]
        draws, replicates = _SCORE_DRAWS // len(types), self._replicates
        best = np.array([each.utilities(types, bids[:, None])[:, 0] for each in replicates])
        pilot = draws // _PILOT if _costly(self._policy) else draws
        own = np.array([self._own(each, types, pilot) for each in replicates])
        rows = _worth_more_draws(best - own) if pilot < draws else []
        if rows:
            rest = np.array([self._own(each, types[rows], draws - pilot) for each in replicates])
            own[:, rows] += (rest - own[:, rows]) * (1 - pilot / draws)
        return np.stack([best, own], axis=1)

    def _build(self, nodes: int) -> Integrals:
        profile = {
            agent: _Reused(policy, nodes) if _costly(policy) else policy
            for agent, policy in self._profile.items()
        }
        draws = _NOISY_DRAWS if self._noisy else 1
        return by_integrals(self._game, self._agent, profile, nodes, draws)

    def _special_bids(self) -> Array:
        """Bids on both sides of each jump in the win chance, and up to the ceiling."""
        (low,), (high,) = self._bounds
        jumps = np.r_[low, self._integrals.table.thresholds()]
        nudge = JUST_ABOVE * np.ptp(self._even)
        tail = bid_axes(self._game, self._agent, 2, _TAIL_BIDS)[0]
        return np.unique(np.clip(np.r_[jumps + nudge, jumps - nudge, tail], low, high))

    def _own(self, integrals: Integrals, types: Array, draws: int) -> Array:
        """The policy's utility. A random one is called `draws` times for each type."""
        if not self._random:
            return integrals.utilities(types, self._policy(types)[:, None])[:, 0]
        draws = max(2, math.ceil(draws * self._own_share))
        bids = self._policy(np.repeat(types, draws, axis=0)).reshape(len(types), draws)
        return integrals.of_mixture(types, np.sort(bids), self._even[::2])

    def _best_listed(self, heights: Array) -> Array:
        """The best bid of the grid and its utility ``(2, m)``, for each row of `heights`."""
        best = heights.argmax(axis=1)
        return np.array([self._grid.bids[best], heights[np.arange(len(best)), best]])

    def _starts(self, heights: Array) -> Array:
        """For each row of `heights` on the grid: the best bid, the best special one, and the top of
        a parabola through the even ones."""
        even = len(self._even)
        special = self._grid.bids[even + heights[:, even:].argmax(axis=1)]
        smooth = peaks(heights[:, :even], self._even)
        return np.clip(np.c_[self._best_listed(heights)[0], special, smooth], *self._bounds)

    def _close_in(self, integrals: Integrals, types: Array, bids: Array, best: Array) -> None:
        """Raise `best`, and move `bids`, on ever finer grids around each.

        A type stops once its grid is flat, so beside a jump in utility it goes on to the end.
        """
        tried, rows = np.sort(self._grid.bids), np.arange(len(types))
        step = np.diff(tried)[np.minimum(np.searchsorted(tried, bids), len(tried) - 2)]
        reach = 2 * np.maximum(step, self._even[1] - self._even[0])
        flat = _FLAT * (self._even[-1] - self._even[0])
        for _ in range(_NOISY_ROUNDS if self._noisy else _ROUNDS):
            nearby = np.clip(bids[rows, None] + reach[rows, None] * _AROUND, *self._bounds)
            heights = integrals.utilities(types[rows], nearby[..., None])
            top = heights.max(axis=1)
            better = top > best[rows]
            bids[rows[better]] = nearby[better, heights[better].argmax(axis=1)]
            best[rows[better]] = top[better]
            rows = rows[best[rows] - heights.min(axis=1) > flat]
            reach /= _ZOOM
            if not len(rows):
                break
