"""A strategy for several rounds: a policy, and decision trees that correct its actions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array, Ints
from solvers.strategies.strategy import Overlay

NONE = -1
"""In the place of a column."""


class Rules(NamedTuple):
    """Ways to change an action a, given the observation o: to keep * a + weight * o[column] +
    offset. `columns` is ``(m,)``, and the others are ``(m, k)``."""

    columns: Ints
    keep: Array
    weight: Array
    offset: Array

    def applied(self, which: Ints | int, seen: Array, rows: Ints, actions: Array) -> Array:
        """The `actions` of some `rows` after one rule, or after one for each."""
        shown = seen[rows, self.columns[which], None]
        keep, weight, offset = (part.take(which, axis=0) for part in self[1:])
        return np.asarray(keep * actions + weight * shown + offset)


def features(seen: Array, rows: Ints, columns: Ints, less: Ints) -> Array:
    """o[column] - o[less], or o[column] where `less` is `NONE`."""
    return np.asarray(seen[rows, columns] - seen[rows, less] * (less != NONE))


class Correction(NamedTuple):
    """A decision tree that picks a rule, in one `stage` and for the types in a `box` ``(2, d)``.

    A row of `nodes` has the two columns of a feature, and the next node if that is under the
    threshold and if not. A leaf leads to itself, and has the rule of its own number.
    """

    stage: int
    box: Array
    nodes: Ints
    thresholds: Array
    rules: Rules

    def applied(self, seen: Array, rows: Ints, actions: Array) -> Array:
        at, open_ = np.zeros(len(rows), np.int64), np.arange(len(rows))
        while len(open_ := open_[self.nodes[at[open_], 2] != at[open_]]):
            column, less, under, over = self.nodes.take(nodes := at[open_], axis=0).T
            is_under = features(seen, rows[open_], column, less) < self.thresholds[nodes]
            at[open_] = np.where(is_under, under, over)
        return self.rules.applied(at if len(self.nodes) > 1 else 0, seen, rows, actions)


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Overlay):
    """A policy for a game of several rounds, as `best_response` and `solve` return it.

    It takes the action of a `base` policy, and passes that through some decision trees, which look
    at the observation alone.

    Attributes
    ----------
    base : policy
    size : int
        The numbers in a type.
    bounds : (2, k) array
        The lowest and the highest action.
    sealed : int or None
        The column that marks a supplementary round, which has trees of its own.
    corrections : sequence
        The trees, in the order in which they apply.

    Examples
    --------
    >>> import solvers
    >>> from auctiongym import games
    >>> sales = games.make("sequential_sales", rule="second_price")
    >>> plan = solvers.best_response(sales, {}, "bidder", precision=0.1)
    >>> bool(plan([1.0, 0, 0, 0, 0, 0, 0, 0])[0] < 0.5)  # It waits for the second good.
    True
    """

    base: Policy
    size: int
    bounds: Array
    sealed: int | None = None
    corrections: Sequence[Correction] = ()

    def stages(self, seen: Array) -> Ints:
        """Each observation's round, or `NONE` in a supplementary one."""
        rounds = seen[:, self.size].astype(np.int64)
        return rounds if self.sealed is None else np.where(seen[:, self.sealed], NONE, rounds)

    def _actions(self, seen: Array) -> Array:
        actions, stages = np.clip(self.base(seen), *self.bounds), self.stages(seen)
        for stage in np.flatnonzero(np.bincount(stages - NONE)) + NONE:
            here = np.flatnonzero(stages == stage)
            types = seen[here, : self.size]
            for each in (each for each in self.corrections if each.stage == stage):
                rows = here[((each.box[0] <= types) & (types <= each.box[1])).all(axis=1)]
                if len(rows):
                    actions[rows] = np.clip(
                        each.applied(seen, rows, actions.take(rows, axis=0)), *self.bounds
                    )
        return actions

    def __repr__(self) -> str:
        return f"Plan({self.base!r}, {len(self.corrections)} corrections)"
