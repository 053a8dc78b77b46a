"""A time limit that long loops look at."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


class Deadline:
    """The moment `seconds` from now, or never if that is None."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        """The seconds that are left."""
        return max(self._end - time.monotonic(), 0.0)

    def check(self) -> None:
        """Raise `TimeoutError` if no time is left."""
        if time.monotonic() >= self._end:
            raise TimeoutError("the time limit passed")

    def watch(self, items: Iterable[T]) -> Iterator[T]:
        """Yield the items, with a `check` before each."""
        for item in items:
            self.check()
            yield item

    @contextmanager
    def paused(self) -> Iterator[None]:
        """The time spent inside does not count."""
        start = time.monotonic()
        yield
        self._end += time.monotonic() - start


NEVER = Deadline()
