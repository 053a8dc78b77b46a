"""Approximate win chances of very many bids on two bundles, from a histogram of paired rows.

Own bundle j wins if, for each i, bid j leads bid i by enough. For i = j that is the lead over no
bid.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.kernels import Allocations, Ints
from auctiongym.support.arrays import Array
from auctiongym.support.jit import kernel
from auctiongym.support.threads import thread_map

Singles = NDArray[np.float32]

_PAIRINGS, _ROWS, _EDGES = 64, 1024, 512


class Field(NamedTuple):
    """What one bidder is up against."""

    members: Ints  # the rivals' columns in each maximal allocation, padded with -1
    options: Ints  # which own bundle each has (0: none)
    columns: Singles  # the rivals' bids, a row for each column
    pairings: Ints  # for each pairing and column, the bits to flip in a row's number


def field_of(table: Allocations, bidder: int, bids: Array) -> Field:
    """The rivals of `bidder` in rows of `bids`. The first pairing is the one that was drawn.

    Flipping bits of the row numbers turns a Sobol set into another, so each pairing is as even.
    """
    mine, members = np.flatnonzero(table.owners == bidder), table.columns[table.maximal]
    shifts = np.random.default_rng(0).integers(len(bids), size=(_PAIRINGS, table.owners[-1] + 1))
    shifts[0] = 0
    return Field(
        np.where(np.isin(members, mine), -1, members),
        (members[:, :, None] == mine).any(axis=1) @ np.arange(1, len(mine) + 1),
        np.ascontiguousarray(_singles(bids.T)),
        np.ascontiguousarray(shifts[:, table.owners]),
    )


def _singles(numbers: Array) -> Singles:
    return np.clip(numbers, -1e30, 1e30).astype(np.float32)


def _leads(own: Array) -> Singles:
    """``[m, j, i]``: the lead of bid j over bid i. Of two equally good bundles, the first wins."""
    k = own.shape[1]
    leads = _singles(own[:, :, None] - np.where(np.eye(k), 0, own[:, None]))
    return np.where(np.tri(k, k=-1), np.nextafter(leads, np.float32(-np.inf)), leads)


@kernel
def _room(field: Field, k: int) -> tuple[Singles, Singles]:
    """The `work` and `needed` of `_needed`."""
    work = np.empty((len(field.columns) + k + 2, _ROWS), np.float32)
    return work, np.empty((k, k, _ROWS), np.float32)


@kernel(_nrt=False)
def _needed(field: Field, pairing: int, first: int, work: Singles, needed: Singles) -> int:
    """Fill in the leads ``[j, i, row]`` needed in rows from `first` on, and say how many rows."""
    columns, rows = field.columns.shape
    count, k = min(_ROWS, rows - first), len(needed)
    offered, total, best = work[:columns], work[columns], work[columns + 1 :]
    for column in range(columns):
        flips, drawn, offers = (
            np.uint64(field.pairings[pairing, column]),
            field.columns[column],
            offered[column],
        )
        for row in range(count):
            here = np.uint64(first + row)
            offers[row] = drawn[here ^ flips if here ^ flips < np.uint64(rows) else here]
    best[:], overall = 0.0, best[0]
    for a in range(len(field.members)):
        total[:] = 0.0
        for column in field.members[a]:
            if column >= 0:
                offers = offered[column]
                for row in range(count):
                    total[row] += offers[row]
        beside = best[field.options[a]]
        for row in range(count):
            beside[row] = total[row] if total[row] > beside[row] else beside[row]
    for j in range(k):
        beside = best[j + 1]
        for row in range(count):
            overall[row] = beside[row] if beside[row] > overall[row] else overall[row]
    for j in range(k):
        for i in range(k):
            other, mine, lead = best[0 if i == j else i + 1], best[j + 1], needed[j, i]
            for row in range(count):
                lead[row] = other[row] - mine[row]
    return count


@kernel(_nrt=False)
def _find_bins(edges: Singles, values: Singles, count: int, bins: NDArray[np.uint32]) -> None:
    """How many edges lie below each value. All rows bisect in step, with no branch to foresee."""
    bins[:] = 0
    step = np.uint32(_EDGES // 2)
    while step:
        for row in range(count):
            bins[row] += step * (edges[np.uint32(bins[row] + step - 1)] < values[row])
        step = np.uint32(step >> 1)


@kernel
def _binned_wins(field: Field, pairings: Ints, j: int, edges: Singles, leads: Singles) -> Array:
    """How often `leads` win bundle `j` of two: the joint distribution at `edges`, interpolated."""
    counts, bins = np.zeros((_EDGES, _EDGES), np.int32), np.empty((2, _ROWS), np.uint32)
    work, needed = _room(field, 2)
    for pairing in pairings:
        for first in range(0, field.columns.shape[1], _ROWS):
            count = _needed(field, pairing, first, work, needed)
            for i in range(2):
                _find_bins(edges[i], needed[j, i], count, bins[i])
            for row in range(count):
                counts[bins[0, row], bins[1, row]] += 1
    for a in range(_EDGES):
        running = np.int64(0)
        for b in range(_EDGES):
            running += counts[a, b]
            counts[a, b] = running + (counts[a - 1, b] if a else 0)
    wins, found = np.empty(leads.shape[1]), np.empty(leads.shape, np.uint32)
    for i in range(2):
        _find_bins(edges[i], leads[i], len(wins), found[i])
    for m in range(len(wins)):
        a, b = int(found[0, m]), int(found[1, m])
        s = (leads[0, m] - edges[0, a - 1]) / (edges[0, a] - edges[0, a - 1])
        t = (leads[1, m] - edges[1, b - 1]) / (edges[1, b] - edges[1, b - 1])
        below = (1 - t) * counts[a - 1, b - 1] + t * counts[a - 1, b]
        wins[m] = (1 - s) * below + s * ((1 - t) * counts[a, b - 1] + t * counts[a, b])
    return wins


def _edges(needed: Singles, leads: Singles) -> Singles:
    """Edges that span the `leads`: evenly, at quantiles of those `needed`, and below each atom."""
    even = np.linspace(leads.min(), leads.max(), _EDGES // 2 - 2, dtype=np.float32)
    quantiles = np.sort(needed)[np.linspace(0, len(needed) - 1, _EDGES // 2).astype(int)]
    repeated = np.r_[False, np.diff(quantiles) == 0]
    quantiles[repeated] = np.nextafter(quantiles[repeated], np.float32(-np.inf))
    return np.sort(np.r_[np.float32(-2e30), even, quantiles, np.float32(2e30)])


def binned_chances(field: Field, own: Array) -> Array:
    """About the win chances ``(m, 2)`` of bids on two bundles, at almost no cost for each bid."""
    work, needed = _room(field, 2)
    count, leads = _needed(field, 0, 0, work, needed), _leads(own).transpose(1, 2, 0).copy()
    edges = np.array([[_edges(needed[j, i, :count], leads[j, i]) for i in (0, 1)] for j in (0, 1)])

    def wins(task: tuple[int, Ints]) -> Array:
        j, pairings = task
        return np.asarray(_binned_wins(field, pairings, j, edges[j], leads[j]))

    parts = thread_map(wins, list(product((0, 1), np.split(np.arange(_PAIRINGS), 2))))
    auctions = _PAIRINGS * field.columns.shape[1]
    return np.asarray(np.reshape(parts, (2, 2, -1)).sum(axis=1).T / auctions)
