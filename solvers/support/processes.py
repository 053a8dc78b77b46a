"""Spreads long tasks over the cores of this machine, in processes that start only where that pays.

`multiprocessing` will not do. Its fresh processes run the caller's script again, its forked ones
inherit the locks of threads that they lack, and neither can be told how many threads to use.
loky's helper process imports from the current folder, and one death fails all tasks of its pool.
"""

from __future__ import annotations

import io
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

from auctiongym.support.memory import total_memory
from auctiongym.support.threads import THREADS
from solvers.support.workers import Task, Workers

T = TypeVar("T")
_START_SECONDS = 2.0
"""About what a process takes to import the packages and to load their kernels."""
_BYTES_EACH = 1.5e9
"""The memory that is allowed for a process: about twice what a hard solve takes."""
_PACKAGES = {"auctiongym", "solvers", "numpy", "scipy", "gymnasium", *sys.stdlib_module_names}
_THREAD_COUNTS = "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; import signal; "
    f"signal.signal(signal.SIGINT, signal.SIG_IGN); from {__name__} import serve; serve()"
)
"""Ctrl-C is for the caller, which then ends its processes."""


class _OwnCodeOnly(pickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        is_code = isinstance(item, type | FunctionType)
        if is_code and item.__module__.partition(".")[0] not in _PACKAGES:
            raise pickle.PicklingError
        return NotImplemented


def _can_leave(task: Task) -> bool:
    """Whether the task has no user's code, which another process could not safely import."""
    try:
        _OwnCodeOnly(io.BytesIO()).dump(task)
    except Exception:
        return False
    return True


def _import_path() -> list[str]:
    """Where this process imports from, but for the current folder: a user's ``random.py`` there
    must not run. The folder of these packages stays, whichever it is."""
    home, current = Path(__file__).absolute().parents[2], Path.cwd()
    folders = [each for each in map(Path, sys.path) if each.resolve() != current]
    return list(map(str, folders if home in folders else [home, *folders]))


def serve() -> None:
    """Answer the tasks on standard input until it is closed, each with its warnings."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    answer: Any = "ready"
    with suppress(EOFError, BrokenPipeError), answers:
        while True:
            answers.write(pickle.dumps(answer))
            answers.flush()
            function, task = pickle.load(sys.stdin.buffer)
            with warnings.catch_warnings(record=True) as said:
                try:
                    found = function(*task)
                except Exception as error:
                    found = error
            answer = found, [each.message for each in said]


class _Pool:
    """An executor of `size` processes, each fed by a thread. One that dies is replaced."""

    def __init__(self, size: int) -> None:
        self._feeders, self._own = ThreadPoolExecutor(size), threading.local()
        self._variables = os.environ | dict.fromkeys(_THREAD_COUNTS, str(max(THREADS // size, 1)))
        self._children: list[subprocess.Popen[bytes]] = []
        self._lock, self._closed = threading.Lock(), False

    def submit(self, function: Callable[..., T], *task: Any) -> Future[T]:
        return self._feeders.submit(self._run, function, task)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child in self._children:
                child.kill()
        self._feeders.shutdown(cancel_futures=True)
        for child in self._children:
            with suppress(OSError), child:
                pass

    def _start(self) -> Any:
        """A process that is ready. If there can be none, `Workers` is made to go on without."""
        with suppress(OSError, EOFError, TypeError, pickle.UnpicklingError):
            command = [sys.executable, "-P", "-c", _PROGRAM, *_import_path()]
            with self._lock:
                if self._closed:
                    raise CancelledError
                pipe = subprocess.PIPE
                child: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=self._variables)
                self._children.append(child)
            pickle.load(child.stdout)
            return child
        raise CancelledError

    def _run(self, function: Callable[..., T], task: Task) -> T:
        child = self._own.child = getattr(self._own, "child", None) or self._start()
        try:
            child.stdin.write(pickle.dumps((function, task)))
            child.stdin.flush()
            found, said = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._own.child = None
            raise RuntimeError("its process died, as when the memory runs out") from None
        for warning in said:
            warnings.warn(warning, stacklevel=1)
        if isinstance(found, Exception):
            raise found
        return found  # type: ignore[no-any-return]


class Cores:
    """Runs tasks in `count` processes that share the threads; with a count of 1, in this one.

    With no count there is a process for each core. Tasks then run here, on all threads, until they
    have taken as long as processes take to start. So short work never waits for those, and kernels
    are compiled once.
    """

    def __init__(self, count: int | None) -> None:
        self._count = count or int(max(min(THREADS, total_memory() / _BYTES_EACH), 1))
        self._eager, self._spent, self._latest = count is not None, 0.0, 0.0

    def as_done(
        self, function: Callable[..., T], tasks: Mapping[str, Task]
    ) -> Generator[tuple[str, T | Exception], None, None]:
        """As `Workers.as_done`. Closing the generator ends the processes."""
        waiting = dict(tasks)
        while waiting and not self._worth_starting(len(waiting)):
            name, began = next(iter(waiting)), time.monotonic()
            (outcome,) = Workers().as_done(function, {name: waiting.pop(name)})
            self._latest = time.monotonic() - began
            self._spent += self._latest
            yield outcome
        yield from self._elsewhere(function, waiting)
        yield from Workers().as_done(function, waiting)

    def _worth_starting(self, left: int) -> bool:
        size = min(self._count, left)
        saved = self._latest * left * (1 - 1 / size)
        return size > 1 and (self._eager or min(self._spent, saved) > _START_SECONDS)

    def _elsewhere(
        self, function: Callable[..., T], waiting: dict[str, Task]
    ) -> Iterator[tuple[str, T | Exception]]:
        """Takes what it finishes out of `waiting`. A task that is refused stays, since it may have
        been too long only for a share of the threads."""
        sent = {name: task for name, task in waiting.items() if _can_leave(task)}
        if len(sent) < 2:
            return
        pool = _Pool(min(self._count, len(sent)))
        try:
            for name, found in Workers(pool).as_done(function, sent):
                if not isinstance(found, ValueError):
                    del waiting[name]
                    yield name, found
        finally:
            pool.close()
