"""Sweeps of the family of core rules."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from functools import partial

import auctiongym
import solvers
from benchmarks.common import Row

_HOUR = 3600


def family_in_lllgg(step: int) -> Iterator[Row]:
    """One rule in every `step`, which get their share of an hour."""
    family = auctiongym.core_rules()
    games = {str(rule): partial(auctiongym.lllgg, rule) for rule in family[::step]}
    limit, began = _HOUR * len(games) / len(family), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        rows = solvers.sweep(games, folder, epsilon=0.01).rows
    seconds, solved = time.monotonic() - began, sum(row.status == "converged" for row in rows)
    text = f"{solved} of {len(rows)} rules reach 0.01, in {seconds:.0f} s"
    yield text, f"all in {limit:.0f} s", solved == len(rows) and seconds <= limit
    error = max(e / getattr(row, name) for row in rows for name, e in row.stderrs.items())
    yield f"the largest standard error of a measure is {error:.3%}", "0.05%", error <= 5e-4


CASES = {
    "lllgg-family": partial(family_in_lllgg, 1),
    "lllgg-family-sample": partial(family_in_lllgg, 23),
}
