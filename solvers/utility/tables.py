"""Expected utility from tables, in which a bid is priced once for all types."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.games.box import Box
from solvers.games.protocols import AgentTables, Profile
from solvers.games.structure import Structure
from solvers.strategies.features import Features, features_of, plane_size
from solvers.support.sampling import Points
from solvers.support.workers import Workers
from solvers.utility.bids import distinct_rows
from solvers.utility.expectation import Expectation, played_out
from solvers.utility.play import Blocks, Play, Rivals

_GLANCE = 512
"""The rows that show about what a bid wins and pays."""


class Table:
    """Prices one agent's bids against samples of its rivals, by the game's own tables if any.

    Searches look at the types in its `box`, which by default has all.
    """

    def __init__(self, game: Structure, agent: str, box: Box | None = None) -> None:
        self.game, self.agent, own = game, agent, game.own_tables(agent)
        self.source: AgentTables = game.linear_tables(agent) if own is None else own
        self.thread_safe = own is not None or game.linear_tables(agent).thread_safe
        self.basis, self.box = self.source.basis, box or game.type_box(agent)

    def focused(self, types: Array) -> Table:
        """A table for the utilities of a few `types` alone, whose draws suit those."""
        other = copy.copy(self)
        other.source = getattr(self.source, "focused", lambda _: self.source)(types)
        return other

    @cached_property
    def top_value(self) -> float:
        """The largest value in the bulk of the agent's types, or 1 if all are zero."""
        return float(np.abs(self.values(self.game.type_box(self.agent).bulk)).max()) or 1.0

    @cached_property
    def scale(self) -> float:
        """The size of what the agent has at stake: its `top_value`, or less far from zero."""
        return self.top_value * self.game.stake_share(self.agent)

    def values(self, types: Array) -> Array:
        """The value of each bundle."""
        return self.basis.values(types)

    def features(self, types: Array) -> Features:
        return features_of(self.basis, types)

    def sample(self, profile: Profile, points: Points) -> Blocks:
        """The rivals' bids at `points`, for this table alone. They are drawn a block at a time."""
        in_order = {agent: profile[agent] for agent in self.game.agents}
        return Play(in_order, blocks_at_once=1).at(self.source, self.agent, points)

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
        return self.game.chances_and_payments(self.agent, others, bids)

    def parts(
        self, blocks: Blocks, bids: Array, pairings: int, workers: Workers, overlap: bool = True
    ) -> Iterator[Array]:
        """What each block adds to the planes of `bids`. With `overlap`, threads share them."""
        distinct, where = distinct_rows(bids)
        tasks = ((self, weight, rivals, distinct, pairings) for weight, rivals in blocks)
        return (part[where] for part in workers.map(_weighted, tasks, overlap and self.thread_safe))

    def planes(self, blocks: Blocks, bids: Array, pairings: int, workers: Workers) -> Array:
        """The planes of `bids` on a whole sample."""
        if not len(bids):
            return np.empty((0, plane_size(self.basis)))
        return reduce(np.add, self.parts(blocks, bids, pairings, workers))


@dataclass(frozen=True)
class Tabulated(Expectation):
    """A table on one sample. Nothing is interpolated, so the utilities have no bias."""

    table: Table
    sample: Blocks
    pairings: int
    workers: Workers
    overlap: bool = True

    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        table, workers = self.table, self.workers
        if not table.basis.is_linear:
            tasks = ((table.source, weight, rivals, types, bids) for weight, rivals in self.sample)
            return workers.map(_weighted_utilities, tasks, self.overlap and table.thread_safe)
        weights, flat = table.features(types).weights[:, None], bids.reshape(-1, bids.shape[2])
        parts = table.parts(self.sample, flat, self.pairings, workers, self.overlap)
        return ((part.reshape(*bids.shape[:2], -1) * weights).sum(axis=2) for part in parts)

    def of_policy(self, policy: Policy, types: Array, rows_if_alone: int) -> Array:
        """The utility ``(m,)`` of a random policy, which bids anew in every row.

        An agent with no rivals has no rows in its sample, and bids `rows_if_alone` times.
        """
        game, agent, means = self.table.game, self.table.agent, np.zeros(len(types))
        for weight, rivals in self.sample:
            count = max(map(len, rivals.bids.values()), default=rows_if_alone)
            # Values are private here, so the rivals' own make no difference.
            values = game.draw_types(np.full((count, game.noise_dim), 0.5))
            for row, own_type in enumerate(types):
                values[agent] = np.tile(own_type, (count, 1))
                means[row] += weight * played_out(game, agent, policy, values, rivals.bids).mean()
        return means


def _weighted_utilities(
    source: Any, weight: float, rivals: Rivals, types: Array, bids: Array
) -> Array:
    return np.asarray(weight * source.utilities(*rivals, types, bids))


def _weighted(table: Table, weight: float, rivals: Rivals, bids: Array, pairings: int) -> Array:
    return weight * table.price(rivals, bids, pairings)
