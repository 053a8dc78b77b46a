"""Stops a search at Ctrl-C or a deadline, and keeps what it had found."""

from __future__ import annotations

import atexit
import math
import threading
import time
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Any

from auctiongym.support.arrays import Array
from auctiongym.support.deadline import Deadline

_POLL = 0.02  # seconds between looks at the clock and at signals
# CP-SAT stops at once while it searches, but not while it loads a large model. After so many
# seconds it is left to stop by itself.
_GRACE = 0.2
_running: dict[Future[Any], Any] = {}


@dataclass
class Incumbent:
    """The best allocation found so far, and a total that no allocation exceeds."""

    columns: list[int] = field(default_factory=list)
    bound: float = math.inf
    proved: bool = False

    def offer(self, bids: Array, columns: list[int]) -> None:
        """Keep these columns, unless they are worse."""
        if bids[columns].sum() >= bids[self.columns].sum():
            self.columns = columns


def any_running() -> bool:
    """Whether a solver that was told to stop has not done so yet."""
    return bool(_running)


@atexit.register
def _wait_for_all() -> None:
    """A solver would crash if the interpreter were torn down around it."""
    for status, solver in list(_running.items()):
        _stop(solver, status, Deadline())


def _stop(solver: Any, status: Future[Any], grace: Deadline) -> None:
    """The request is repeated, since a solver that has not begun does not hear it."""
    while status.running() and grace.remaining:
        solver.stop_search()
        time.sleep(_POLL)


def solve_into(status: Future[Any], solver: Any, model: Any, deadline: Deadline) -> None:
    """Solve in another thread, and leave this one free for signals.

    However this ends, `status` then holds the solver's status, unless the solver is slow to stop.
    """

    def work() -> None:
        _running[status] = solver
        try:
            if status.set_running_or_notify_cancel():
                status.set_result(solver.solve(model))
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
        _stop(solver, status, Deadline(_GRACE))
