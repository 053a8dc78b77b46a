"""Winner determination by dynamic programming, where there are few kinds of goods.

A state is the number of units sold of each good. Bidders are taken in turn, each state keeps its
best total, and a state is dropped once its loss (see `relaxation`) is over the gap. The first few
turns reach few states. So the bidders are taken in two halves, which then share the supply.
"""

from __future__ import annotations

import math
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.market import Market
from auctiongym.pricing.relaxation import Bound
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.deadline import Deadline

_MAX_STATES = 1 << 24
"""At 12 bytes each. Their counts then also fit side by side in one integer."""
_MAX_VISITS = 1 << 27
"""States times bidders, which bounds the memory for the way back."""
_STATES_A_BID = 1 << 18
"""With more, even one pass over the states takes longer than CP-SAT does."""
_NOTHING = -1


class _Reached(NamedTuple):
    states: Ints
    totals: Array
    turns: list[tuple[NDArray[np.int32], NDArray[np.int32]]]
    """After each bidder, the states in order, and the bidder's column in each."""


def _supply_of(market: Market, columns: list[int]) -> dict[str, int]:
    return {good: market.units[good] for column in columns for good in market.bundles[column]}


def suits_lattice(market: Market, columns: list[int]) -> bool:
    """Whether these columns have few enough states."""
    bidders = len({market.owners[column] for column in columns})
    most = min(_MAX_STATES, _MAX_VISITS // bidders, _STATES_A_BID * len(columns))
    supply = _supply_of(market, columns).values()
    return len(supply) < most.bit_length() and math.prod(units + 1 for units in supply) <= most


class Lattice:
    """The search of some columns for allocations that are within `gap` of the `bound`."""

    def __init__(
        self,
        market: Market,
        bids: Array,
        columns: list[int],
        bound: Bound,
        gap: float,
        deadline: Deadline,
    ) -> None:
        self._market, self._bids, self._columns = market, bids, columns
        self._bound, self._gap, self._deadline = bound, gap, deadline
        supply = _supply_of(market, columns)
        self._goods, self._supply = list(supply), np.array(list(supply.values()))
        self._steps = np.cumprod(np.r_[1, self._supply[:-1] + 1])
        # The units that are left lie side by side in one integer, each under a guard bit that a
        # subtraction clears just if it takes too many.
        widths = np.array([units.bit_length() + 1 for units in supply.values()])
        self._fields = 1 << (widths.cumsum() - widths)
        self._guards = int((1 << (widths.cumsum() - 1)).sum())
        self._best = np.full(np.prod(self._supply + 1), -np.inf)
        self._choice = np.empty(len(self._best), np.int32)

    def best(self) -> list[int]:
        """The best such allocation, or any other if there is none."""
        by_bidder = [
            list(own) for _, own in groupby(self._columns, self._market.owners.__getitem__)
        ]
        by_bidder.sort(key=len, reverse=True)
        first, second = self._reach(by_bidder[::2]), self._reach(by_bidder[1::2])
        if not (len(first.states) and len(second.states)):
            return []
        self._best[second.states] = second.totals
        within = self._best.reshape(self._supply[::-1] + 1)
        for axis in self._deadline.watch(range(within.ndim)):
            layers = np.moveaxis(within, axis, 0)[:, None]
            for fewer, more in pairwise(layers):
                np.maximum(fewer, more, out=more)
        # Read backwards, the table goes by the units that a state leaves.
        totals = first.totals + self._best[::-1][first.states]
        if totals.max() == -np.inf:
            return []
        state = first.states[totals.argmax()]
        equal = second.states[second.totals == self._best[::-1][state]]
        fit = (self._sold(equal) + self._sold(state) <= self._supply).all(axis=1)
        return sorted(self._way_to(state, first) + self._way_to(equal[fit][0], second))

    def _reach(self, by_bidder: list[list[int]]) -> _Reached:
        states, totals, surplus, turns = np.zeros(1, np.int64), np.zeros(1), 0.0, []
        for own in by_bidder:
            self._take_turn(states, totals, surplus, own)
            states = np.flatnonzero(self._best > -np.inf)
            totals, self._best[states] = self._best[states], -np.inf
            surplus += self._bound.surpluses[self._market.owners[own[0]]]
            turns.append((states.astype(np.int32), self._choice[states]))
        return _Reached(states, totals, turns)

    def _take_turn(self, states: Ints, totals: Array, surplus: float, own: list[int]) -> None:
        """Enter what one bidder's columns lead to. Earlier bidders could gain `surplus` at most."""
        bound, best, choice, guards = self._bound, self._best, self._choice, self._guards
        losses = surplus - totals
        left = np.full(len(states), guards + self._fields @ self._supply)
        for g, good in self._deadline.watch(enumerate(self._goods)):
            sold = states // self._steps[g] % (self._supply[g] + 1)
            losses += bound.prices[good] * sold
            left -= self._fields[g] * sold
        order = np.argsort(losses)
        states, totals, losses = states[order], totals[order], losses[order]
        left = left[order].astype(np.min_scalar_type(guards))

        idle = bound.surpluses[self._market.owners[own[0]]]
        able = losses.searchsorted(self._gap - idle, "right")
        best[states[:able]], choice[states[:able]] = totals[:able], _NOTHING
        for column in self._deadline.watch(own):
            counts = self._counts(column)
            able = losses.searchsorted(self._gap - bound.losses[column], "right")
            fit = np.flatnonzero((left[:able] - int(self._fields @ counts)) & guards == guards)
            reached, offered = states[fit] + self._steps @ counts, totals[fit] + self._bids[column]
            better = np.flatnonzero(offered > best[reached])
            reached = reached[better]
            best[reached], choice[reached] = offered[better], column

    def _way_to(self, state: int, reached: _Reached) -> list[int]:
        columns = []
        for states, choices in reversed(reached.turns):
            if (column := int(choices[states.searchsorted(state)])) != _NOTHING:
                columns.append(column)
                state -= int(self._steps @ self._counts(column))
        return columns

    def _counts(self, column: int) -> Ints:
        return np.array([self._market.bundles[column].get(good, 0) for good in self._goods])

    def _sold(self, states: Ints) -> Ints:
        return states[..., None] // self._steps % (self._supply + 1)
