"""The core constraints that other allocations give.

Another allocation differs from the winning one by *swaps* that share no good and no bidder. Each
could be made alone, so each is a constraint, and together they are stronger than the whole
allocation's (after Bünz, Seuken and Lubin 2015).
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.winners import WinnerDetermination
from auctiongym.support.arrays import Array


class Swap(NamedTuple):
    """A feasible change to the winning allocation."""

    dropped: list[int]
    added: list[int]
    displaced: list[int]
    """The winners that are left with nothing, by their places among the winners."""
    cap: float
    """The welfare that is lost, and so the most that their discounts may add up to."""


class Swaps:
    """The swaps met so far. One is kept if it is the cheapest yet to displace its winners."""

    def __init__(self, search: WinnerDetermination, bids: Array, winning: list[int]) -> None:
        self._search, self._bids, self._winning = search, bids, winning
        self._places = {search.market.owners[c]: place for place, c in enumerate(winning)}
        self.met: list[Swap] = []
        self.cheapest: dict[tuple[int, ...], Swap] = {}

    def learn(self, allocations: Iterable[list[int]]) -> list[Swap]:
        """Keep the swaps that lead to these allocations, and return those that were new."""
        known, owners = len(self.met), self._search.market.owners
        for allocation in dict.fromkeys(map(tuple, allocations)):
            # A winner that still fits need not leave.
            columns = set(self._search.fitting([*allocation, *self._winning]))
            for changed in self._linked(sorted(columns.symmetric_difference(self._winning))):
                dropped = [column for column in changed if column not in columns]
                added = [column for column in changed if column in columns]
                leaving = {owners[c] for c in dropped} - {owners[c] for c in added}
                displaced = sorted(self._places[bidder] for bidder in leaving)
                cap = max(math.fsum([*self._bids[dropped], *-self._bids[added]]), 0.0)
                rival = self.cheapest.get(tuple(displaced))
                if displaced and (rival is None or cap < rival.cap):
                    self.met.append(Swap(dropped, added, displaced, cap))
                    self.cheapest[tuple(displaced)] = self.met[-1]
        return self.met[known:]

    def after(self, swap: Swap) -> list[int]:
        """The allocation that a swap leads to."""
        return sorted({*self._winning, *swap.added}.difference(swap.dropped))

    def constraints(self, first: int = 0) -> tuple[NDArray[np.bool_], Array]:
        """For each swap from the `first` on, a mask of the winners it displaces, and its cap."""
        swaps = self.met[first:]
        members = np.zeros((len(swaps), len(self._winning)), bool)
        for row, swap in zip(members, swaps, strict=True):
            row[swap.displaced] = True
        return members, np.array([swap.cap for swap in swaps])

    def _linked(self, columns: list[int]) -> Iterator[list[int]]:
        """The groups of columns that are joined by shared goods or bidders."""
        market, users = self._search.market, defaultdict[str | int, list[int]](list)
        keys: dict[int, list[str | int]] = {
            c: [market.owners[c], *market.bundles[c]] for c in columns
        }
        for column in columns:
            for key in keys[column]:
                users[key].append(column)
        unseen = set(columns)
        for first in filter(unseen.__contains__, columns):
            group = [first]
            unseen.remove(first)
            for column in group:
                reached = {other for key in keys[column] for other in users.pop(key, ())} & unseen
                group += reached
                unseen -= reached
            yield sorted(group)
