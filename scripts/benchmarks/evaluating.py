"""Estimates and bounds."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

import auctiongym
import solvers
from benchmarks.common import Row, timed


def lllgg_bound() -> Iterator[Row]:
    auction = auctiongym.lllgg()
    result = solvers.solve(auction, 2e-4)
    proof, seconds = timed(solvers.bound, auction, result)
    total, solved = result.seconds + seconds, f"{result.epsilon:.2e} in {result.seconds:.0f} s"
    text = f"{proof.epsilon:.2e} in {seconds:.0f} s, after a solve to {solved}"
    yield text, "0.0003 in 300 s", proof.epsilon <= 3e-4 and total <= 300


def evaluation() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    odd = {
        "truthful": "truthful",
        "jumping": lambda v: np.where(v > 0.5, 0.2, 1 - v),
        "one at a time": lambda v: [v[0] / 2],
        "random": lambda v: v * rng.random(v.shape),
    }
    for name, policy in odd.items():
        seconds = timed(solvers.evaluate, auctiongym.llg(), {"local": policy})[1]
        yield f"LLG, {name}: {seconds:.2f} s", "1 s", seconds <= 1
    both = {"local": lambda v: [v[0] * rng.random()]}
    seconds = timed(solvers.evaluate, auctiongym.llg(), both)[1]
    yield f"LLG, random and one at a time: {seconds:.2f} s", "3 s", seconds <= 3
    seconds = timed(solvers.evaluate, auctiongym.lllgg(), {"local": lambda v: 0.8 * v})[1]
    yield f"LLLGG, all six agents: {seconds:.0f} s", "30 s", seconds <= 30


def single_calls() -> Iterator[Row]:
    """How often a policy that takes no batch is called."""
    games = {"first price": auctiongym.games.make("first_price"), "LLLGG": auctiongym.lllgg()}
    for (name, game), role in zip(games.items(), ("bidder", "local"), strict=True):
        calls = itertools.count()
        policy = auctiongym.Declared(lambda v, calls=calls: (next(calls), np.tanh(v) / 2)[1], "row")
        solvers.evaluate(game, {role: policy})
        made = next(calls)
        yield f"{name}: {made:,} calls", "100,000", made <= 100_000


def coverage() -> Iterator[Row]:
    run = partial(solvers.evaluate, auctiongym.lllgg(), agents="local_0")
    precise = run(seed=99, precision=16).epsilon
    errors = np.array([(r.epsilon - precise) / r.stderr for r in (run(seed=s) for s in range(60))])
    one, two = ((abs(errors) <= k).sum() for k in (1, 2))
    text = (
        f"of 60 seeds, {one} within one standard error, {two} within two; mean {errors.mean():+.1f}"
    )
    yield text, "about 40 and 56", two >= 51
