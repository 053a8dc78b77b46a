"""Fits a policy tree: which rule to follow at which observation, given each rule's sampled gains.

The tree is grown greedily, and pruned by a lower confidence bound on its gain (Athey and Wager,
2021, Econometrica 89; Swaminathan and Joachims, 2015, ICML).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array, Ints
from solvers.rounds.settings import PLANS
from solvers.strategies.plan import NONE, features


class Node(NamedTuple):
    """A leaf has a `rule`, or `NONE` to change nothing. Others have a feature and two children."""

    worth: float
    rule: int = NONE
    feature: tuple[int, int] = NONE, NONE
    threshold: float = 0.0
    children: tuple[Node, ...] = ()


class Grower:
    """`pairs` ``(f, 2)`` are the columns of the features, and `gains` is ``(n, m)``. The rows are
    those of so many `plays` that came to this stage."""

    def __init__(self, seen: Array, pairs: Ints, gains: Array, plays: int, caution: float) -> None:
        self._pairs, self._plays, self._count = pairs, plays, gains.shape[1]
        self._features = features(seen, np.arange(len(seen))[:, None], *pairs.T).astype(float)
        self._moments = np.column_stack([gains, gains**2, np.ones(len(gains))])
        self._caution = caution
        self._largest = np.abs(gains).max(axis=0)

    def _bounds(self, sums: Array) -> Array:
        """For each rule, sum(g) - z sqrt(sum(g^2) + max(g)^2), with z = caution sqrt(2 ln(N / n)).

        The root is about the largest of N / n normal draws. The last term stands for a rare loss
        that the n rows did not meet.
        """
        count, rows = self._count, np.maximum(sums[..., -1:], 1)
        caution = self._caution * np.sqrt(2 * np.log(np.maximum(self._plays / rows, 1)))
        squares = np.maximum(sums[..., count:-1], 0) + self._largest**2
        return np.asarray(sums[..., :count] - caution * np.sqrt(squares))

    def _worth(self, sums: Array) -> Array:
        return np.asarray(self._bounds(sums).max(axis=-1, initial=0))

    def _explained(self, sums: Array) -> Array:
        shares = (sums[..., : self._count] / self._largest) ** 2
        return np.asarray(shares.sum(axis=-1) / np.maximum(sums[..., -1], 1))

    def grown(self, rows: Ints, depth: int = 0, blind: int = 0) -> Node:
        from scipy.sparse import csc_array

        moments, own = self._moments.take(rows, axis=0), self._features.take(rows, axis=0)
        total = moments.sum(axis=0)
        worth = float(self._worth(total))
        leaf = Node(worth, int(self._bounds(total).argmax()) if worth else NONE)
        most = moments[:, : self._count].max(axis=1, initial=0).sum()
        is_settled = most <= max(total[: self._count].max(), 0) + self._largest.min()
        if (
            depth == PLANS.deepest
            or len(rows) < 2 * PLANS.smallest_leaf
            or is_settled
            or not own.size
        ):
            return leaf
        low, high = own.min(axis=0), own.max(axis=0)
        widths = 2 ** np.ceil(np.log2(np.where(high > low, high - low, 1) / (PLANS.bins - 1)))
        firsts = np.floor(low / widths)
        bins = (np.floor(own / widths) - firsts).astype(np.int32)
        places = (bins + PLANS.bins * np.arange(len(low), dtype=np.int32)).ravel()
        starts = np.arange(0, bins.size + 1, len(low), dtype=np.int32)
        counter = csc_array(
            (np.ones(bins.size), places, starts), (PLANS.bins * len(low), len(rows))
        )
        under = (counter @ moments).reshape(len(low), PLANS.bins, -1).cumsum(axis=1)
        over = total - under
        allowed = np.minimum(under[..., -1], over[..., -1]) >= PLANS.smallest_leaf
        scores = allowed * (self._worth(under) + self._worth(over))
        if scores.max() <= worth:
            scores, blind = allowed * (self._explained(under) + self._explained(over)), blind + 1
        if blind > PLANS.blind_splits or not scores.any():
            return leaf
        j, last = np.unravel_index(scores.argmax(), scores.shape)
        parts = rows[bins[:, j] <= last], rows[bins[:, j] > last]
        children = tuple(self.grown(part, depth + 1, blind) for part in parts)
        threshold = (firsts[j] + last + 1) * widths[j]
        split = Node(
            sum(c.worth for c in children), NONE, tuple(self._pairs[j]), threshold, children
        )
        return split if split.worth > worth else leaf


def flattened(root: Node) -> tuple[Ints, Array, Ints]:
    """The nodes and thresholds of a `Correction`, and each node's rule."""
    listed, rows = [root], []
    for place, node in enumerate(listed):
        following = (len(listed), len(listed) + 1) if node.children else (place, place)
        rows.append((*node.feature, *following))
        listed += node.children
    return (
        np.array(rows),
        np.array([n.threshold for n in listed]),
        np.array([n.rule for n in listed]),
    )
