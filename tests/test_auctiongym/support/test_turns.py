"""Threads that take turns."""

import threading
from concurrent.futures import ThreadPoolExecutor

from auctiongym.support import turns


def test_a_turn_passes_on_only_for_long_work(monkeypatch):
    monkeypatch.setattr(turns, "_LONGEST_WAIT", 60.0)
    second_ran = threading.Event()

    def first(pool):
        pool.submit(turns.in_turn, second_ran.set)
        with turns.aside(long=False):
            early = second_ran.wait(0.05)
        with turns.aside():
            return early, second_ran.wait(60)

    with ThreadPoolExecutor(1) as pool:
        assert turns.in_turn(first, pool) == (False, True)
    assert turns.others_at_work() == 0


def test_waiting_for_a_thread_that_wants_the_turn_is_no_deadlock():
    with ThreadPoolExecutor(1) as pool:
        assert (
            turns.in_turn(lambda: pool.submit(turns.in_turn, turns.others_at_work).result(60)) == 1
        )
