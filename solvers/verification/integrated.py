"""Expected utility by quadrature."""

from __future__ import annotations

import math

import numpy as np

from auctiongym.policies import CheckedPolicy, Truthful
from auctiongym.support.threads import chunks, thread_map
from solvers.games.protocols import (
    Array,
    ExactTable,
    Game,
    Policy,
    Profile,
    exact_of,
    truthful_is_dominant,
)
from solvers.responses.pattern import pattern_search
from solvers.support.sampling import is_random
from solvers.support.workers import Workers
from solvers.utility.expectation import pair_utilities
from solvers.utility.planes import JUST_ABOVE, bid_axes, usual_bids

_PILOT = 8
"""Where each draw of a mixture is a call of its own, one in this many is spent on ranking types."""
_RANKING_ERROR = 0.04
"""A pilot with a larger relative error, as when blunders are rare, is too rough to rank types."""
_FINALISTS = 3
"""A score of more types than this serves only to rank them. Of fewer, the leader is reported."""


def _costly(policy: Policy) -> bool:
    """Whether the policy is a mixture whose every draw is a call of its own."""
    return isinstance(policy, CheckedPolicy) and policy.random and not policy.in_batches


def _worth_more_draws(losses: Array) -> list[int]:
    """The types that get all their draws, given a pilot's losses ``(replicates, m)``."""
    means, errors = losses.mean(axis=0), losses.std(axis=0, ddof=1) / len(losses) ** 0.5
    if errors.mean() > _RANKING_ERROR * means.max():
        return list(range(len(means)))
    return [int(means.argmax())] if len(means) <= _FINALISTS else []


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


def grid_utilities(
    table: ExactTable, types: Array, grid: Array, plane: Array, coupled: bool
) -> Array:
    """The utilities ``(m, j)`` of all types at all bids of `grid`, whose table is `plane`."""
    heights = types[:, None] * plane[0] - plane[1]
    if coupled:
        chances, payments = table.coupled(types, np.broadcast_to(grid, heights.shape))
        heights += types[:, None] * chances - payments
    return np.asarray(heights)


def peaks(heights: Array, grid: Array) -> tuple[Array, Array]:
    """The bid and height of each row's maximum, from a parabola on the even `grid`."""
    rows, best = np.arange(len(heights)), heights.argmax(axis=1)
    middle = np.clip(best, 1, len(grid) - 2)
    left, centre, right = (heights[rows, middle + shift] for shift in (-1, 0, 1))
    bend = 2 * centre - left - right
    shift = np.divide(right - left, 2 * bend, out=(best - middle).astype(float), where=bend > 0)
    return grid[middle] + np.clip(shift, -1, 1) * (grid[1] - grid[0]), heights[rows, best]


