"""How time and memory grow. Sizes rise within a case, since only peak memory can be read."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from typing import Any

import auctiongym
import solvers
from benchmarks.common import Row, command, megabytes, timed


def threads() -> Iterator[Row]:
    """The best of three runs each, since a shared host's speed varies more than the margin."""
    line = [sys.executable, "-m", "auctiongym", "solve", "lllgg", "--json"]
    runs = [json.loads(command(line, NUMBA_NUM_THREADS=count)[0].stdout) for count in "121212"]
    one, two = (min(runs[first::2], key=lambda run: run["seconds"]) for first in (0, 1))
    ratio, same = one["seconds"] / two["seconds"], one["agents"] == two["agents"]
    text = (
        f"{one['seconds']:.1f} s on one, {two['seconds']:.1f} s on two: {ratio:.2f} times as fast"
    )
    yield text, "1.8 times, with the same result", ratio >= 1.8 and same


def _tenfold(work: Callable[[int], Any], size: int) -> tuple[str, float]:
    """A description, and the growth in peak memory."""
    (small, low), (large, high) = ((timed(work, n)[1], megabytes()) for n in (size, 10 * size))
    text = f"{size:,} to {10 * size:,}: {small:.2f} to {large:.2f} s, {low} to {high} MB"
    return text, high / low


def samples() -> Iterator[Row]:
    auction = auctiongym.lllgg()
    text, growth = _tenfold(lambda n: solvers.evaluate(auction, agents="global_0", precision=n), 2)
    yield f"precision {text}", "level memory", growth < 1.1


def batch() -> Iterator[Row]:
    auction = auctiongym.lllgg()
    text, growth = _tenfold(lambda n: auction.run(auction.sample_values(n, 0)), 200_000)
    yield f"auctions {text}", "at most linear", growth <= 10


def ring(bidders: int) -> Iterator[Row]:
    rates = []
    for auction in (auctiongym.lllgg(), auctiongym.ring(bidders)):
        bids = auction.sample_values(200_000, 0)
        rates.append(200_000 / min(timed(auction.run, bids)[1] for _ in range(3)))
    result = solvers.solve(auction, 2e-3, time_limit=300)
    text = (
        f"{rates[1]:,.0f} auctions/s, {rates[1] / rates[0]:.2g} of LLLGG's; "
        f"epsilon {result.epsilon:.1e} in {result.seconds:.0f} s"
    )
    yield text, "0.002 in 300 s", result.converged and result.seconds <= 300
