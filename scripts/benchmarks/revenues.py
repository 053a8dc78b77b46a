"""Plain solves: their revenues against theory, their errors, and what a time limit leaves."""

from __future__ import annotations

import runpy
from collections.abc import Iterator
from typing import Any

import auctiongym
import solvers
from benchmarks.common import Row
from benchmarks.generated import random_auction
from benchmarks.solving import ROOT

THEORY = runpy.run_path(str(ROOT / "tests/revenues.py"))
SALE_SEEDS, AUCTION_SEEDS = range(1000, 1040), range(8000, 8040)
"""Nothing was tuned on these."""
LONGER, TIME_LIMIT = 10, 30


def _against(game: Any, revenue: float, welfare: float) -> tuple[str, bool, bool]:
    """A line on the solve, whether it is as good as asked, and whether its error covers."""
    result = solvers.solve(game)
    off, error = abs(result.report.revenue - revenue), result.errors["revenue"]
    shares = off / revenue, off / (welfare - revenue)
    text = "off by {:.4%}, or {:.4%} of the surplus".format(*shares)
    good = result.converged and shares[0] <= 0.002 and shares[1] <= 0.005 and result.seconds <= 5
    return f"{text}; error {error / revenue:.4%}; {result.seconds:.1f} s", good, off <= error


def textbook() -> Iterator[Row]:
    cases = {
        name: (sale.auction(), revenue, sale.welfare())
        for name, (sale, revenue, _) in THEORY["TEXTBOOK"].items()
    }
    for name, case in (cases | {"position": (THEORY["position_auction"](), 0.5, 1.0)}).items():
        text, good, _ = _against(*case)
        yield f"{name}: {text}", "0.2%, 0.5%, 5 s", good


def one_good() -> Iterator[Row]:
    good = covered = 0
    for seed in SALE_SEEDS:
        sale = THEORY["random_sale"](seed)
        text, is_good, covers = _against(sale.auction(), sale.revenue(), sale.welfare())
        good, covered = good + is_good, covered + covers
        yield f"seed {seed}: {text}", "0.2%, 0.5%, 5 s", is_good
    text = f"{good} of {len(SALE_SEEDS)} are as good as asked, and the error covers in {covered}"
    yield text, "38 and 36", good >= 38 and covered >= 36


def errors() -> Iterator[Row]:
    count = 0
    for seed in AUCTION_SEEDS:
        result = solvers.solve(auction := random_auction(seed))
        share = result.errors["revenue"] / (result.report.revenue or 1)
        count += (good := result.converged and share <= 0.005 and result.seconds <= 120)
        text = f"revenue {result.report.revenue:.5f} +- {share:.2%}, {result.seconds:.0f} s"
        yield f"seed {seed}: {text} ({auction.rule}; {result.message[:7]})", "0.5% in 120 s", good
    yield f"{count} of {len(AUCTION_SEEDS)} have good errors in time", "36", count >= 36


def longer() -> Iterator[Row]:
    """The first auctions whose truthful bids are no equilibrium, and whose plain solves are short.
    The longer solve has another seed, and ten times the time."""
    covered = []
    for seed in AUCTION_SEEDS:
        plain = solvers.solve(auction := random_auction(seed), time_limit=TIME_LIMIT)
        if not plain.report.incentives or plain.seconds > TIME_LIMIT / 2:
            continue
        long = solvers.solve(auction, plain.epsilon / 10, 1, time_limit=10 * plain.seconds)
        off, error = abs(plain.report.revenue - long.report.revenue), plain.errors["revenue"]
        covered.append(off <= error)
        text = f"{off:.5f} apart, at the epsilons {plain.epsilon:.1e} and {long.epsilon:.1e}"
        yield f"seed {seed}: {text}", f"{error:.5f}", covered[-1]
        if len(covered) == LONGER:
            break
    yield f"the error covers in {sum(covered)} of {len(covered)}", "9", sum(covered) >= 9


def out_of_reach() -> Iterator[Row]:
    games = {"LLLGG, first price": auctiongym.lllgg("first_price"), "8001": random_auction(8001)}
    for name, game in games.items():
        greedy = solvers.solve(game, 3e-5, time_limit=TIME_LIMIT)
        targets = (share * greedy.epsilon for share in (0.55, 0.75))
        best = min(solvers.solve(game, each, time_limit=TIME_LIMIT).epsilon for each in targets)
        text = f"{greedy.epsilon:.2e} in {greedy.seconds:.0f} s; nearer targets give {best:.2e}"
        met = greedy.epsilon <= 1.3 * best and greedy.seconds <= 1.2 * TIME_LIMIT
        yield f"{name}: {text}", "1.3 times that, in 36 s", met


CASES = {
    "textbook": textbook,
    "one-good": one_good,
    "errors": errors,
    "longer": longer,
    "out-of-reach": out_of_reach,
}