class IntegratedLandscape:
    """For games with integrals. The replicates are quadratures with different nodes."""

    def __init__(
        self, game: Game, agent: str, profile: Profile, seed: int, effort: float, workers: Workers
    ) -> None:
        exact = exact_of(game)
        assert exact is not None
        self._policy, self._random = profile[agent], is_random(game, agent, profile[agent])
        self._noisy = self._random or any(is_random(game, a, profile[a]) for a in game.agents)
        self._nodes = int((256 if self._noisy else 512) * max(effort, 0.1) ** 0.5)
        self._exact, self._agent, self._profile = exact, agent, profile
        self._own_share = min(effort, 1.0) if _costly(self._policy) else 1.0
        self._costly_rivals = any(_costly(profile[a]) for a in game.agents if a != agent)
        if self._noisy and isinstance(self._policy, Truthful) and truthful_is_dominant(game, agent):
            self._nodes = 4  # No bid gains against any one draw, so more would show nothing.
        self._replicates: list[ExactTable] = []
        self._table, self._coupled = self._build(self._nodes), agent in exact.coupled_agents
        self._bounds = game.bid_bounds(agent)
        self.scan_points = int(1024 * max(effort, 0.1) ** 0.5) + 1
        (low,), (high,) = self._bounds
        self._even = np.linspace(low, usual_bids(game, agent)[1][0], self.scan_points // 2)
        jumps, nudge = np.r_[low, self._table.thresholds()], JUST_ABOVE * (self._even[-1] - low)
        special = np.r_[jumps + nudge, jumps - nudge, bid_axes(game, agent, 2, 128)[0]]
        self._grid = np.r_[self._even, np.unique(np.clip(special, low, high))]
        self._plane = np.array(self._table.independent(self._grid))

    def search(self, types: Array, thorough: bool) -> tuple[Array, Array, Array]:
        table = self._build(4 * self._nodes + 1) if thorough else self._table

        def utility(types: Array, bids: Array) -> Array:
            return pair_utilities(table, types[:, 0], bids[..., 0])

        own = self._own(table, types, 8192 if thorough else 512)
        first = np.clip(self._policy(types), *self._bounds)[:, None]
        blocks = chunks(len(types), 128)
        # A rival's policy may be called here, and a user's need not be safe on threads.
        spread = map if self._coupled else thread_map
        starts = np.concatenate(list(spread(self._starts, [types[rows, 0] for rows in blocks])))
        starts = np.concatenate([first, starts[:, : None if thorough else 2, None]], axis=1)
        step, rounds = np.diff(self._even[:2]), (16 if self._noisy else 48) if thorough else 0
        bids, best = pattern_search(
            utility, types, starts, step, self._bounds, 1e-13 * step[0], rounds
        )
        return bids, best, own

    def score(self, types: Array, bids: Array) -> Array:
        if not (self._costly_rivals and self._replicates):
            nodes = (8 * self._nodes + 1 + 101 * r for r in range(8 if self._noisy else 2))
            self._replicates = [self._build(count) for count in nodes]
        draws = 2**17 // len(types)
        tables = self._replicates
        best = np.array([pair_utilities(table, types[:, 0], bids)[:, 0] for table in tables])
        pilot = draws // _PILOT if _costly(self._policy) else draws
        own = np.array([self._own(table, types, pilot) for table in tables])
        rows = _worth_more_draws(best - own) if pilot < draws else []
        if rows:
            rest = np.array([self._own(table, types[rows], draws - pilot) for table in tables])
            own[:, rows] += (rest - own[:, rows]) * (1 - pilot / draws)
        return np.stack([best, own], axis=1)

    def _build(self, nodes: int) -> ExactTable:
        profile = {
            agent: _Reused(policy, nodes) if _costly(policy) else policy
            for agent, policy in self._profile.items()
        }
        return self._exact.table(self._agent, profile, nodes, 16 if self._noisy else 1)

    def _own(self, table: ExactTable, types: Array, draws: int) -> Array:
        """The policy's utility. A random one's many bids are read from a table."""
        if not self._random:
            return pair_utilities(table, types[:, 0], self._policy(types))[:, 0]
        draws = max(2, math.ceil(draws * self._own_share))
        bids = np.sort(self._policy(np.repeat(types, draws, axis=0)).reshape(len(types), draws))
        ordered = np.sort(bids, axis=None)
        knots = np.unique(np.r_[ordered[:: 1 + bids.size // 128], ordered[-1], self._even[::2]])
        own = np.array(table.independent(knots))
        if self._coupled:
            own = own[:, None] + table.coupled(
                types[:, 0], np.broadcast_to(knots, (len(types), len(knots)))
            )
        heights = types * own[0] - own[1]
        return np.array(
            [np.interp(row, knots, line).mean() for row, line in zip(bids, heights, strict=True)]
        )

    def _starts(self, types: Array) -> Array:
        """For each type: the best grid bid, the top of its parabola, and the best special bid."""
        heights = grid_utilities(self._table, types, self._grid, self._plane, self._coupled)
        even = len(self._even)
        smooth = peaks(heights[:, :even], self._even)[0]
        special = self._grid[even + heights[:, even:].argmax(axis=1)]
        return np.column_stack([self._grid[heights.argmax(axis=1)], smooth, special])
