"""New bids to try, near those that types play now and far from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from solvers.responses.settings import EVOLUTION


@dataclass
class Proposer:
    """Draws bids between `low` and `high`.

    Expected utility jumps where a bid reaches or leaves its reserve, passes another own bid or
    passes one of the rivals' `atoms`, and best bids often lie just beside such a place. So moves
    aim at them, with a margin from `least_margin` up, and mostly keep to those that a bid is at.
    Bids are compared, and atoms given, without their reserves. A bid under its reserve is `low`.
    """

    low: Array
    reserves: Array
    high: Array
    scale: float
    atoms: Array
    least_margin: float
    rng: np.random.Generator

    def fresh(self, values: Array) -> Array:
        """Bids that owe nothing to a menu: shaded values, on all bundles or some, or any bid."""
        count, bundles = values.shape
        shares = self.rng.uniform(0, EVOLUTION.highest_share, (count, 1))
        cut = (1 - shares) * values.max(axis=1, keepdims=True)
        anything = self.low + (self.high - self.low) * self.rng.random(values.shape) ** 2
        bids = self._mixed(shares * values, shares * values, values - cut, values, anything)
        halves = self.rng.random(values.shape) < 0.5
        dropped = halves & self._coins(count, EVOLUTION.sparse_share if bundles > 1 else 0.0)
        snap = self._coins(count, EVOLUTION.fresh_snapped_share)
        return self._snapped(np.where(dropped, self.low, bids), values, snap)

    def near(self, values: Array, bids: Array, others: Array, drift: Array, step: float) -> Array:
        """A move from each of `bids`, of a size from `step` up, or now and then a fresh bid.

        `others` are bids nearly as good for the same `values`, and `drift` is how far those lie
        from the values that the bid was found for.
        """
        count, toward = (
            len(bids),
            np.maximum(others, self.reserves) - np.maximum(bids, self.reserves),
        )
        informed, blind = self._informed(toward, drift), self._blind(bids, toward, step)
        # A bid that is at home and has no rival on the menu gives no hint of where to go.
        hinted = np.abs(informed).max(axis=1, keepdims=True) > step / 4
        moves = np.where(hinted & self._coins(count, EVOLUTION.informed_share), informed, blind)
        moves = np.where(
            self._coins(count, EVOLUTION.along_edges_share), self._along_edges(bids, moves), moves
        )
        snap = self._coins(count, EVOLUTION.snapped_share) | ~moves.any(axis=1, keepdims=True)
        stay = snap & self._coins(count, EVOLUTION.only_snapped_share)
        bids = self._snapped(np.where(stay, bids, self._moved(bids, moves)), values, snap)
        anew = self._coins(count, EVOLUTION.fresh_share)[:, 0]
        bids[anew] = self.fresh(values[anew])
        return bids

    def crossed(self, bids: Array, chances: Array, donors: Array) -> Array:
        """Bids with one coordinate from the `donors`, or its lead over another, mostly a bundle
        that the bid has the best `chances` of.

        A rival's atom, and the point from which a losing bid starts to win, lie at the same lead
        for many bids.
        """
        anchor = self._drawn(chances + EVOLUTION.least_anchor)
        changed = self._drawn(np.where(anchor, 0.0, 1 / (chances + EVOLUTION.least_chance)))
        shift = (bids - donors)[anchor][:, None] * self._coins(len(bids), EVOLUTION.lead_share)
        return self.admitted(np.where(changed, donors + shift, bids))

    def beside(self, bids: Array, step: Array | float) -> Array:
        """Bids within about `step` of `bids`, at the same edges."""
        moves = self._along_edges(bids, step * self.rng.uniform(-1, 1, bids.shape))
        return self._moved(bids, moves)

    def segments(self, bids: Array, reach: float) -> Array:
        """The ends ``(2, m, k)`` of a segment around each bid, that keeps to the bid's edges.

        Along it no own bid passes another, since the bundle that is won may change there at once.
        """
        signs = self.rng.choice([-1.0, 1.0], bids.shape)
        moves = self._along_edges(bids, reach * signs * self.rng.uniform(0.5, 1, bids.shape))
        room = np.maximum(np.minimum(bids - self.reserves, self.high - bids), 0)
        # Just above the reserve, bids outbid each other at every scale.
        near_edge = signs[:, :1] * EVOLUTION.near_edge_reach * np.minimum(room, reach)
        moves = np.clip(np.where(moves == 0, near_edge, moves), -room, room)
        net = bids - (self.reserves - self.low)
        gaps, closing = (np.abs(each[:, :, None] - each[:, None]) for each in (net, moves))
        allowed = EVOLUTION.gap_closed * gaps
        shares = np.divide(allowed, closing, out=np.ones(gaps.shape), where=closing > allowed)
        ends = bids + np.multiply.outer([-1, 1], moves * shares.min(axis=(1, 2))[:, None])
        return np.asarray(np.clip(ends, np.minimum(bids, self.reserves), self.high))

    def admitted(self, bids: Array) -> Array:
        """The bids within their bounds, and `low` where they are no bid."""
        return np.where(bids < self.reserves, self.low, np.minimum(bids, self.high))

    def _moved(self, bids: Array, moves: Array) -> Array:
        """A move down stops at the reserve, and one up from no bid starts there."""
        moved = np.clip(np.maximum(bids, self.reserves) + moves, self.reserves, self.high)
        return np.where((bids < self.reserves) & (moves <= 0), self.low, moved)

    def _informed(self, toward: Array, drift: Array) -> Array:
        """Moves part of the way `toward` a near rival, or with the `drift` of the values."""
        each_row, uniform = (len(toward), 1), self.rng.uniform
        return self._mixed(
            toward * uniform(0.3, 0.9, each_row),
            toward * uniform(0, 0.3, each_row) + drift * uniform(0.2, 0.8, each_row),
            drift * uniform(0.2, 1.2, each_row),
            drift * uniform(0.2, 1.2, toward.shape),
        )

    def _blind(self, bids: Array, toward: Array, step: float) -> Array:
        """Random moves: of some coordinates, of all alike, around a near rival, or by a factor."""
        count, rng = len(bids), self.rng
        sizes = self._log_uniform(
            step, max(EVOLUTION.longest_move * self.scale, 2 * step), count, bias=2
        )
        some = (rng.random(bids.shape) < EVOLUTION.moved_share) | self._one_of(bids.shape)
        return self._mixed(
            sizes * rng.standard_normal(bids.shape) * some,
            sizes * rng.standard_normal(bids.shape) * some,
            sizes * rng.standard_normal((count, 1)) * np.ones(bids.shape),
            toward * rng.uniform(-1, 1, bids.shape),
            bids * np.expm1(rng.standard_normal(bids.shape)) * self._one_of(bids.shape),
        )

    def _along_edges(self, bids: Array, moves: Array) -> Array:
        """The moves, with bids at a bound held there and bids that nearly tie moved together."""
        close = EVOLUTION.widest_margin * self.scale
        moves = np.where((bids <= self.reserves + close) | (bids >= self.high), 0.0, moves)
        net = bids - (self.reserves - self.low)
        tied = np.abs(net[:, :, None] - net[:, None]) <= close
        leaders = (tied * (1 + np.abs(moves)[:, None])).argmax(axis=2)
        return np.take_along_axis(moves, leaders, axis=1)

    def _snapped(self, bids: Array, values: Array, chosen: NDArray[np.bool_]) -> Array:
        """In the `chosen` rows, one coordinate goes to a place where utility may jump or turn."""
        every, rows = self.admitted(bids), np.flatnonzero(chosen)
        bids, values, extra = every[rows], values[rows], self.reserves - self.low
        count, rng = len(rows), self.rng
        margin = (
            self._log_uniform(self.least_margin, EVOLUTION.widest_margin, count, 1) * self.scale
        )
        side = rng.choice([-1.0, 1.0], (count, 1))
        places = [self.low, self.reserves + margin, values, self.high]
        places.append(self.reserves + (self.high - self.reserves) * rng.random((count, 1)) ** 2)
        if extra.any():
            places.append(self.reserves)
        if len(self.atoms):
            places.append(rng.choice(self.atoms, (count, 1)) + extra + margin)
        if bids.shape[1] > 1:
            net = bids - extra
            another, top = net[self._one_of(bids.shape)][:, None], net.max(axis=1, keepdims=True)
            places += [another + extra + side * margin] * 3 + [top + extra - margin]
        targets = np.empty((len(places), *bids.shape))
        for target, place in zip(targets, places, strict=True):
            target[:] = place
        every[rows] = self.admitted(np.where(self._one_of(bids.shape), self._mixed(*targets), bids))
        return every

    def _mixed(self, *kinds: Array) -> Array:
        """Each row from one of `kinds`, at random."""
        count = len(kinds[0])
        return np.array(kinds)[self.rng.integers(len(kinds), size=count), np.arange(count)]

    def _coins(self, count: int, chance: float) -> NDArray[np.bool_]:
        return self.rng.random((count, 1)) < chance

    def _one_of(self, shape: tuple[int, ...]) -> NDArray[np.bool_]:
        return self.rng.integers(shape[1], size=(shape[0], 1)) == np.arange(shape[1])

    def _drawn(self, weights: Array) -> NDArray[np.bool_]:
        """One place in each row, in proportion to the `weights`."""
        places = (weights / self.rng.exponential(size=weights.shape)).argmax(axis=1)
        return np.asarray(places[:, None] == np.arange(weights.shape[1]))

    def _log_uniform(self, least: float, most: float, count: int, bias: float) -> Array:
        return np.asarray(least * (most / least) ** (self.rng.random((count, 1)) ** bias))
