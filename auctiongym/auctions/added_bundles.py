"""The bundles that ``every_bundle`` adds to those that a bidder declared.

A bid of zero on a declared bundle can win. On an added one it is no bid at all, so that a profile
of the plain auction keeps its outcomes, ties included.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from auctiongym.pricing.market import Counts
from auctiongym.support.arrays import Array

MAX_GOODS = 10
MAX_BUNDLES = 2**MAX_GOODS - 1
"""An auction's conflicts grow with the square of its bundles."""


def bundles_beside(declared: Sequence[Counts], most: Counts) -> list[dict[str, int]]:
    """Every other bundle with at `most` so many units of each good, small ones first.

    The bidder's own goods lead, so that bidders who mirror each other list them alike.
    """
    own = [good for bundle in declared for good in bundle if good in most]
    goods = list(dict.fromkeys([*own, *most]))
    choices = sorted(product(*(range(most[good], -1, -1) for good in goods)), key=sum)[1:]
    bundles = ({g: n for g, n in zip(goods, counts, strict=True) if n} for counts in choices)
    return [bundle for bundle in bundles if bundle not in declared]


def best_inside(matrix: Array, declared: Sequence[Counts], bundles: Sequence[Counts]) -> Array:
    """The map that values each of `bundles` at the best of the `declared` ones inside it, or at 0.

    `matrix` is the declared bundles' own map. The result is a matrix too wherever one will do.
    """
    inside = np.array(
        [[all(n <= b.get(g, 0) for g, n in own.items()) for own in declared] for b in bundles]
    )
    pieces = inside[:, None, :] * matrix.T
    # No type is negative, so a piece that is the largest in each coordinate is always the best.
    upper = pieces.max(axis=2)
    is_linear = (pieces == upper[:, :, None]).all(axis=1).any(axis=1).all()
    return np.asarray(upper if is_linear else pieces)
