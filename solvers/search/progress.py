"""Progress on standard error: a bar in a terminal or a notebook, and plain lines elsewhere."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import partial

from auctiongym.support.jit import COMPILING
from solvers.results.history import Iteration
from solvers.support.workers import Watcher, Workers

Listener = Callable[[Iteration], None]
Draw = Callable[[float, str], None]
"""Is given the share of the work that is done, and a text."""
_FIRST_PAUSE, _LONGEST_PAUSE, _SLOWING = 10.0, 60.0, 1.25
"""Seconds before the first plain line, and between late ones. Each pause is so much longer."""
_USUAL_TASKS = 64
"""Nobody knows ahead how many tasks an agent takes. After so many, its part of the bar is half
full."""


class Bar(Watcher):
    """Shows the loss's way to the target on a log scale or, during a verification, that."""

    def __init__(self, draw: Draw) -> None:
        self._show, self._lock, self._shown = draw, threading.Lock(), (0.0, "starting")
        self._widest_gap = 1e-9
        self._agents = self._done = self._tasks = self._tasks_before = 0

    def _draw(self, share: float, text: str) -> None:
        self._shown = share, text
        self._show(share, text)

    def compiling(self, goes_on: bool) -> None:
        """A kernel's compilation has begun or ended."""
        share, text = self._shown
        self._show(share, f"compiling kernels: {COMPILING.count} done" if goes_on else text)

    def searched(self, target: float, row: Iteration) -> None:
        """An iteration has ended."""
        gap = math.log(max(row.loss / target, 1))
        self._widest_gap = max(self._widest_gap, gap)
        loss = f"loss about {row.loss:.1e}" if row.loss > 0 else "no loss seen"
        text = f"iteration {row.iteration + 1}: {loss}, target {target:g}"
        self._draw(1 - gap / self._widest_gap, text)

    def verifying(self, agents: int) -> None:
        self._agents, self._done, self._tasks, self._tasks_before = agents, 0, 0, 0
        self._draw_verification()

    def task_begins(self) -> None:
        with self._lock:
            if self._done < self._agents:
                self._tasks += 1
                self._draw_verification()

    def agent_verified(self) -> None:
        with self._lock:
            self._done, self._tasks_before = self._done + 1, self._tasks
            self._draw_verification()

    def _draw_verification(self) -> None:
        lately = self._tasks - self._tasks_before
        share = (self._done + lately / (lately + _USUAL_TASKS)) / self._agents
        tasks = f", batch {self._tasks:,}" if self._tasks else ""
        self._draw(share, f"verifying: {self._done} of {self._agents} strategies done{tasks}")


@contextmanager
def plain_lines(text: str = "starting") -> Iterator[Draw]:
    """Prints the latest text now and then, also during one long step. Short work prints nothing."""
    began, ended, stream = time.monotonic(), threading.Event(), sys.stderr

    def keep(share: float, latest: str) -> None:
        nonlocal text
        text = latest

    def repeat() -> None:
        pause = _FIRST_PAUSE
        with suppress(OSError):  # The reader may have gone.
            while not ended.wait(pause):
                stream.write(f"[{timedelta(seconds=round(time.monotonic() - began))}] {text}\n")
                stream.flush()
                pause = min(_SLOWING * pause, _LONGEST_PAUSE)

    printer = threading.Thread(target=repeat, daemon=True)
    printer.start()
    try:
        yield keep
    finally:
        ended.set()
        printer.join()


@contextmanager
def _display() -> Iterator[Draw]:
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_jupyter or (console.is_interactive and console.file.isatty())):
        with plain_lines() as draw:
            yield draw
        return
    from rich import progress as bars

    columns = bars.SpinnerColumn(), bars.BarColumn(), bars.TimeElapsedColumn(), "{task.description}"
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        task = display.add_task("starting", total=1.01)  # A full bar would stop its clock.
        yield lambda share, text: display.update(task, completed=share, description=text)


@contextmanager
def bar_for(workers: Workers) -> Iterator[Bar]:
    """A bar that watches the `workers`, and is gone afterwards; or plain lines in its place."""
    with _display() as draw:
        workers.watcher = bar = Bar(draw)
        COMPILING.watcher = bar.compiling
        try:
            yield bar
        finally:
            workers.watcher, COMPILING.watcher = Watcher(), None


@contextmanager
def listen(progress: bool | Listener | None, target: float, workers: Workers) -> Iterator[Listener]:
    """The user's own listener, none, or that of a bar."""
    if callable(progress) or not progress:
        yield progress if callable(progress) else lambda row: None
    else:
        with bar_for(workers) as bar:
            yield partial(bar.searched, target)
