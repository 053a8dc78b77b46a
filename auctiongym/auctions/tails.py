"""Where an unbounded prior is cut."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array

_CHANCES: Array = np.array([10.0**-digits for digits in range(8, 16)])
"""The chances that may be cut off a tail, after one that only shows how fast the tail grows. A
share cannot tell a smaller one from none."""
_SHIFT = 1e-5
"""How far a cut may move the mean, as a share of the values' mean size."""


class Cut(NamedTuple):
    """An `end` of a prior, and the `chance` that was cut off beyond it."""

    end: float
    chance: float


def far_end(quantiles: Callable[[Array], Array]) -> Cut:
    """The nearest cut of an unbounded tail that leaves the mean as it is.

    `quantiles` gives the values beyond which the tail has some chances.
    """
    body = quantiles(np.linspace(1 / 128, 127 / 128, 64, dtype=np.float64))
    with np.errstate(all="ignore"):
        ends = quantiles(_CHANCES)
        reach = np.abs(ends - np.median(body))
        # Beyond the cut the tail is taken to go on as a power of the chance, as Pareto's does.
        power = np.log10(reach[1:] / reach[:-1])
        shift = _CHANCES[1:] * reach[1:] / (1 - power)
    harmless = (power < 1) & (shift <= _SHIFT * np.abs(body).mean())
    if not harmless.any():
        raise ValueError(
            "the prior's tail is so heavy that its mean depends on where it is cut; choose the cut "
            "yourself, as with stats.truncpareto or stats.truncate, or with `high` in TOML"
        )
    first = 1 + harmless.argmax()
    return Cut(float(ends[first]), float(_CHANCES[first]))
