"""Refuses a measurement that is too long, and shows a long one."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from solvers.intake.limits import check_calls, duration
from solvers.search.progress import bar_for
from solvers.support.workers import Workers

_LONG, _VERY_LONG = 10.0, 200.0
"""From so many seconds on, a measurement says how long it will take; and from so many, before the
policies have been tried, which makes the estimate better."""


@contextmanager
def announced(
    own: float, calls: Iterable[float], workers: Workers, progress: bool | None, force: bool
) -> Iterator[None]:
    """For work of its `own` seconds, with ever better estimates of those of the policies'
    `calls`."""
    with ExitStack() as display:
        if progress:
            display.enter_context(bar_for(workers))
        stated = 0.0
        for step, calling in enumerate(calls):
            seconds = own + calling
            if not force:
                check_calls(seconds)
            if progress is not False and seconds > max(_LONG if step else _VERY_LONG, 2 * stated):
                why = ", mostly in calls of the policies" if calling > own else ""
                print(f"this evaluation will take {duration(seconds)}{why}", file=sys.stderr)
                if not (progress or stated):
                    display.enter_context(bar_for(workers))
                stated = seconds
        yield
