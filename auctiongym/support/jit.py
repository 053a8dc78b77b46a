"""Compiles kernels with Numba, and caches them on disk."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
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
    compiled = numba.njit(**options)(function)
    with suppress(Exception):  # Without a cache that fits this Numba, every run compiles.
        from auctiongym.support.kernel_cache import KernelCache

        compiled._cache = KernelCache(compiled)
    _kernels.add(compiled)
    return compiled
