"""Checks of the games' parameters."""

from __future__ import annotations

from numbers import Integral, Real

_MOST = 100
"""Bidders or units. The work for one play grows with the square of the bidders."""


def whole(name: str, value: int, least: int, most: int = _MOST) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= value <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def number(name: str, value: float, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise ValueError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)
