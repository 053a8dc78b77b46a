"""The means of a first-price auction with one winner, as integrals over each bidder's type."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.games.cube import halved
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.utility.highest import BidDistributions, Highest, even_ranks, single_values


class OwnMeans(NamedTuple):
    """One bidder's means. The `value` is of what it wins, and the `distance` is the squared one
    between its bid and its value."""

    utility: float
    chance: float
    payment: float
    value: float
    distance: float


def _takes_part(game: Structure, agent: str, policy: Policy, ranks: Array) -> Array:
    """1 where the bid meets the reserve. The payment jumps there, by all of the reserve."""
    assert game.quantiles is not None
    types = np.interp(ranks, *game.quantiles[agent])[:, None]
    return (policy(types) >= game.reserve_prices(agent)).astype(np.float64)


def own_means(game: Structure, profile: Profile, cells: int, seed: int) -> dict[str, OwnMeans]:
    """By the midpoint rule, on so many even `cells` of ranks and those of the prior's table."""
    assert game.quantiles is not None
    distributions, found = BidDistributions(game, cells, seed), {}
    for agent, table in game.quantiles.items():
        takes_part = partial(_takes_part, game, agent, profile[agent])
        edges = halved(np.union1d(even_ranks(cells, seed), table.ranks), takes_part, 0.5)[0]
        types = np.interp((edges[:-1] + edges[1:]) / 2, *table)
        values, bids = single_values(game, agent, types), profile[agent](types[:, None])[:, 0]
        won = Highest(distributions, agent, profile).chances(bids)
        parts = game.preferences(agent)(values, bids) * won, won, bids * won, values * won
        means = (np.array([*parts, (values - bids) ** 2]) * np.diff(edges)).sum(axis=1)
        found[agent] = OwnMeans(*means)
    return found


def yardsticks(game: Structure) -> dict[str, float]:
    """The optimal welfare, and the revenue of truthful bids under VCG.

    With F_i the distribution function of i's value, the first is the integral of 1 - prod_i F_i.
    Net of reserves, i wins with the chance x_i(t) = prod_{j != i} F_j(t) at the value t >= 0, and
    its mean utility is the integral of (1 - F_i) x_i. The revenue is what winners get, less that.
    """
    assert game.quantiles is not None
    ranks = next(iter(game.quantiles.values())).ranks
    values = np.array([single_values(game, a, table.types) for a, table in game.quantiles.items()])
    reserves = np.array([game.reserve_prices(agent) for agent in game.quantiles])

    def in_cells(own: Array) -> tuple[Array, Array, Array]:
        """Edges from 0 up, and each bidder's distribution function at them and between them."""
        edges = np.unique(np.append(np.maximum(own, 0), 0))
        shares = np.array([np.interp(edges, each, ranks) for each in own])
        return edges, shares, (shares[:, :-1] + shares[:, 1:]) / 2

    edges, _, middles = in_cells(values)
    welfare, revenue = np.sum(np.diff(edges) * (1 - middles.prod(axis=0))), 0.0
    edges, shares, middles = in_cells(values - reserves)
    for i, reserve in enumerate(reserves):
        gained = (reserve + (edges[:-1] + edges[1:]) / 2) * np.diff(shares[i])
        chances = np.delete(middles, i, axis=0).prod(axis=0)
        revenue += np.sum(chances * (gained - (1 - middles[i]) * np.diff(edges)))
    return {"optimal_welfare": float(welfare), "vcg_revenue": float(revenue)}
