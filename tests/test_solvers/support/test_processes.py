"""What a sweep's processes import, and that Ctrl-C can end every wait for other threads."""

import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from auctiongym.support import threads
from solvers.support.processes import Cores
from solvers.support.workers import Workers


@pytest.mark.slow
def test_processes_import_nothing_from_the_current_folder(tmp_path, monkeypatch):
    for name in ("signal", "random", "numpy", "solvers"):
        (tmp_path / f"{name}.py").write_text("open('imported', 'w').close()")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", ["", str(tmp_path), *sys.path])
    found = dict(Cores(2).as_done(os.getpid, {"a": (), "b": ()}))
    assert len(found) == 2 and os.getpid() not in found.values()
    assert all(isinstance(each, int) for each in found.values())
    assert not (tmp_path / "imported").exists()


def nap(number):
    """The main thread is done first, and so has to wait."""
    time.sleep(0.01 if threading.current_thread() is threading.main_thread() else 0.05)
    return number


@pytest.mark.parametrize(
    "work",
    [
        lambda pool: threads.thread_map(nap, [1, 2]),
        lambda pool: list(Workers().map(nap, [(1,), (2,)], thread_safe=True)),
        lambda pool: Workers().side_by_side(nap, [(1,), (2,)], thread_safe=True),
        lambda pool: list(Workers(pool).map(nap, [(1,), (2,)])),
        lambda pool: [found for _, found in Workers(pool).as_done(nap, {"a": (1,), "b": (2,)})],
    ],
)
def test_every_wait_has_a_timeout(monkeypatch, work):
    """On Windows, Ctrl-C does not end a wait that has none."""
    wait, endless = threading.Condition.wait, []

    def watched(condition, timeout=None):
        caller = sys._getframe(2).f_code
        if timeout is None and caller is not threading.Thread.start.__code__:
            endless.append(caller.co_name)
        return wait(condition, timeout)

    monkeypatch.setattr(threads, "THREADS", 2)
    monkeypatch.setattr(threading.Condition, "wait", watched)
    with ThreadPoolExecutor(1) as pool:
        assert work(pool) == [1, 2] and not endless


def test_a_task_that_times_out_is_not_waited_for():
    def late():
        time.sleep(0.01)
        raise TimeoutError("its own")

    with ThreadPoolExecutor(1) as pool, pytest.raises(TimeoutError, match="its own"):
        threads.result_of(pool.submit(late))
