"""One bidder's side of the tree, in sequence form (von Stengel, 1996, GEB 14).

A *history* is all that the bidder has seen before a round, and a *sequence* is a history with a
demand. A *branch* is a sequence with what the round then shows. It ends the auction for the bidder,
or leads to a later history, or is on the *frontier* of the tree.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from auctiongym.games.clock import ClockAuction
from auctiongym.games.plays import Plays
from auctiongym.games.rounds import Round
from auctiongym.support.arrays import Array, Ints, Singles
from solvers.strategies.demands import hashes

NONE = -1


class _Numbering(dict[int, int]):
    """Numbers rows in the order in which they first come."""

    def of(self, rows: Array) -> tuple[Ints, Ints]:
        """The number of each row, and a place of each that is new."""
        keys, places, which = np.unique(hashes(rows), return_index=True, return_inverse=True)
        known = len(self)
        numbers = np.array([self.setdefault(key, len(self)) for key in keys.tolist()], np.int64)
        return numbers[which], places[numbers >= known]


def _extend(array: NDArray[Any], more: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([array, more], dtype=array.dtype, casting="same_kind")


class Sequences:
    """That of some `agents` who face one problem. A history comes after the one that leads to it.

    For each history there is what was `seen`, its `parent` sequence, and the `first` of its
    sequences. For each of those there is the `demand`, which is 0 for nothing. For each branch
    there is its `sequence`, its `child` history or `NONE`, and its `prospect`: a row of `payments`
    for the bundles that can still be won, and whether that `is_final`.
    """

    def __init__(self, game: ClockAuction, agents: list[str]) -> None:
        self.game, self.agents, self.agent = game, agents, agents[0]
        self.seen: Singles = np.empty((0, len(game.observation_labels(self.agent))), np.float32)
        self.first = np.zeros(1, np.int64)
        self.parent, self.demand, self.sequence, self.child, self.prospect = np.empty((5, 0), int)
        self.payments = np.empty((0, len(game.choices(self.agent)) - 1))
        self.is_final = np.empty(0, bool)
        self._branches, self._prospects = _Numbering(), _Numbering()

    def __len__(self) -> int:
        return len(self.demand)

    @property
    def history(self) -> Ints:
        """That of each sequence."""
        return np.repeat(np.arange(len(self.parent)), np.diff(self.first))

    def add_histories(self, agent: str, plays: Plays, parents: Ints) -> Ints:
        """Those of an agent in some `plays`, which have these parent sequences."""
        known, count = len(self.parent), len(plays)
        offers = self.game.offers(agent, plays.state)
        allowed = np.column_stack([np.ones(count, bool), np.isfinite(offers)])
        self.seen, self.parent = (
            _extend(self.seen, plays.seen[agent]),
            _extend(self.parent, parents),
        )
        self.first = _extend(self.first, len(self) + np.cumsum(allowed.sum(axis=1)))
        self.demand = _extend(self.demand, np.nonzero(allowed)[1])
        return known + np.arange(count)

    def histories_after(self, agent: str, plays: Plays, branches: Ints) -> Ints:
        """Those to which the agent's `branches` lead, in `plays` that have taken them."""
        distinct, rows = np.unique(branches, return_index=True)
        new = self.child[distinct] == NONE
        parents = self.sequence[distinct[new]]
        self.child[distinct[new]] = self.add_histories(agent, plays.take(rows[new]), parents)
        return self.child[branches]

    def branches(self, agent: str, sequences: Ints, outcome: Round, rows: Ints) -> Ints:
        """Those of the agent's `sequences`, which it played in these `rows` of a round."""
        assert outcome.done is not None
        state = {key: own[rows] for key, own in outcome.state.items()}
        shown = outcome.signals[agent][rows], self.game.status(agent, state)
        numbers, new = self._branches.of(np.column_stack([sequences, *shown]))
        offers = self.game.offers(agent, {key: own[new] for key, own in state.items()})
        is_final, won = outcome.done[agent][rows[new]], outcome.won[agent][rows[new]]
        payments = np.where(is_final[:, None] & (won == 0), np.inf, offers)
        prospects, fresh = self._prospects.of(np.column_stack([payments, is_final]))
        self.payments = _extend(self.payments, payments[fresh])
        self.is_final = _extend(self.is_final, is_final[fresh])
        self.sequence = _extend(self.sequence, sequences[new])
        self.prospect = _extend(self.prospect, prospects)
        self.child = _extend(self.child, np.full(len(new), NONE))
        return numbers

    def index(self) -> None:
        """Once branches have been added, list them `by_sequence`: in that order, where each
        sequence's begin, and the row of each among the histories and then the prospects. And list
        the distinct `offers`: each one's demand and payment, and the places of each prospect's."""
        order = np.argsort(self.sequence, kind="stable")
        rows = np.where(self.child == NONE, len(self.parent) + self.prospect, self.child)
        starts = np.searchsorted(self.sequence[order], np.arange(len(self) + 1))
        self.by_sequence = order, starts, rows[order]
        must_win = self.is_final & np.isfinite(self.payments).any(axis=1)
        payments = np.column_stack([np.where(must_win, np.inf, 0), self.payments])
        demands = np.where(
            np.isfinite(payments), np.arange(payments.shape[1]), payments.argmin(axis=1)[:, None]
        )
        pairs = np.column_stack([demands.ravel(), np.take_along_axis(payments, demands, 1).ravel()])
        places, distinct = _Numbering().of(pairs)
        self.offers = demands.ravel()[distinct], pairs[distinct, 1], places.reshape(demands.shape)
