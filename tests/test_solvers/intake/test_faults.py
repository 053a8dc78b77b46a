import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from gymnasium.spaces import Box
from helpers import engine_of
from scipy import stats

import auctiongym
import solvers
from auctiongym.policies import Truthful
from solvers.engines.costs import Cost
from solvers.intake import limits
from solvers.search.method import Problem
from solvers.support.workers import Workers

KERNELS = {
    "numbers_used": "ONE = 1\nTABLE = (10, 20)\n",
    "callee": (
        "import numbers_used\nfrom auctiongym.support.jit import kernel\n"
        "@kernel\ndef inner(x):\n    return x + numbers_used.TABLE[1]\n"
    ),
    "caller": (
        "from callee import inner, kernel\nfrom numbers_used import ONE\n"
        "@kernel\ndef outer(x):\n    return inner(x) + ONE\n"
    ),
}


def test_the_kernel_cache_is_used_but_never_stale_or_damaged(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in KERNELS.items():
        (tmp_path / f"{name}.py").write_text(text)

    def kernel():
        for name in KERNELS:
            monkeypatch.delitem(sys.modules, name, raising=False)
        return __import__("caller").outer

    def answer():
        """The kernel's answer when imported anew, and whether it came from the cache."""
        outer = kernel()
        return outer(0), bool(outer.stats.cache_hits)

    assert [answer(), answer()] == [(21, False), (21, True)]
    edits = ("numbers_used", "= 1", "= 2", 22), ("numbers_used", "20", "30", 32)
    for name, old, new, right in (*edits, ("callee", "x +", "x -", -28)):
        path = tmp_path / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))
        assert answer() == (right, False)

    def flipped(content):
        middle = len(content) // 2
        return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]

    for ending, damage in (("nbi", lambda _: b""), ("nbc", lambda c: c[:50]), ("nbc", flipped)):
        for path in Path(kernel().stats.cache_path).glob(f"*.{ending}"):
            path.write_bytes(damage(path.read_bytes()))
        assert [answer(), answer()] == [(-28, False), (-28, True)]


@pytest.mark.slow
def test_a_solve_in_a_thread_that_outlives_the_main_one():
    code = (
        "import threading, auctiongym, solvers\n"
        "def late():\n"
        "    threading.main_thread().join()\n"
        "    print(solvers.solve(auctiongym.locals_and_global(3), 0.02).converged)\n"
        "threading.Thread(target=late).start()"
    )
    threads = os.environ | {"NUMBA_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", code], env=threads).strip() == b"True"


def test_work_goes_on_when_its_pool_is_shut_down():
    pool = ThreadPoolExecutor(1)

    def tasks():
        for number in range(200):
            if number == 100:
                pool.shutdown(cancel_futures=True)
            yield (-number,)

    with pytest.warns(RuntimeWarning, match="lost the executor") as said:
        assert list(Workers(pool).map(abs, tasks())) == list(range(200))
    assert len(said) == 1


def sleepy_game():
    def utility(values, bids):
        time.sleep(2e-3 * len(bids["a"]))
        return {"a": -((values["a"] - bids["a"])[:, 0] ** 2)}

    return solvers.FunctionGame({"a": stats.uniform()}, {"a": Box(0, 1, (1,))}, utility)


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (lambda: auctiongym.locals_and_global(14), {"time_limit": 5}),
        (auctiongym.llg, {"method": solvers.PaperMethod(samples=10**12)}),
        (auctiongym.lllgg, {"method": solvers.PaperMethod(control_points=10**6)}),
        (sleepy_game, {}),
    ],
)
def test_a_solve_of_hours_is_refused(build, options):
    with pytest.raises(ValueError, match="the limit .* force=True"):
        solvers.solve(build(), **options)


def test_evaluations_and_bounds_have_limits(monkeypatch):
    def check(game, precision):
        profile = {agent: Truthful(game, agent) for agent in game.agents}
        limits.check_evaluation(engine_of(game), profile, game.agents, precision)

    for game in (auctiongym.llg(), auctiongym.lllgg(), auctiongym.single_item(3)):
        check(game, 100)
        for precision in (1e9, 1e308):
            with pytest.raises(ValueError, match="force=True"):
                check(game, precision)
    limits.check_bound(engine_of(auctiongym.lllgg()), ["local_0"], 2500, 8)
    with pytest.raises(ValueError, match="force=True"):
        limits.check_bound(engine_of(auctiongym.lllgg()), ["local_0"], 2500, 1e6)
    monkeypatch.setattr(limits, "total_memory", lambda: 1e7)
    with pytest.raises(ValueError, match="GB"):
        check(auctiongym.llg(), 1000)


@pytest.mark.parametrize(
    ("game", "epsilon"),
    [(auctiongym.lllgg(), 1e-9), (auctiongym.ring(12), 0.002), (auctiongym.llg(), 1e-12)],
)
def test_a_solve_of_minutes_is_let_through(game, epsilon, monkeypatch):
    monkeypatch.setattr(limits, "THREADS", 1)
    problem = Problem(game, game.roles, epsilon, 0, Workers())
    assert limits.check_solve(problem.engine, problem, Cost(), game.agents, None, 1000) is None


@pytest.mark.parametrize("command", ["solve", "sweep"])
def test_force_insists(run, monkeypatch, command):
    monkeypatch.setattr(limits, "MAX_SECONDS", 0.0)
    status, _, err = run(f"{command} llg --epsilon 0.1")
    assert status == 2 and "--force" in err
    assert run(f"{command} llg --epsilon 0.1 --force")[0] == 0


def test_a_bound_of_hours_is_refused():
    with pytest.raises(ValueError, match="this bound would .* force=True"):
        solvers.bound(auctiongym.lllgg(), precision=1e6)


def test_numpy_scalars_are_taken_as_numbers():
    assert auctiongym.single_item(np.int64(3)).describe() == auctiongym.single_item(3).describe()
    method = solvers.PaperMethod(samples=np.int64(64), t_tests=np.False_)
    assert json.loads(json.dumps(method.settings()))["samples"] == 64
    proof = solvers.bound(auctiongym.llg(), cells=np.int64(10), relative=np.True_)
    assert json.loads(json.dumps(proof.to_dict()))["relative"] is True
