"""Amounts of money, without exponents and without the noise of binary fractions."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

_TRUSTED = 13
"""Digits of the largest amount in a calculation. Rounding errors stay well below the last."""
_EXACT = 10
"""An amount that ends within so many digits of the largest is no recurring fraction."""
_SHOWN = 5
"""A recurring fraction is shown to so many digits of the largest amount."""
_CENTS = 2


def _decimals(digits: int, largest: float) -> int:
    return max(digits - 1 - math.floor(math.log10(largest or 1)), _CENTS)


def rounded(amount: float, largest: float) -> float:
    """Without the rounding errors of a calculation with amounts up to `largest`."""
    return round(float(amount), _decimals(_TRUSTED, largest)) + 0.0


def in_digits(amount: float) -> str:
    """As a program reads it best: ``79900000`` or ``0.00005``."""
    return np.format_float_positional(float(f"{amount:.15g}") if amount % 1 else amount, trim="-")


def decimals_for(amounts: Collection[float]) -> int:
    """The decimals with which to show these amounts together: none, or at least two."""
    largest = max(amounts, default=0)
    exact, shown = _decimals(_EXACT, largest), _decimals(_SHOWN, largest)
    lengths = (len(in_digits(amount).partition(".")[2]) for amount in amounts)
    most = max((length if length <= exact else shown for length in lengths), default=0)
    return most and max(most, _CENTS)
