"""Compiles kernels with Numba, and caches them on disk.

Numba notices an edit only in the file of the cached function, so a kernel calls only kernels of
its own file.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

_kernels: set[object] = set()


class _Announcer(event.Listener):
    """Says once why the program has paused."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"] in _kernels:
            self.said = True
            print("auctiongym: compiling kernels; later runs reuse them", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        """Numba requires this method; there is nothing to add."""


event.register("numba:compile", _Announcer())


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit` without the GIL. ``_nrt=False`` spares a loop that allocates nothing the
    cost of counting references."""
    if function is None:
        return lambda function: kernel(function, **options)
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        compiled = numba.njit(**options)(function)
    _kernels.add(compiled)
    return compiled
