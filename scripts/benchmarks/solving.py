"""Whole solves, verification included."""

from __future__ import annotations

import os
import runpy
import shlex
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import auctiongym
import solvers
from auctiongym.known import SETTINGS, llg_equilibrium
from auctiongym.policies import read_profile
from benchmarks.common import Row, command, megabytes, timed
from solvers.support.workers import Workers

ROOT = Path(__file__).parents[2]
SOLVE_LLG = [sys.executable, "-m", "auctiongym", "solve", "llg"]


def llg_settings(epsilon: float, allowed: float) -> Iterator[Row]:
    results, seconds = timed(lambda: [solvers.solve(auctiongym.llg(*s), epsilon) for s in SETTINGS])
    values = np.linspace(0, 1, 4001)[:, None]
    pairs = list(zip(results, SETTINGS, strict=True))
    gap = max(
        abs(r.profile["local_0"](values) - llg_equilibrium(*s)(values)).max() for r, s in pairs
    )
    worst = max(result.epsilon for result in results)
    text = f"epsilon {worst:.1e}, {gap:.5f} from the closed forms, {seconds:.1f} s for all 16"
    yield text, f"{epsilon:g}, {allowed}", worst <= epsilon and gap <= allowed
    if epsilon == 1e-5:
        paper = [solvers.solve(auctiongym.llg(*s), epsilon, method="paper") for s in SETTINGS]
        slow = sum(result.seconds for result in paper)
        yield (
            f"{seconds:.1f} s, {slow / seconds:.1f} times as fast as the paper's method",
            "8 s",
            seconds <= 8,
        )
        true = max(
            solvers.evaluate(auctiongym.llg(*s), r).epsilon
            for r, s in zip(paper, SETTINGS, strict=True)
        )
        text = f"the paper's method: true epsilon {true:.1e}, {slow / 16:.1f} s each"
        yield text, "1e-05 in 5 s", true <= 1e-5 and slow <= 80
        proofs, seconds = timed(lambda: [solvers.bound(auctiongym.llg(*s), r) for r, s in pairs])
        worst = max(proof.epsilon if proof.certified else np.inf for proof in proofs)
        yield f"certified {worst:.1e}, {seconds:.1f} s for all 16", "1e-05", worst <= 1e-5


def solve(auction: auctiongym.Auction, epsilon: float, limit: float) -> Iterator[Row]:
    """The baseline is the first iteration of the paper's method, on the same game and target."""
    result, peak = solvers.solve(auction, epsilon, time_limit=limit), megabytes()
    problem = solvers.Problem(auction, result.groups, epsilon, 0, Workers())
    baseline = timed(solvers.PaperMethod().step, problem, read_profile(auction, None), 0, {})[1]
    text = (
        f"epsilon {result.epsilon:.2e} +- {result.report.stderr:.0e}, {result.seconds:.1f} s, "
        f"as long as {result.seconds / baseline:.1f} iterations of the paper's method"
    )
    met = result.converged and result.seconds <= limit and peak <= 2048
    yield text, f"{epsilon:g} in {limit} s", met


def variants() -> Iterator[Row]:
    """LLLGG built in, from TOML, and by the paper's method."""
    fast = solvers.solve(auctiongym.lllgg(), 0.0037)
    own = solvers.solve(auctiongym.load_auction(ROOT / "examples/lllgg.toml"), 0.0037)
    same = own.report.to_dict() == fast.report.to_dict()
    text = f"TOML: {own.seconds / fast.seconds:.2f} of the time"
    yield text, "the same result", same
    slow = solvers.solve(auctiongym.lllgg(), 0.0037, method="paper", time_limit=600)
    times = slow.seconds / fast.seconds
    text = f"{slow.epsilon:.1e} in {slow.seconds:.0f} s, {times:.0f} times as long"
    yield f"the paper's method: {text}", "0.0037", slow.converged


def games() -> Iterator[Row]:
    for name, (game, _) in runpy.run_path(str(ROOT / "examples/games.py"))["GAMES"].items():
        result = solvers.solve(game, 1e-4, time_limit=30)
        text = f"{name}: epsilon {result.epsilon:.1e}, {result.seconds:.0f} s"
        yield text, "0.0001 in 30 s", result.converged and result.seconds <= 30


def start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        done, seconds = command(SOLVE_LLG, NUMBA_CACHE_DIR=cache)
    yield (
        f"first run: {seconds:.1f} s",
        "60 s, saying so",
        seconds < 60 and "compiling" in done.stderr,
    )
    seconds, outside = command(SOLVE_LLG)[1], os.environ.get("BENCHMARK_OUTSIDE")
    ratio = (
        f", {command(shlex.split(outside))[1] / seconds:.0f} times as fast as the outside command"
        if outside
        else ""
    )
    yield f"whole process: {seconds:.1f} s{ratio}", "2 s", seconds <= 2
