"""Winner determination: the linear relaxation rules most bids out, and the rest are searched."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from auctiongym.pricing.lattice import Lattice, suits_lattice
from auctiongym.pricing.market import Market
from auctiongym.pricing.relaxation import Bound, Relaxation
from auctiongym.pricing.rules import TIE
from auctiongym.pricing.sat import Packing
from auctiongym.support.arrays import Array
from auctiongym.support.deadline import NEVER, Deadline

_FEW = 32
"""So many bids are searched faster than their relaxation is solved."""
_WIDENING = 3
"""A search takes this many times the bids of the last, so that all but the last cost little."""
_MARGIN = 1e-12
"""A loss must pass the gap by this share of the bound, which is far more than its rounding."""


@dataclass
class Incumbent:
    """The best allocation found so far, and a total that no allocation exceeds."""

    columns: list[int] = field(default_factory=list)
    bound: float = math.inf
    proved: bool = False

    def offer(self, bids: Array, columns: list[int]) -> None:
        """Keep these columns if they are better."""
        if math.fsum([*bids[columns], *-bids[self.columns]]) > 0:
            self.columns = columns


class WinnerDetermination:
    """The best sets of compatible columns of one market.

    Bids are net of reserves, and one under zero is no bid. Ctrl-C or the deadline stops a search.
    """

    def __init__(self, market: Market, deadline: Deadline = NEVER) -> None:
        self.market, self.deadline = market, deadline
        self._relaxation = Relaxation(market, deadline)

    def best(self, bids: Array, start: Iterable[int] = ()) -> list[int]:
        """The columns of one best allocation. Columns with no positive bid are left out."""
        found = Incumbent(list(start))
        deque(self.improving(bids, found), 0)
        return found.columns

    def guess(self, bids: Array, found: Incumbent) -> None:
        """Give `found` a greedy allocation and a first bound, in case the search is stopped."""
        relaxation, sizes = self._relaxation, self._relaxation.sizes
        by_goods = relaxation.bound(bids, relaxation.top_prices(bids))
        found.bound = min(relaxation.bound(bids).total, by_goods.total)
        for merit in (bids / np.sqrt(sizes), bids / sizes, bids):
            found.offer(bids, self.fitting(_falling(merit)))

    def improving(self, bids: Array, found: Incumbent) -> Iterator[list[list[int]]]:
        """Make `found` a best allocation, and after each search yield the allocations met.

        The searches take more and more of the bids with the least loss, until no other bid could
        be in a better allocation. Wherever this is stopped, what `found` says is true.
        """
        found.columns = [column for column in found.columns if bids[column] > 0]
        if np.count_nonzero(bids > 0) <= _FEW:
            bound, shares = self._relaxation.bound(bids), np.zeros(len(bids))
        else:
            bound, shares = self._relaxation.solve(bids)
        found.bound = min(found.bound, bound.total)
        rounded = self.fitting(_falling(shares))
        found.offer(bids, rounded)
        width, searched, met = _FEW + 2 * int(np.count_nonzero(shares)), set[int](), [rounded]
        order = np.argsort(bound.losses - shares * bound.total, kind="stable")
        while True:
            gap = bound.total - math.fsum(bids[found.columns])
            reach = gap + _MARGIN * bound.total
            able = order[bound.losses[order] <= reach].tolist()
            found.proved = gap <= TIE * bound.total or searched.issuperset(able)
            if searched or found.proved:
                yield met
            if found.proved:
                return
            last = len(able) <= 2 * width
            searched = {*(able if last else able[:width]), *found.columns}
            met += self._search(bids, sorted(searched), bound, reach, found, last)
            width *= _WIDENING

    def _search(
        self,
        bids: Array,
        columns: list[int],
        bound: Bound,
        gap: float,
        found: Incumbent,
        last: bool,
    ) -> list[list[int]]:
        """Offer `found` the columns' best allocation. The `last` search has all that count."""
        if suits_lattice(self.market, columns):
            best = Lattice(self.market, bids, columns, bound, gap, self.deadline).best()
            found.offer(bids, best)
            return [best]
        packing = Packing(self.market, bids, columns, self.deadline)
        try:
            packing.search(found.columns)
        finally:
            for allocation in (met := packing.met):
                found.offer(bids, allocation)
            if last:
                found.bound = min(found.bound, packing.bound)
        return met

    def fitting(self, order: Iterable[int]) -> list[int]:
        """The allocation that takes each column in turn if it fits."""
        chosen, served, left = [], set[int](), dict(self.market.units)
        for column in self.deadline.watch(order):
            owner, bundle = self.market.owners[column], self.market.bundles[column]
            if owner not in served and all(left[good] >= n for good, n in bundle.items()):
                chosen.append(column)
                served.add(owner)
                left.update({good: left[good] - n for good, n in bundle.items()})
        return sorted(chosen)

    def tied(self, bids: Array) -> list[list[int]]:
        """The best allocations to which no bid can be added, in the compiled engine's order."""
        columns = np.flatnonzero(bids >= 0).tolist()
        if not columns:
            return [[]]
        tied = Packing(self.market, bids, columns, self.deadline).tied(self.best(bids))
        return sorted(tied, key=lambda columns: columns[::-1])


def _falling(merits: Array) -> list[int]:
    """The columns with a positive merit, the highest first."""
    order: list[int] = np.argsort(-merits, kind="stable").tolist()
    return order[: np.count_nonzero(merits > 0)]
