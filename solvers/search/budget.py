"""Shares a time limit between the search and the verification that must follow it."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from solvers.games.protocols import Profile

_OVERRUN = 0.1
"""The share of the limit by which a last verification may be expected to pass it."""
_LEAST_SEARCH = 0.1
"""The share of the limit that the search gets even if the verification needs all."""
_GROWTH = 1.15
"""How much longer than the last one the next verification may take."""
_FORECAST_SHARE = 0.02
"""The share of the time that may go to forecasts."""


Forecast = Callable[[float], float]
"""The seconds that a verification takes at an effort."""


class Budget:
    """`seconds` from `began`, or None for no limit.

    `forecast` times a little of a profile's verification. It is asked now and then, until a whole
    one has been timed, which then corrects it.
    """

    def __init__(
        self, began: float, seconds: float | None, forecast: Callable[[Profile], Forecast]
    ) -> None:
        self._limit = math.inf if seconds is None else seconds
        self._end, self._forecast = began + self._limit, forecast
        self._next_forecast = began if 0 < self._limit < math.inf else math.inf
        self._seconds: Forecast | None = None
        self._correction = 1.0

    def _reserve(self, effort: float) -> float:
        return 0.0 if self._seconds is None else self._correction * self._seconds(effort)

    def search_deadline(self, effort: float, profile: Profile) -> float:
        """When a search that has got to `profile` must stop, to be verified at this `effort`."""
        if (now := time.monotonic()) >= self._next_forecast:
            first, self._seconds = self._seconds is None, self._forecast(profile)
            self._next_forecast = now + (time.monotonic() - now) / _FORECAST_SHARE
            if first and self._reserve(effort) > self._limit:
                warnings.warn(
                    f"the time limit of {self._limit:g} s is too short: the verification alone "
                    f"takes about {self._reserve(effort):.3g} s",
                    stacklevel=1,
                )
        return self._end - min(self._reserve(effort), (1 - _LEAST_SEARCH) * self._limit)

    def allows_verification(self, effort: float, count: float = 1.0) -> bool:
        """Whether so many verifications would end about in time."""
        end = time.monotonic() + count * self._reserve(effort)
        return end <= self._end + _OVERRUN * self._limit

    @contextmanager
    def verifying(self, effort: float) -> Iterator[None]:
        """Time a verification."""
        began = time.monotonic()
        yield
        if self._seconds is not None:
            self._correction = _GROWTH * (time.monotonic() - began) / self._seconds(effort)
            self._next_forecast = math.inf
