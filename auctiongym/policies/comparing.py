"""Tests of whether paired draws of bids come from one distribution. They assume no shape for it."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array

_STANDARD_ERRORS = 5.5
"""Chance alone gets this far in at most about one column in a million. It takes 31 rows."""


def lopsided(differences: Array, rounding: float) -> bool:
    """Whether, in some column, the largest differences have one sign too often for chance."""
    differences = np.where(np.abs(differences) > rounding, differences, 0.0)
    largest_first = np.argsort(-np.abs(differences), axis=0, kind="stable")
    signs = np.sign(np.take_along_axis(differences, largest_first, axis=0))
    lead, count = signs.cumsum(axis=0), np.abs(signs).cumsum(axis=0)
    return bool((np.abs(lead) > _STANDARD_ERRORS * np.sqrt(count)).any())


def differ(one: Array, other: Array, third: Array, rounding: float) -> bool:
    """Whether `one` lies to one side of `other`, or is nearer to or further from a `third` draw."""
    further = np.abs(one - third) - np.abs(other - third)
    return lopsided(one - other, rounding) or lopsided(further, rounding)
