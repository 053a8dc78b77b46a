"""One agent's table: the plane of any bid, from a sample of its rivals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import cast

import numpy as np

from auctiongym.tables import Basis
from solvers.games.protocols import AgentTables, Array, Game, LinearGame, linear_of, tables_of
from solvers.strategies.features import Features, features_of, plane_size
from solvers.support.workers import Workers
from solvers.utility.planes import distinct_rows, linear_planes
from solvers.utility.play import Blocks, Rivals

_GLANCE = 512
"""The rows that show about what a bid wins and pays."""


class _LinearTables:
    """The `AgentTables` of a game that offers only a `LinearGame`."""

    coupled = exhaustive = False

    def __init__(self, game: Game, agent: str, linear: LinearGame) -> None:
        self._agent, self._linear = agent, linear
        self.noise_dim, self.draw = game.noise_dim, game.draw_types
        units = np.eye(len(game.type_bounds(agent)[0]))
        self.basis = Basis.linear(linear.bundle_values(agent, units).T)

    def tabulate(
        self, types: Mapping[str, Array], rivals: Mapping[str, Array], bids: Array, pairings: int
    ) -> Array:
        return linear_planes(self._linear, self._agent, rivals, bids, recombine=pairings > 1)

    def utilities(
        self, types: Mapping[str, Array], rivals: Mapping[str, Array], own: Array, bids: Array
    ) -> Array:
        planes = self.tabulate(types, rivals, bids.reshape(-1, bids.shape[2]), 1)
        weights = self.basis.features(own)[1][:, None]
        return np.asarray((planes.reshape(*bids.shape[:2], -1) * weights).sum(axis=2))


def has_tables(game: Game) -> bool:
    """Whether the game can make a `Table` for every agent."""
    return linear_of(game) is not None or all(tables_of(game, a) is not None for a in game.agents)


class Table:
    """Prices one agent's bids against samples of its rivals."""

    def __init__(self, game: Game, agent: str) -> None:
        source: AgentTables | None = tables_of(game, agent)
        self.thread_safe = source is not None
        if source is None:
            linear = linear_of(game)
            assert linear is not None
            source = _LinearTables(game, agent, linear)
            self.thread_safe = getattr(linear, "thread_safe", False)
        self.source, self.agent, self.basis, self._game = source, agent, source.basis, game

    def values(self, types: Array) -> Array:
        """The value of each bundle."""
        return self.basis.values(types)

    def features(self, types: Array) -> Features:
        return features_of(self.basis, types)

    def price(self, rivals: Rivals, bids: Array, pairings: int) -> Array:
        """The planes of `bids` on one block. More `pairings` of its rows cut the noise."""
        others = {a: theirs for a, theirs in rivals.bids.items() if a != self.agent}
        planes = self.source.tabulate(rivals.types, others, bids, pairings)
        if self.basis.is_linear:
            return planes
        return np.hstack([planes, np.zeros((len(bids), bids.shape[1] + 1))])

    def outcomes(self, rivals: Rivals, bids: Array, planes: Array) -> Array:
        """About the win chances and the payment ``(m, k + 1)`` of bids with these `planes`."""
        if self.basis.is_linear:
            return planes
        others = {a: theirs[:_GLANCE] for a, theirs in rivals.bids.items() if a != self.agent}
        return linear_planes(cast(LinearGame, self._game), self.agent, others, bids, False)

    def parts(
        self, blocks: Blocks, bids: Array, pairings: int, workers: Workers
    ) -> Iterator[Array]:
        """What each block adds to the planes of `bids`."""
        distinct, where = distinct_rows(bids)
        tasks = ((self, weight, rivals, distinct, pairings) for weight, rivals in blocks)
        return (part[where] for part in workers.map(_weighted, tasks, self.thread_safe))

    def planes(self, blocks: Blocks, bids: Array, pairings: int, workers: Workers) -> Array:
        """The planes of `bids` on a whole sample."""
        if not len(bids):
            return np.empty((0, plane_size(self.basis)))
        return reduce(np.add, self.parts(blocks, bids, pairings, workers))

    def utilities(
        self, blocks: Blocks, types: Array, bids: Array, pairings: int, workers: Workers
    ) -> Iterator[Array]:
        """What each block adds to the utilities ``(m, j)`` of types with their bids ``(m, j, k)``.

        Nothing is interpolated, so the sum has no bias.
        """
        if not self.basis.is_linear:
            tasks = ((self.source, weight, rivals, types, bids) for weight, rivals in blocks)
            return workers.map(_weighted_utilities, tasks, self.thread_safe)
        weights = self.features(types).weights[:, None]
        parts = self.parts(blocks, bids.reshape(-1, bids.shape[2]), pairings, workers)
        return ((part.reshape(*bids.shape[:2], -1) * weights).sum(axis=2) for part in parts)


def _weighted_utilities(
    source: AgentTables, weight: float, rivals: Rivals, types: Array, bids: Array
) -> Array:
    return weight * source.utilities(*rivals, types, bids)


def _weighted(table: Table, weight: float, rivals: Rivals, bids: Array, pairings: int) -> Array:
    return weight * table.price(rivals, bids, pairings)
