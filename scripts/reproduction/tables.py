"""Tables 1 to 3, on the 16 LLG settings."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

import auctiongym
import solvers
from auctiongym.known import llg_equilibrium
from auctiongym.policies import read_profile
from auctiongym.pricing.rules import CORE_RULES
from reproduction.common import Scope, Setting, show
from solvers.support.workers import Workers

NAIVE = solvers.PaperMethod(
    integration="random",
    samples=200_000,
    common_numbers=False,
    dampening="constant",
    search="brent",
    t_tests=False,
    adaptive_points=False,
)
TECHNIQUES: list[tuple[str, dict[str, Any], str]] = [
    ("naive Monte Carlo", {}, "20.0, 5,991.8"),
    ("+ Sobol points", {"integration": "sobol", "samples": 100_000}, "9.1, 1,296.2"),
    ("+ common random numbers", {"common_numbers": True, "samples": 10_000}, "8.4, 117.9"),
    ("+ adaptive dampening", {"dampening": "adaptive"}, "5.5, 70.6"),
    ("+ pattern search", {"search": "pattern"}, "5.6, 29.4"),
    ("+ t-tests", {"t_tests": True}, "5.8, 22.8"),
    ("+ adaptive control points", {"adaptive_points": True}, "5.8, 5.3"),
    ("+ quadrature (Remark 3)", {"integration": "quadrature"}, "3 times as fast"),
]
"""Each row's change to the one before, and the paper's iterations and seconds."""
STOPPING = {"naive": "7.2, 1,094.4", "every_5": "9.4, 257.0", "adaptive": "8.3, 148.9"}
DISTANCES = {
    "quadratic": (0.0016, 0.0015, 0.0027, 0.0009),
    "nearest_bid": (0.0021, 0.0032, 0.0038, 0.0031),
    "proxy": (0.0021, 0.0018, 0.0026, 0.0019),
    "proportional": (0.0014, 0.0016, 0.0021, 0.0009),
}


def _until_true(scope: Scope, setting: Setting, method: solvers.PaperMethod) -> list[float]:
    """Iterations, evaluations and seconds until the true epsilon is under the target, and the least
    epsilon. As in the paper, measuring it is not counted."""
    auction = auctiongym.llg(*setting)
    groups = {"local": auction.roles["local"]}
    problem = solvers.Problem(auction, groups, scope.target, 0, Workers())
    profile, memory = read_profile(auction, None), dict[str, Any]()
    totals, least = np.zeros(3), np.inf
    while totals[0] < (6 if scope.quick else 20) and least > scope.target:
        began = time.perf_counter()
        step = method.step(problem, profile, int(totals[0]), memory)
        totals += 1, step.evaluations, time.perf_counter() - began
        profile = step.profile
        least = min(least, solvers.evaluate(auction, profile, agents="local_0").epsilon)
    return [*totals, least]


def techniques(scope: Scope) -> None:
    def rows() -> Iterator[list[str]]:
        method = NAIVE
        for name, change, theirs in TECHNIQUES:
            method = replace(method, **change)
            run = replace(method, samples=method.samples // 20) if scope.quick else method
            found = np.array([_until_true(scope, setting, run) for setting in scope.settings])
            iterations, evaluations, seconds, least = found.mean(axis=0)
            reached = f"{(found[:, 3] <= scope.target).sum()} of {len(found)}"
            figures = f"{least:.1e}", f"{iterations:.1f}", f"{evaluations / 1e6:,.0f}"
            yield [name, reached, *figures, f"{seconds:.2f}", theirs]

    ours = f"reach {scope.target:g}", "epsilon", "iterations", "million evaluations", "seconds"
    show(["method", *ours, "paper: iterations, seconds"], rows())


@cache
def solved(scope: Scope, setting: Setting, stopping: str) -> solvers.Result:
    method = solvers.PaperMethod(stopping=stopping, samples=512 if scope.quick else None)
    return solvers.solve(auctiongym.llg(*setting), scope.target, method=method)


def stopping_rules(scope: Scope) -> None:
    def row(stopping: str) -> list[str]:
        results = [solved(scope, setting, stopping) for setting in scope.settings]
        iterations, outer, seconds = np.mean(
            [
                [len(r.history), sum(h.outer_loss is not None for h in r.history), r.seconds]
                for r in results
            ],
            axis=0,
        )
        passed = f"{sum(result.converged for result in results)} of {len(results)}"
        figures = f"{iterations:.1f}", f"{outer:.1f}", f"{seconds:.1f}"
        return [stopping, passed, *figures, STOPPING[stopping]]

    ours = "verified", "iterations", "outer loops", "seconds"
    show(["stopping rule", *ours, "paper: iterations, seconds"], map(row, STOPPING))


def distances(scope: Scope) -> None:
    values = np.linspace(0, 1, 4001)[:, None]
    columns = [(alpha, gamma) for alpha in (1.0, 2.0) for gamma in (0.0, 0.5)]

    def cell(setting: Setting, theirs: float) -> str:
        if setting not in scope.settings:
            return f"({theirs})"
        bids = solved(scope, setting, "adaptive").profile["local_0"](values)
        return f"{np.abs(bids - llg_equilibrium(*setting)(values)).max():.4f} ({theirs})"

    rows = (
        [rule, *(cell((rule, *c), d) for c, d in zip(columns, DISTANCES[rule], strict=True))]
        for rule in CORE_RULES
    )
    show(["rule (the paper's)", *(f"alpha {a:g}, gamma {g:g}" for a, g in columns)], rows)
