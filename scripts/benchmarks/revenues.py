"""Plain solves: their revenues against theory, their errors, and what a time limit leaves."""

from __future__ import annotations

import runpy
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import auctiongym
import solvers
from benchmarks.common import Row
from benchmarks.generated import random_auction
from benchmarks.solving import ROOT

THEORY = runpy.run_path(str(ROOT / "tests/revenues.py"))
SALE_SEEDS, AUCTION_SEEDS = range(1000, 1040), range(15000, 15040)
TAIL_SEEDS = range(12)
"""No setting was fitted on these. Take others after a change that one of them prompted."""
LONGER, SHORT, PATIENCE, TIME_LIMIT = 10, 20, 120, 30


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


def _long_tailed(rng: np.random.Generator) -> Any:
    scale = 10 ** rng.uniform(-3, 9)
    return [
        stats.lognorm(rng.uniform(0.4, 1.2), scale=scale),
        stats.pareto(rng.uniform(2.5, 5), scale=scale),
        stats.weibull_min(rng.uniform(0.7, 1.2), scale=scale),
    ][rng.integers(3)]


def long_tails() -> Iterator[Row]:
    """On menus. Equal bidders who want one of m units each pay the (m + 1)-th highest value on
    average. Those who want either of two goods, at two values, have no known revenue."""
    for seed in TAIL_SEEDS:
        rng = np.random.default_rng(seed)
        prior, count = _long_tailed(rng), int(rng.integers(3, 7))
        units, bundles = int(rng.integers(2, count)), [["A"]] if seed % 4 else [["A"], ["B"]]
        bidders = [auctiongym.Bidder(f"b{i}", bundles, prior, role="b") for i in range(count)]
        supply = units if len(bundles) == 1 else 1
        auction = auctiongym.Auction(bidders, "first_price", supply=supply)
        result = solvers.solve(auction, time_limit=PATIENCE / 2)
        revenue, error = result.report.revenue, result.errors["revenue"]
        text = (
            f"seed {seed}: {prior.dist.name}, error {error / revenue:.2%}, {result.seconds:.0f} s"
        )
        text += f", {result.epsilon / result.settings['epsilon']:.1f} of its target"
        good = result.converged and error <= 0.005 * revenue
        if len(bundles) == 1:
            off = revenue - units * stats.beta(count - units, units + 1).expect(prior.ppf)
            text, good = f"{text}, off by {off / revenue:.2%}", good and abs(off) <= error
        yield text, f"converged, 0.5% in {PATIENCE // 2} s", good


def _within_patience(row: solvers.Iteration) -> None:
    if row.seconds > PATIENCE:
        raise TimeoutError


def errors() -> Iterator[Row]:
    """The first of the solves that are short, and have a search, are checked by far longer ones."""
    count, covered = 0, list[bool]()
    for seed in AUCTION_SEEDS:
        auction = random_auction(seed)
        try:
            result = solvers.solve(auction, progress=_within_patience)
        except TimeoutError:
            yield f"seed {seed}: not done ({auction.rule})", f"0.5% in {PATIENCE} s", False
            continue
        revenue, error = result.report.revenue, result.errors["revenue"]
        count += (good := error <= 0.005 * revenue and result.seconds <= PATIENCE)
        text = f"revenue {revenue:.5f} +- {error:.5f}, {result.seconds:.0f} s"
        yield f"seed {seed}: {text} ({auction.rule})", f"0.5% in {PATIENCE} s", good
        if len(covered) < LONGER and result.report.incentives and result.seconds <= SHORT:
            long = solvers.solve(auction, result.epsilon / 4, 1, time_limit=4 * SHORT)
            covered.append((off := abs(revenue - long.report.revenue)) <= error)
            text = f"{off:.5f} apart, at the epsilons {result.epsilon:.1e} and {long.epsilon:.1e}"
            yield f"seed {seed}: {text}", f"{error:.5f}", covered[-1]
    yield f"{count} of {len(AUCTION_SEEDS)} have good errors in time", "36", count >= 36
    yield f"the error covers in {sum(covered)} of {len(covered)}", "9", sum(covered) >= 9


def out_of_reach() -> Iterator[Row]:
    games = {rule: auctiongym.lllgg(rule) for rule in ("first_price", "quadratic")}
    games["seed 8001"] = random_auction(8001)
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
    "long-tails": long_tails,
    "errors": errors,
    "out-of-reach": out_of_reach,
}
