"""Agents who share a mixed strategy: their cells of types, and what bids are worth to those."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array, Singles
from auctiongym.support.threads import chunks
from solvers.games.structure import Structure
from solvers.responses.proposals import Proposer
from solvers.strategies.strategy import grid_points
from solvers.utility.bids import distinct_rows
from solvers.utility.play import Rivals
from solvers.utility.tables import Table

_CELLS, _LONGEST_SIDE = 256, 48
"""About how many cells continuous types are cut into, and the most along one coordinate."""
_LEAST_MARGIN = 1e-5
"""The least share of the scale by which a new bid passes a jump."""
_ROWS_AT_ONCE = 1 << 15


class Mix(NamedTuple):
    """Each cell's `shares` ``(t, m)`` of the `bids` ``(m, k)``."""

    bids: Array
    shares: Array


def largest_stake(game: Structure) -> float:
    """In units of utility."""
    return max(game.stakes) * game.marginal_utility


def _axis(prior: Any, even: Array, atoms: Array) -> tuple[Array, Array]:
    """One coordinate's cells ``(m, 2)`` that have types in them, and their chances."""
    if prior.low == prior.high:
        return np.full((1, 2), prior.low), np.ones(1)
    inside = ((atoms[:, 1] <= even[:, None]) & (even[:, None] <= atoms[:, 2])).any(axis=1)
    edges = np.union1d(even[~inside], atoms[:, 1:3])
    chances = np.diff(prior.cdf(edges))
    return np.column_stack([edges[:-1], edges[1:]])[chances > 0], chances[chances > 0]


class Player:
    """The `types` ``(t, d)`` at the middles of the `cells` stand for those, with their
    `chances`."""

    def __init__(self, game: Structure, agents: list[str]) -> None:
        self.game, self.agents, self.leader = game, agents, agents[0]
        agent, priors = self.leader, game.marginals(agents[0])
        side = min(round(_CELLS ** (1 / len(game.frames[agent].atoms))), _LONGEST_SIDE)
        atoms = [*game.frames[agent].atoms, np.empty((0, 4))]
        axes = map(_axis, priors, game.type_box(agent).axes(side + 1), atoms)
        self.cells, chances = map(list, zip(*axes, strict=True))
        self.types = grid_points([own.mean(axis=1) for own in self.cells])
        self.chances = reduce(np.multiply.outer, chances).ravel()
        self.values = np.clip(game.truthful_policy(agent)(self.types), *game.bid_bounds(agent))
        self.scale = float(np.abs(self.values).max()) * game.stake_share(agent) or game.value_scale
        self._table = Table(game, agent) if game.has_tables else None
        self._features = None if self._table is None else self._table.features(self.types)
        self.stakes = largest_stake(game)
        self.thread_safe = self._table is not None and self._table.thread_safe
        self._side = game.dominated_side(agent)

    def proposer(self, seed: int) -> Proposer:
        game, (low, high) = self.game, self.game.bid_bounds(self.leader)
        rng, reserves = np.random.default_rng(seed), game.reserves(self.leader)
        return Proposer(low, reserves, high, self.scale, np.empty(0), _LEAST_MARGIN, rng)

    def allowed(self, bids: Array) -> NDArray[np.bool_]:
        """Which of the `bids` are not weakly dominated, for each type: ``(t, m)``."""
        return np.asarray((self._side * (bids - self.values[:, None]) <= 0).all(axis=2))

    def pull(self, bids: Array) -> Array:
        """The resolutions ``(t, m)`` by which each type marks the `bids` down: their distances from
        its values, as shares of the scale. So a type that never wins bids about its values."""
        return np.asarray(-np.abs(bids - self.values[:, None]).mean(axis=2) / self.scale)

    def merged(self, bids: Array, weights: Array) -> Mix:
        """Play in proportion to the `weights`, without dominated bids.
        Equal bids become one, and all are put in the order of their sums."""
        distinct, where = distinct_rows(bids)
        shares = np.array([np.bincount(where, own, len(distinct)) for own in weights])
        shares *= self.allowed(distinct)
        order = np.argsort(distinct.sum(axis=1), kind="stable")
        order = order[shares[:, order].any(axis=0)]
        return Mix(distinct[order], shares.take(order, axis=1) / shares.sum(axis=1, keepdims=True))

    def undominated(self, bids: Array, values: Array) -> Array:
        return np.where(self._side * (bids - values) > 0, values, bids)

    def heights(self, rivals: Rivals, bids: Array, pairings: int = 1) -> Array:
        """The mean utility ``(t, m)`` of each type with each of the `bids`."""
        if self._table is not None and self._features is not None:
            return self._features.all_heights(self._table.price(rivals, bids, pairings))
        means = [part.mean(axis=1) for part in self._utilities(rivals, bids)]
        return np.concatenate(means).reshape(len(self.types), -1)

    def payoffs(self, rivals: Rivals, bids: Array) -> Singles:
        """The utility ``(t, m, rows)`` of each type with each of the `bids`, in each row."""
        found = np.vstack(list(self._utilities(rivals, bids)), dtype=np.float32)
        return found.reshape(len(self.types), len(bids), -1)

    def _utilities(self, rivals: Rivals, bids: Array) -> Iterator[Array]:
        rows = len(next(iter(rivals.bids.values())))
        pairs = self.types.repeat(len(bids), axis=0), np.tile(bids, (len(self.types), 1))
        for some in chunks(len(pairs[0]), max(_ROWS_AT_ONCE // rows, 1)):
            count = len(pairs[0][some])
            sides = (
                {agent: np.tile(each, (count, 1)) for agent, each in theirs.items()}
                | {self.leader: own[some].repeat(rows, axis=0)}
                for theirs, own in zip(rivals, pairs, strict=True)
            )
            yield self.game.own_utility(self.leader, *sides).reshape(count, rows)
