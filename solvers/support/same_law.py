"""A test of whether two samples come from one distribution."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array

_BINS = 16
_SCORES = np.polynomial.legendre.legvander(np.linspace(-1, 1, 2 * _BINS + 1)[1::2], 3)[:, 1:]
"""For each bin of ranks, Legendre's polynomials of the degrees 1 to 3."""
_ERRORS = 7
"""By Hoeffding's bound, one comparison passes so many errors by a chance of under 5e-11."""


def _scores(sample: Array, edges: Array) -> Array:
    scores = [_SCORES[np.searchsorted(*pair)] for pair in zip(edges.T, sample.T, strict=True)]
    return np.hstack([np.ones((len(sample), 1)), *scores])


def differ(one: Array, other: Array) -> bool:
    """Whether some column, or some pair of columns, is distributed differently in two samples.

    They are ``(n, d)``. Rows may be paired, as by a shared column, if swapping the two rows of a
    pair would make no difference under equal distributions.
    """
    edges = np.quantile(np.vstack([one[:1024], other[:1024]]), np.arange(1, _BINS) / _BINS, axis=0)
    a, b = _scores(one, edges), _scores(other, edges)
    aa, bb, ab = a * a, b * b, a * b
    squares = aa.T @ aa + bb.T @ bb - 2 * ab.T @ ab
    return bool((np.abs(a.T @ a - b.T @ b) > _ERRORS * np.sqrt(squares + 1)).any())
