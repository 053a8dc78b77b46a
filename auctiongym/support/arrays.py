"""The types of arrays, and the layout of those that hold all agents."""

from collections.abc import Mapping
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
"""Types, bids and payments."""
Singles = NDArray[np.float32]
"""Enough for tables that are read by interpolation, and for shortlists, and twice as fast."""
Ints = NDArray[np.int64]
"""Indices, counts and bit masks."""
Flags = NDArray[np.bool_]


def side_by_side(widths: Mapping[str, int]) -> dict[str, slice]:
    """Each agent's columns, in an array that has so many for each in turn."""
    ends = pairwise(accumulate(widths.values(), initial=0))
    return {agent: slice(*pair) for agent, pair in zip(widths, ends, strict=True)}
