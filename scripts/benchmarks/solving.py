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
SOLVE_LLG = [sys.executable, "-m", "auctiongym_command", "solve", "llg"]
_LEAST_LIMIT = 60
"""A shorter solve is timed to its target, and not cut off."""
PUBLISHED_RULES = (
    "zero:equal",
    "zero:vcg_payoff:0.5",
    "vcg:bid:5",
    "shapley:vcg_payoff:10",
    "mirrored_shapley:inverse_shapley:3",
)


def llg_settings(epsilon: float, allowed: float) -> Iterator[Row]:
    results, seconds = timed(lambda: [solvers.solve(auctiongym.llg(*s), epsilon) for s in SETTINGS])
    values = np.linspace(0, 1, 4001)[:, None]
    pairs = list(zip(results, SETTINGS, strict=True))
    gap = max(
        abs(r.profile["local_0"](values) - llg_equilibrium(*s)(values)).max() for r, s in pairs
    )
    worst = max(result.epsilon for result in results)
    text = f"epsilon {worst:.1e}, {gap:.5f} from the closed forms, {seconds:.2f} s for all 16"
    yield text, f"{epsilon:g}, {allowed}", worst <= epsilon and gap <= allowed
    if epsilon == 1e-5:
        paper = [solvers.solve(auctiongym.llg(*s), epsilon, method="paper") for s in SETTINGS]
        slow = sum(result.seconds for result in paper)
        yield (
            f"{seconds:.2f} s, {slow / seconds:.1f} times as fast as the paper's method",
            "0.8 s",
            seconds <= 0.8,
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
    result, peak = solvers.solve(auction, epsilon, time_limit=max(limit, _LEAST_LIMIT)), megabytes()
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
    with tempfile.TemporaryDirectory() as cache:  # Python's bytecode is kept, as in an install.
        compiled = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        command(SOLVE_LLG, **compiled)
        seconds = float(np.median([command(SOLVE_LLG, **compiled)[1] for _ in range(3)]))
    outside = os.environ.get("BENCHMARK_OUTSIDE")
    ratio = (
        f", {command(shlex.split(outside))[1] / seconds:.0f} times as fast as the outside command"
        if outside
        else ""
    )
    yield f"whole process: {seconds:.2f} s{ratio}", "0.8 s", seconds <= 0.8


def beta_locals() -> Iterator[Row]:
    """LLG with most of the locals' values near the top, under the weighted rules of the paper of
    Bünz, Lubin and Seuken."""
    from scipy import stats

    locals_ = [auctiongym.Bidder(g, [[g]], stats.beta(3, 1 / 3), role="local") for g in "AB"]
    for rule in PUBLISHED_RULES:
        auction = auctiongym.Auction([*locals_, auctiongym.llg().bidders[2]], rule)
        result = solvers.solve(auction, 1e-4)
        text = f"{rule}: epsilon {result.epsilon:.1e}, {result.seconds:.2f} s"
        yield text, "0.0001 in 2 s", result.converged and result.seconds <= 2


def all_rules() -> Iterator[Row]:
    games = {str(rule): auctiongym.llg(rule) for rule in auctiongym.core_rules()}
    with tempfile.TemporaryDirectory() as folder:
        done, seconds = timed(solvers.sweep, games, folder, epsilon=1e-3)
    misses = [row.setting for row in done.rows if row.status != "converged"]
    text = f"{len(games)} rules to 1e-3 in {seconds:.0f} s; missed: {', '.join(misses) or 'none'}"
    yield text, "180 s, 10 misses", seconds <= 180 and len(misses) <= 10


CASES = {"llg-beta": beta_locals, "llg-rules": all_rules}
