"""Lets threads take turns at Python code, and overlap only in long kernels.

NumPy gives up the GIL in most calls. If two threads make many short ones, each call puts one of
them to sleep and wakes the other, and together they are slower than one alone. So a thread keeps
its *turn* until it has long work that needs no GIL.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

R = TypeVar("R")

_LONGEST_WAIT = 0.05
"""Seconds. A turn protects no data, so a thread then goes on without, and nothing can deadlock."""


class _Turns:
    def __init__(self) -> None:
        self.lock, self.holder, self.members = threading.Lock(), 0, set[int]()

    def take(self) -> None:
        if self.lock.acquire(timeout=_LONGEST_WAIT):
            self.holder = threading.get_ident()

    def give(self) -> None:
        if self.holder == threading.get_ident():
            self.holder = 0
            self.lock.release()


_turns = _Turns()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _Turns.__init__(_turns))


def in_turn(function: Callable[..., R], *arguments: Any) -> R:
    """Call `function` as one of the threads that take turns."""
    _turns.members.add(threading.get_ident())
    _turns.take()
    try:
        return function(*arguments)
    finally:
        _turns.give()
        _turns.members.discard(threading.get_ident())


def others_at_work() -> int:
    """How many other threads are taking turns."""
    return len(_turns.members) - (threading.get_ident() in _turns.members)


@contextmanager
def aside(long: bool = True) -> Iterator[None]:
    """Pass the turn on during some work, if that is `long`: a fifth of a millisecond or more."""
    passed = long and _turns.holder == threading.get_ident()
    if passed:
        _turns.give()
    try:
        yield
    finally:
        if passed:
            _turns.take()
