"""Checks the numbers that several calls take."""

from __future__ import annotations

import math


def check_limits(epsilon: float | None, time_limit: float | None) -> None:
    if epsilon is not None and not 0 < epsilon < math.inf:
        raise ValueError(f"epsilon must be a finite number above 0, not {epsilon}")
    if time_limit is not None and not time_limit >= 0:
        raise ValueError(f"time_limit must be 0 or more seconds, not {time_limit}")


def refuse_in_rounds(**given: object) -> None:
    """Name the first of these options that is in use."""
    for name in filter(given.get, given):
        raise ValueError(f"a game of several rounds takes no {name}= (--{name})")


def check_precision(precision: float) -> None:
    if not 0 < precision < math.inf:
        raise ValueError(f"precision must be a finite number above 0, not {precision}")
