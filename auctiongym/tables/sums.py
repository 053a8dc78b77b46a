"""Kernels that turn a list of wins into sums."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.tabulation import Wins
from auctiongym.support.arrays import Array, Singles
from auctiongym.support.jit import kernel
from auctiongym.support.utility import STEEPEST
from auctiongym.tables.basis import STENCIL, cubic, grade


@kernel
def add_product(sparse: Array, dense: Singles, sums: Array) -> None:
    """Add ``sparse @ dense`` to `sums`, skipping zeros, and on this thread whatever BLAS does."""
    used = np.zeros(len(dense) + 4, np.uint32)
    factors, total = np.zeros(len(used), np.float32), np.empty(dense.shape[1], np.float32)
    for line in range(len(sparse)):
        count = 0
        for entry in range(len(dense)):
            used[np.uint64(count)], factors[np.uint64(count)] = entry, sparse[line, entry]
            count += sparse[line, entry] != 0.0
        if count == 0:
            continue
        for n in range(count, count + 4):
            factors[n] = 0.0
        for i in range(len(total)):
            total[i] = 0.0
        for n in range(0, count, 4):
            a, b, c, d = used[n], used[n + 1], used[n + 2], used[n + 3]
            of_a, of_b, of_c, of_d = factors[n], factors[n + 1], factors[n + 2], factors[n + 3]
            for i in range(len(total)):
                first_two = of_a * dense[a, i] + of_b * dense[b, i]
                total[i] += first_two + (of_c * dense[c, i] + of_d * dense[d, i])
        for i in range(len(total)):
            sums[line, i] += total[i]


@kernel(_nrt=False)
def add_by_row(wins: Wins, outcomes: Array) -> None:
    """Add the win chances and the payment ``(m, k + 1, rows)`` of each bid in each row."""
    payment = outcomes.shape[1] - 1
    for n in range(len(wins)):
        win = wins[n]
        outcomes[win.bid, win.bundle, win.row] += win.share
        outcomes[win.bid, payment, win.row] += win.share * win.paid


@kernel(_nrt=False)
def add_by_price(wins: Wins, unit: float, spacings: Array, histogram: Array) -> None:
    """Spread each win over the nodes around its price in `histogram` ``(k, m, nodes)``.

    In this `unit`, the grades of a bundle's nodes are the multiples of its spacing.
    """
    per_unit = 1 / unit
    for n in range(len(wins)):
        win = wins[n]
        place = grade(win.paid * per_unit) / spacings[win.bundle]
        first, weights = cubic(place, histogram.shape[2])
        for s in range(STENCIL):
            histogram[win.bundle, win.bid, np.uint64(first + s)] += win.share * weights[s]


@kernel(_nrt=False)
def add_at_nodes(wins: Wins, spacing: float, worth: Singles, weights: Singles, sums: Array) -> None:
    """Add each win's utility to each node of types in `sums` ``(m, nodes)``.

    `worth` is the utility ``(k, prices, nodes)`` at prices whose square roots are the multiples of
    `spacing`, and `weights` is ``(rows, nodes)``.
    """
    for n in range(len(wins)):
        win = wins[n]
        place = min(np.sqrt(win.paid) / spacing, worth.shape[1] - 1.0) if win.paid > 0 else 0.0
        below = min(int(place), worth.shape[1] - 2)
        of_high = np.float32(win.share * (place - below))
        of_low = np.float32(win.share) - of_high
        low, high = worth[win.bundle, below], worth[win.bundle, below + 1]
        weight, total = weights[win.row], sums[win.bid]
        for i in range(len(total)):
            total[i] += weight[i] * (of_low * low[i] + of_high * high[i])


@kernel(_nrt=False)
def add_utilities(
    wins: Wins,
    owners: NDArray[np.int64],
    values: Array,
    exponent: float,
    aversion: float,
    weights: Array,
    sums: Array,
) -> None:
    """Add each win's utility to its bid's sum. `owners` gives each bid's type, by its place in
    `values` ``(types, k)`` and in `weights` ``(types, rows)``. See `Utility.of_surplus`."""
    for n in range(len(wins)):
        win = wins[n]
        owner = np.uint64(owners[win.bid])
        utility = values[owner, win.bundle] - win.paid
        if exponent != 1.0:
            size = np.sqrt(abs(utility)) if exponent == 0.5 else abs(utility) ** exponent
            utility = np.copysign(size, utility)
        elif aversion != 0.0:
            loss = -aversion * utility
            curved = min(loss, STEEPEST)
            utility = -(np.expm1(curved) + np.exp(STEEPEST) * (loss - curved)) / aversion
        sums[win.bid] += win.share * weights[owner, win.row] * utility
