"""Shares a time limit between the search and the verification that must follow it."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from solvers.games.protocols import Profile
from solvers.search.method import Problem

_OVERRUN = 0.1
"""The share of the limit by which a last verification may be expected to pass it."""
_LEAST_SEARCH = 0.1
"""The share of the limit that the search gets even if the verification needs all."""
_GROWTH = 1.15
"""How much longer than the last one the next verification may take."""
_FORECAST_SHARE = 0.02
"""The share of the time that may go to forecasts."""


class Budget:
    """`seconds` from `began`, or None for no limit.

    `forecast` gives the seconds that verifying a profile would take, to a problem's target. It
    serves until a verification has been timed. In between, the time follows the effort.
    """

    def __init__(
        self, began: float, seconds: float | None, forecast: Callable[[Problem, Profile], float]
    ) -> None:
        self._limit = math.inf if seconds is None else seconds
        self._end, self._forecast = began + self._limit, forecast
        self._reserve, self._next_forecast = 0.0, began if 0 < self._limit < math.inf else math.inf
        self._first, self._effort = True, 1.0

    def search_deadline(self, problem: Problem, profile: Profile) -> float:
        """When a search that has got to `profile` must stop, to verify the problem's target."""
        self._reserve, self._effort = self._reserve * problem.effort / self._effort, problem.effort
        if (now := time.monotonic()) >= self._next_forecast:
            self._reserve = self._forecast(problem, profile)
            self._next_forecast = now + (time.monotonic() - now) / _FORECAST_SHARE
            if self._first and self._reserve > self._limit:
                warnings.warn(
                    f"the time limit of {self._limit:g} s is too short: the verification alone "
                    f"takes about {self._reserve:.2g} s",
                    stacklevel=1,
                )
            self._first = False
        return self._end - min(self._reserve, (1 - _LEAST_SEARCH) * self._limit)

    def allows_verification(self, count: float = 1.0) -> bool:
        """Whether so many verifications would end about in time."""
        return time.monotonic() + count * self._reserve <= self._end + _OVERRUN * self._limit

    @contextmanager
    def verifying(self, problem: Problem) -> Iterator[None]:
        """Time a verification."""
        began, self._effort = time.monotonic(), problem.effort
        yield
        self._reserve, self._next_forecast = _GROWTH * (time.monotonic() - began), math.inf
