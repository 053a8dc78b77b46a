"""Compiles kernels with Numba, and caches them on disk."""

from __future__ import annotations

import gc
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
from numba.core import event
from numba.core.types import unliteral

from auctiongym.support.pipeline import Pipeline

_kernels: set[object] = set()


class Compiling(event.Listener):
    """The `seconds` that have gone into compiling our kernels, and the `count` that are done.

    It says once why the program has paused, and tells a `watcher` whether the pause goes on. Numba
    compiles under one lock, and a kernel's callees within its own compilation. The garbage
    collector waits meanwhile, since it would take a tenth of the time.
    """

    def __init__(self) -> None:
        self.seconds, self.count, self._depth, self._last = 0.0, 0, 0, 0.0
        self._collects = False
        self.watcher: Callable[[bool], None] | None = None

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] in _kernels:
            if not (self.count or self._depth):
                print("auctiongym: compiling kernels; later runs reuse them", file=sys.stderr)
            self._step(1)

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] in _kernels:
            self.count += 1
            self._step(-1)

    def _step(self, deeper: int) -> None:
        now = time.monotonic()
        self.seconds += now - self._last if self._depth else 0.0
        self._collects = self._collects if self._depth else gc.isenabled()
        self._last, self._depth = now, self._depth + deeper
        (gc.enable if self._collects and not self._depth else gc.disable)()
        if self.watcher is not None:
            self.watcher(self._depth > 0)


COMPILING = Compiling()
event.register("numba:compile", COMPILING)


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit` without the GIL. ``_nrt=False`` spares a loop that allocates nothing the
    cost of counting references."""
    if function is None:
        return lambda function: kernel(function, **options)
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(pipeline_class=Pipeline, **options)(function)
    # Numba would compile a kernel anew for each constant that a caller passes.
    typed = compiled.get_call_template
    compiled.get_call_template = lambda args, names: typed(tuple(map(unliteral, args)), names)
    with suppress(Exception):  # Without a cache that fits this Numba, every run compiles.
        from auctiongym.support.kernel_cache import KernelCache

        compiled._cache = KernelCache(compiled)
    _kernels.add(compiled)
    return compiled


inner = partial(kernel, _nrt=False, no_cpython_wrapper=True)
inlined = partial(inner, forceinline=True)
"""Kernels that only other kernels may call. They are compiled into those, and not on their own."""
