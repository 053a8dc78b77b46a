"""A proved upper bound on the best response, by branch and bound over intervals of bids."""

from __future__ import annotations

import numpy as np

from auctiongym.support.threads import chunks
from solvers.utility.integrals import Integrals
from solvers.verification.bounds.checks import Checks

_GAP, _GAP_FLOOR = 0.01, 2e-6
"""The bound may exceed a loss that is attained by this share of it, or of the value scale."""
_ROUNDING = 1e-11
"""The share of the value scale that is added for floating-point error."""
_BATCH, _MAX_ROUNDS = 1 << 19, 44
"""The most intervals at a time, and the most halvings of one."""


def certify(
    integrals: Integrals, checks: Checks, low: float, high: float, scale: float, floor: float | None
) -> float:
    """The largest loss over the checks, from above. With a `floor`, the relative loss.

    On [lo, hi], utility is at most u(lo) + max(v - lo, 0) (x(hi) - x(lo)): a higher bid pays no
    less where it already won, and at least lo where it newly wins. Intervals are halved until that
    is close to a loss that some bid attains. Large batches go depth first, to bound memory.
    """
    values, cells = checks.best_at[:, 0], checks.lowest[:, 0]
    chance, payment = integrals.outcomes(cells, checks.bid[:, 0])
    played = checks.played_at[:, 0] * chance - payment
    unit = np.ones(len(cells)) if floor is None else np.maximum(cells * chance - payment, floor)
    rows = np.arange(len(cells))
    lo, hi = np.full(len(rows), low), np.full(len(rows), high)
    at_lo, chance_hi = integrals.outcomes(cells, lo), integrals.outcomes(cells, hi)[0]
    attained = proved = 0.0
    batches = [(0, rows, lo, hi, at_lo, chance_hi)]
    while batches:
        depth, rows, lo, hi, at_lo, chance_hi = batches.pop()
        gain = values[rows] * at_lo[0] - at_lo[1] - played[rows]
        further = np.maximum(values[rows] - lo, 0) * (chance_hi - at_lo[0])
        upper = (gain + further + _ROUNDING * scale) / unit[rows]
        attained = max(attained, float((gain / unit[rows]).max()))
        loose = upper > attained + np.maximum(_GAP * attained, _GAP_FLOOR * scale / unit[rows])
        loose &= depth < _MAX_ROUNDS
        proved = max(proved, float(upper[~loose].max(initial=0.0)))
        for some in (np.flatnonzero(loose)[part] for part in chunks(loose.sum(), _BATCH)):
            middle = (lo[some] + hi[some]) / 2
            at_middle = integrals.outcomes(cells[rows[some]], middle)
            ends = np.r_[lo[some], middle], np.r_[middle, hi[some]]
            outcomes = np.hstack([at_lo[:, some], at_middle]), np.r_[at_middle[0], chance_hi[some]]
            batches.append((depth + 1, np.tile(rows[some], 2), *ends, *outcomes))
    return proved
