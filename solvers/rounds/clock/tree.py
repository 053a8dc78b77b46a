"""The part of a clock's game tree that matters so far.

A *node* is a round of one auction, as somebody who sees all demands knows it. An *edge* is a node
with a demand for each bidder. Edges that differ only in the order of equal bidders are kept once.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from auctiongym.games.clock import ClockAuction
from auctiongym.games.plays import Plays
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import kernel
from solvers.rounds.clock.sequences import NONE, Sequences


@kernel(_nrt=False)
def _add_chances(
    sequences: Ints,
    branches: Ints,
    copies: Array,
    plans: Array,
    firsts: Ints,
    sums: Array,
    starts: Ints,
) -> None:
    for i in range(len(sequences)):
        for edge in range(len(copies)):
            if branches[i, edge] != NONE:
                chance = copies[edge]
                for j in range(len(sequences)):
                    chance *= 1.0 if i == j else plans[np.uint64(firsts[j] + sequences[j, edge])]
                sums[np.uint64(starts[i] + branches[i, edge])] += chance


class Tree:
    """The agents of each of the `groups` share a side.

    Each edge has its node, its copies under other orders, and for each agent a sequence and a
    branch. One who left before has its last sequence, and `NONE`. An edge is *open* if the auction
    goes on, and the tree does not.
    """

    def __init__(self, game: ClockAuction, groups: Sequence[Sequence[str]]) -> None:
        self.game, self.sides = game, [Sequences(game, list(own)) for own in groups]
        self._seats = [(n, agent) for n, own in enumerate(groups) for agent in own]
        self._orders = math.prod(math.factorial(len(own)) for own in groups)
        types = {agent: game.type_bounds(agent)[0][None] for agent in game.agents}
        self._nodes = root = Plays.begin(game, types, np.zeros(1), np.float32)
        self._node, self._copies, self._open = np.empty(0, int), np.empty(0), np.empty(0, bool)
        self._sequences, self._branches = np.empty((2, len(self._seats), 0), np.int64)
        for side in self.sides:
            side.add_histories(side.agent, root, np.array([NONE]))
        histories = np.zeros((len(self._seats), 1), np.int64)
        self._add_edges(np.zeros(1, np.int64), histories, histories + NONE)
        self.edges_of_a_node = len(self)
        """Those of the root, and about the most."""

    def __len__(self) -> int:
        return len(self._open)

    def _bids(self, sequences: Ints) -> dict[str, Array]:
        return {
            agent: self.game.choices(agent)[self.sides[n].demand[own]]
            for (n, agent), own in zip(self._seats, sequences, strict=True)
        }

    def _combined(self, histories: Ints, last: Ints) -> tuple[Ints, Ints, Array]:
        """For nodes with these `histories` and `last` sequences ``(agents, m)``: each edge's place
        among them, its sequences and its copies."""
        places, sequences = np.arange(last.shape[1]), np.empty((0, last.shape[1]), np.int64)
        copies, alike = np.full(len(places), float(self._orders)), np.ones(len(places))
        for i, (n, _) in enumerate(self._seats):
            own, first = histories[i, places], self.sides[n].first
            starts = np.where(own == NONE, last[i, places], first[own])
            stops = np.where(own == NONE, starts + 1, first[own + 1])
            is_twin = np.zeros(len(places), bool)
            if i and self._seats[i - 1][0] == n:
                is_twin = last[i, places] == last[i - 1, places]
                starts = np.where(is_twin, sequences[-1], starts)
            rows = np.repeat(np.arange(len(places)), stops - starts)
            further = np.arange(len(rows)) - np.searchsorted(rows, rows)
            alike = np.where(is_twin[rows] & (further == 0), alike[rows] + 1, 1)
            places, copies = places[rows], copies[rows] / alike
            sequences = np.vstack([sequences[:, rows], starts[rows] + further])
        return places, sequences, copies

    def _add_edges(self, nodes: Ints, histories: Ints, last: Ints) -> None:
        places, sequences, copies = self._combined(histories, last)
        at = nodes[places]
        state = {key: own[at] for key, own in self._nodes.state.items()}
        bids, branches = self._bids(sequences), np.full(sequences.shape, NONE)
        outcome = self.game.play(self._nodes.rounds[at], state, {}, bids, np.zeros(len(at)))
        for i, (n, agent) in enumerate(self._seats):
            rows = np.flatnonzero(histories[i, places] != NONE)
            branches[i, rows] = self.sides[n].branches(agent, sequences[i, rows], outcome, rows)
        for side in self.sides:
            side.index()
        assert outcome.done is not None
        self._open = np.r_[self._open, ~np.logical_and.reduce([*outcome.done.values()])]
        self._node, self._copies = np.r_[self._node, at], np.r_[self._copies, copies]
        self._sequences = np.hstack([self._sequences, sequences])
        self._branches = np.hstack([self._branches, branches])

    def expand(self, edges: Ints) -> None:
        """Add the nodes to which these open `edges` lead."""
        plays, last = self._nodes.take(self._node[edges]), self._sequences[:, edges]
        plays.advance(self._bids(last))
        histories = np.full(last.shape, NONE)
        for i, (n, agent) in enumerate(self._seats):
            rows = np.flatnonzero(~plays.done[agent])
            branches = self._branches[i, edges[rows]]
            histories[i, rows] = self.sides[n].histories_after(agent, plays.take(rows), branches)
        nodes = len(self._nodes) + np.arange(len(edges))
        self._open[edges], self._nodes = False, Plays.joined([self._nodes, plays])
        self._add_edges(nodes, histories, last)

    def _joined(self, plans: Sequence[Array]) -> tuple[Array, Ints]:
        """Numbers for each side as one array, and where those of each seat begin."""
        starts = np.cumsum([0, *map(len, plans)])
        return np.concatenate(plans), starts[[n for n, _ in self._seats]]

    def chances(self, plans: Sequence[Array]) -> list[Array]:
        """For each side, a multiple of the chance that the rivals do their part of each branch. A
        realisation *plan* has the chance that a bidder does its own part of each sequence."""
        counts = [len(side.child) for side in self.sides]
        found, starts = self._joined(list(map(np.zeros, counts)))
        _add_chances(
            self._sequences, self._branches, self._copies, *self._joined(plans), found, starts
        )
        return np.split(found, np.cumsum(counts)[:-1])

    def relevance(self, plans: Sequence[Array], peaks: Sequence[Array]) -> Array:
        """The most that any bidder's type meets each open edge, where the `peaks` have the most
        that a type plays each sequence."""
        edges, found = np.flatnonzero(self._open), np.zeros(len(self))
        sequences, copies = self._sequences[:, edges], self._copies[edges]
        parts = [plans[n][own] for (n, _), own in zip(self._seats, sequences, strict=True)]
        for i, (n, _) in enumerate(self._seats):
            theirs = math.prod(parts[:i] + parts[i + 1 :], start=copies / len(self.sides[n].agents))
            peak = peaks[n] * (self.sides[n].demand > 0)
            found[edges] = np.maximum(found[edges], theirs * peak[sequences[i]])
        return found
