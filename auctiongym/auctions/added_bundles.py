"""The bundles that ``every_bundle`` adds to those that a bidder declared.

A bid of zero on a declared bundle can win. On an added one it is no bid at all, so that a profile
of the plain auction keeps its outcomes, ties included.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.kernels import Allocations
from auctiongym.pricing.market import Market
from auctiongym.support.arrays import Array

MAX_GOODS = 10
"""They make 1,023 bundles, and an auction's conflicts grow with the square of its bundles."""
_NO_BID = -1e300
"""As far below zero as a bid may be above it, so that no best allocation has it."""


def bundles_beside(declared: Sequence[Sequence[str]], goods: Sequence[str]) -> list[list[str]]:
    """Every other bundle of the goods, small ones first.

    The bidder's own goods lead, so that bidders who mirror each other list them alike.
    """
    own = [good for bundle in declared for good in bundle if good in goods]
    ordered, taken = list(dict.fromkeys([*own, *goods])), set(map(frozenset, declared))
    return [
        list(bundle)
        for size in range(1, len(ordered) + 1)
        for bundle in combinations(ordered, size)
        if frozenset(bundle) not in taken
    ]


def without_zeros(bids: Array, added: NDArray[np.bool_]) -> Array:
    """The bids as the engines take them: negative for a zero in one of the `added` columns."""
    return np.where(added & (bids == 0), _NO_BID, bids)


def open_to_ties(table: Allocations, market: Market, added: NDArray[np.bool_]) -> Allocations:
    """The table in which an allocation counts as maximal once no declared bid can be added."""
    declared = [
        mask for mask, is_added in zip(market.conflicts, added, strict=True) if not is_added
    ]
    taken = [sum(1 << c for c in columns if c >= 0) for columns in table.columns.tolist()]
    maximal = [a for a, mask in enumerate(taken) if all(mask & other for other in declared)]
    return table._replace(maximal=np.array(maximal, np.int64))
