"""Spreads work over an executor without changing its result, and goes on here if it is lost."""

from __future__ import annotations

import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from typing import Any, TypeVar

from auctiongym.support.threads import GLANCE, THREADS, feeders, result_of, wait_for

T = TypeVar("T")
Task = tuple[Any, ...]
_IN_FLIGHT = 64
PATIENCE = 20.0
"""Seconds without a result before the scheduler is asked if it is there, and for it to answer."""


class OutOfTime(Exception):
    """The deadline of some `Workers` has passed."""


class Watcher:
    """Is told how the work goes, from any thread. This one does nothing with the news."""

    def verifying(self, agents: int) -> None:
        """A verification of so many agents begins."""

    def task_begins(self) -> None:
        """`Workers.map` starts a task."""

    def agent_verified(self) -> None:
        """One of those agents is done."""


class Workers:
    """Runs tasks here, or on a Dask client or a `concurrent.futures` executor.

    Callers cut work into tasks by its size alone, never by the number of workers, and results
    come back in order, so the answer is the same wherever the tasks ran. Once the executor is
    lost, there is one warning, and all that it has not finished runs here. From its
    `deadline` on, a time on the monotonic clock, `map` raises `OutOfTime`. Its `watcher` is
    told of each task.
    """

    def __init__(self, executor: Any = None) -> None:
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be a Dask client or a concurrent.futures executor, "
                f"not {type(executor).__name__}"
            )
        is_dask = hasattr(executor, "get_executor")
        self._client = executor if is_dask else None
        self._executor = executor.get_executor(pure=False) if is_dask else executor
        self._had_workers, self.deadline = False, math.inf
        self.watcher = Watcher()

    @property
    def spread(self) -> bool:
        """Whether tasks go to an executor."""
        return self._executor is not None

    def has_time(self, seconds: float) -> bool:
        """Whether so many seconds from now would be before the deadline."""
        return time.monotonic() + seconds < self.deadline

    def check_time(self, seconds: float = 0.0) -> None:
        """Raise `OutOfTime` if the deadline has passed, or will within so many `seconds`."""
        if not self.has_time(seconds):
            raise OutOfTime

    def map(
        self, function: Callable[..., T], tasks: Iterable[Task], thread_safe: bool = False
    ) -> Iterator[T]:
        """Call `function` with each tuple of arguments. All of them must be picklable.

        Tasks are read as results are used, so only a few are in memory at a time. Without an
        executor, those that are `thread_safe` overlap here.
        """
        threads = feeders() if thread_safe and not self.spread else None
        if threads is None and not self.spread:
            for task in tasks:
                self._begin()
                yield function(*task)
            return
        submit: Callable[..., Future[T]] = self._submit if threads is None else threads.submit
        window = _IN_FLIGHT if threads is None else THREADS + 1
        running: deque[tuple[Future[T], Task]] = deque()

        def oldest() -> T:
            future, task = running.popleft()
            if threads is not None:
                return result_of(future)
            try:
                return self._result(future, function, task)
            except BrokenExecutor:
                self._lose()
                return function(*task)

        try:
            for task in tasks:
                self._begin()
                running.append((submit(function, *task), task))
                if len(running) >= window:
                    yield oldest()
            while running:
                yield oldest()
        finally:
            self._cancel(future for future, _ in running)

    def side_by_side(
        self, function: Callable[..., T], tasks: Iterable[Task], thread_safe: bool
    ) -> list[T]:
        """Run long tasks here, on threads if they are `thread_safe` and there is no executor.

        The tasks may call `map`. If one fails or Ctrl-C comes, that stops the others.
        """
        threads, tasks = feeders() if thread_safe and not self.spread else None, list(tasks)
        if threads is None or len(tasks) == 1:
            return [function(*task) for task in tasks]
        running = [threads.submit(function, *task) for task in tasks]
        deadline = self.deadline
        try:
            return [result_of(future) for future in running]
        finally:
            self.deadline = -math.inf
            try:
                for future in [future for future in running if not future.cancel()]:
                    wait_for(future)
            finally:
                self.deadline = deadline

    def as_done(
        self, function: Callable[..., T], tasks: Mapping[str, Task]
    ) -> Generator[tuple[str, T | Exception], None, None]:
        """Each task's name with its result, or with the error that it raised, as each one ends.

        A task that kills a pool's process counts as failed: it is not given this one to kill.
        """
        running: dict[Future[T], str] = {}
        try:
            for name, task in tasks.items():
                running[self._submit(function, *task)] = name
            while running:
                self._wait(running)
                future = next(filter(Future.done, running), next(iter(running)))
                name = running.pop(future)
                try:
                    yield name, self._result(future, function, tasks[name])
                except Exception as error:
                    yield name, error
        finally:
            self._cancel(running)

    def _begin(self) -> None:
        self.check_time()
        self.watcher.task_begins()

    def _submit(self, function: Callable[..., T], *task: Any) -> Future[T]:
        """The task's future. If there is no executor, one that nothing will ever finish."""
        if self.spread and self._connected():
            try:
                future: Future[T] = self._executor.submit(function, *task)
                return future
            except Exception:
                if self._takes_tasks():
                    raise
        self._lose()
        return Future()

    def _result(self, future: Future[T], function: Callable[..., T], task: Task) -> T:
        """What the executor found or, if it was lost first, what is found here."""
        if self._client is not None:
            self._wait([future])
        if self.spread or future.done():
            try:
                found = result_of(future)
                self._had_workers = True
                return found
            except CancelledError:
                pass
            except Exception:
                if self._connected():
                    raise
        self._lose()
        return function(*task)

    def _wait(self, futures: Collection[Future[T]]) -> None:
        """Wait until one of `futures` is done, or the executor is lost."""
        heard = time.monotonic()
        while self.spread and not any(future.done() for future in futures):
            wait(futures, GLANCE, FIRST_COMPLETED)
            if not self._connected():
                self._lose()
            elif time.monotonic() - heard > PATIENCE:
                if not self._answers():
                    self._lose()
                heard = time.monotonic()

    def _connected(self) -> bool:
        return self._client is None or self._client.status == "running"

    def _answers(self) -> bool:
        """False for a scheduler that has frozen, or whose workers have all gone. A first worker
        may be in a queue, and is waited for."""
        if self._client is None:
            return True
        try:
            workers = self._client.sync(self._client.scheduler.ncores, callback_timeout=PATIENCE)
        except Exception:
            return False
        return bool(workers) or not self._had_workers

    def _takes_tasks(self) -> bool:
        """Tells an executor that is gone from a task that cannot be sent."""
        try:
            self._executor.submit(int)
        except Exception:
            return False
        return True

    def _lose(self) -> None:
        if self.spread:
            self._executor = None
            lost = "the executor" if self._client is None else "the Dask scheduler or its workers"
            warnings.warn(f"lost {lost}; going on in this process", RuntimeWarning, stacklevel=1)

    def _cancel(self, futures: Iterable[Future[T]]) -> None:
        # Cancelling waits for the scheduler's answer, which a lost one will not give.
        if self._client is None or (self.spread and self._connected()):
            for future in futures:
                future.cancel()
