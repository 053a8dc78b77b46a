"""Checks of the games' parameters."""

from __future__ import annotations

import numpy as np

_MOST = 100
"""Bidders or units. The work for one play grows with the square of the bidders."""


def _is_within(value: float, kinds: tuple[type, ...], least: float, most: float) -> bool:
    return isinstance(value, kinds) and not isinstance(value, bool) and least <= value <= most


def whole(name: str, value: int, least: int, most: int = _MOST) -> int:
    if not _is_within(value, (int, np.integer), least, most):
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def number(name: str, value: float, least: float, most: float) -> float:
    if not _is_within(value, (int, float, np.number), least, most):
        raise ValueError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


def one_of(name: str, value: str, *choices: str) -> str:
    if (word := str(value).strip().lower().replace("-", "_")) not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return word
