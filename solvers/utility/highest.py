"""Expected utility under first price where one bid wins, from each rival's distribution of bids."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from auctiongym.policies import Policy
from auctiongym.pricing.one_winner import chance_of_highest
from auctiongym.pricing.rules import TIE
from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.strategies.grids import PiecewiseLinear
from solvers.utility.expectation import Expectation

Distribution = tuple[Array, Array]
"""Rising bids, and the chance of a bid up to each."""
_KEPT = 32
"""More than the bidders in any auction that has tables."""


def even_ranks(cells: int, seed: int) -> Array:
    """0, 1, and so many ranks between them that are evenly spaced from a random start."""
    shifted = (np.arange(cells) + np.random.default_rng(seed).random()) / cells
    return np.concatenate([[0.0], shifted, [1.0]])


def bids_by_rank(game: Structure, agent: str, policy: Policy, ranks: Array) -> tuple[Array, Array]:
    """The `ranks`, with those of the policy's knots among them, and the single bids made there."""
    assert game.quantiles is not None
    table = game.quantiles[agent]
    types = np.interp(ranks, table.ranks, table.types)
    if isinstance(policy, PiecewiseLinear):
        knots = policy.axes[0]
        places = np.searchsorted(types, knots)
        ranks = np.insert(ranks, places, np.interp(knots, table.types, table.ranks))
        types = np.insert(types, places, knots)
    return ranks, policy(types[:, None])[:, 0]


def single_values(game: Structure, agent: str, types: Array) -> Array:
    """What the agent's one bundle is worth to each of the `types` ``(m,)``."""
    assert game.bundle_values is not None
    return game.bundle_values(agent, types[:, None])[:, 0]


def beside(bids: Array) -> Array:
    """Just under and just over each bid, ``(2, ...)``. Bids between the two tie with it."""
    margin = TIE * np.abs(bids) + np.finfo(float).tiny
    return np.array([bids - margin, bids + margin])


def _distribution(game: Structure, agent: str, policy: Policy, ranks: Array) -> Distribution:
    ranks, bids = bids_by_rank(game, agent, policy, ranks)
    bids = bids - game.reserve_prices(agent)
    halves, order = np.diff(ranks, prepend=0.0, append=1.0) / 2, np.argsort(bids, kind="stable")
    below, above = halves[:-1][order], halves[1:][order]
    return bids[order], np.cumsum(below + above) - above


@lru_cache(_KEPT)
def _exact_distribution(game: Structure, agent: str, policy: PiecewiseLinear) -> Distribution:
    """A rising strategy needs no cells but the prior's own, so all quadratures share this."""
    assert game.quantiles is not None
    return _distribution(game, agent, policy, game.quantiles[agent].ranks)


class BidDistributions:
    """The distribution function of each agent's bid less its reserve, from so many `cells` of its
    types. It is exact for a rising `PiecewiseLinear` strategy, and off by a cell at most otherwise.

    Each agent's last one is kept, since a search changes one strategy at a time.
    """

    def __init__(self, game: Structure, cells: int, seed: int) -> None:
        self.game, self._cells, self._seed = game, cells, seed
        self._kept: dict[str, tuple[Policy, Distribution]] = {}

    def of(self, agent: str, policy: Policy) -> Distribution:
        if agent not in self._kept or self._kept[agent][0] is not policy:
            self._kept[agent] = policy, self._tabulated(agent, policy)
        return self._kept[agent][1]

    def _tabulated(self, agent: str, policy: Policy) -> Distribution:
        if isinstance(policy, PiecewiseLinear) and (np.diff(policy.bids[:, 0]) >= 0).all():
            return _exact_distribution(self.game, agent, policy)
        assert self.game.quantiles is not None
        ranks = np.union1d(even_ranks(self._cells, self._seed), self.game.quantiles[agent].ranks)
        return _distribution(self.game, agent, policy, ranks)


class Highest(Expectation):
    """Independent rivals are all beaten with the product of the chances of beating each."""

    def __init__(self, distributions: BidDistributions, agent: str, profile: Profile) -> None:
        self._distributions, self._agent = distributions, agent
        self._rivals = [distributions.of(a, policy) for a, policy in profile.items() if a != agent]

    def against(self, profile: Profile) -> Highest:
        """The same cells, for another profile."""
        return Highest(self._distributions, self._agent, profile)

    def chances(self, bids: Array) -> Array:
        """The chance that each of the single `bids` wins."""
        ends = beside(bids) - self._distributions.game.reserve_prices(self._agent)
        shares = (np.interp(ends, *theirs, 0.0, 1.0) for theirs in self._rivals)
        return chance_of_highest(ends[1] >= 0, shares)

    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        game, single = self._distributions.game, bids[..., 0]
        assert game.bundle_values is not None
        values = game.bundle_values(self._agent, types)
        yield self.chances(single) * game.preferences(self._agent)(values, single)
