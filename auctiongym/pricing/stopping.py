"""Stops a solver of OR-Tools at Ctrl-C or a deadline."""

from __future__ import annotations

import atexit
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from auctiongym.support.deadline import Deadline

_POLL = 0.02  # seconds between looks at the clock and at signals
# CP-SAT stops at once while it searches, but not while it loads a large model. After so many
# seconds it is left to stop by itself.
_GRACE = 0.2
_running: dict[Future[Any], Callable[[], Any]] = {}


def any_running() -> bool:
    """Whether a solver that was told to stop has not done so yet."""
    return bool(_running)


@atexit.register
def _wait_for_all() -> None:
    """A solver would crash if the interpreter were torn down around it."""
    for status, stop in list(_running.items()):
        _stop(stop, status, Deadline())


def _stop(stop: Callable[[], Any], status: Future[Any], grace: Deadline) -> None:
    """The request is repeated, since a solver that has not begun does not hear it."""
    while status.running() and grace.remaining:
        stop()
        time.sleep(_POLL)


def solve_into(
    status: Future[Any], solve: Callable[[], Any], stop: Callable[[], Any], deadline: Deadline
) -> None:
    """Solve in another thread, and leave this one free for signals.

    However this ends, `status` then holds what `solve` returned, unless the solver is slow to stop.
    """

    def work() -> None:
        _running[status] = stop
        try:
            if status.set_running_or_notify_cancel():
                status.set_result(solve())
        except Exception as error:
            status.set_exception(error)
        finally:
            del _running[status]

    try:
        threading.Thread(target=work, daemon=True).start()
        while not wait([status], _POLL).done:
            deadline.check()
    finally:
        status.cancel()
        _stop(stop, status, Deadline(_GRACE))
