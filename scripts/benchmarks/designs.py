"""Auctions such as users write, each solved within a time limit."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder, GaussianCopula
from benchmarks.common import Row
from benchmarks.generated import random_auction

FILES = sorted(Path(__file__).with_name("auctions").glob("*.toml"))
EXAMPLES = Path(__file__).parents[2] / "examples"
FRESH_SEEDS = range(7000, 7040)
"""The search was tuned on seeds under 7000 alone."""


def averse(auction: Auction, exponent: float) -> Auction:
    bidders = [
        Bidder(b.name, b.bundles, b.priors, role=b.role, risk_exponent=exponent)
        for b in auction.bidders
    ]
    return Auction(bidders, auction.rule)


def correlated(auction: Auction, role: str, correlation: float) -> Auction:
    copula = GaussianCopula(auction.roles[role], correlation)
    return Auction(auction.bidders, auction.rule, dependence=copula)


def all_bundles(rule: str) -> Auction:
    """Three bidders who value each bundle of three goods at up to a third for each good in it."""
    bundles = [list(goods) for size in (1, 2, 3) for goods in combinations("ABC", size)]
    priors = [stats.uniform(0, len(goods) / 3) for goods in bundles]
    return Auction([Bidder(f"b{i}", bundles, priors, role="bidder") for i in range(3)], rule)


def _figures(auction: Auction, result: solvers.Result) -> str:
    bundles = "".join(str(len(bidder.bundles)) for bidder in auction.bidders)
    return (
        f"epsilon {result.epsilon:.2e}, {result.seconds:.1f} s ({auction.rule}, bundles {bundles})"
    )


def within(auction: Auction, epsilon: float, limit: float) -> Iterator[Row]:
    result = solvers.solve(auction, epsilon, time_limit=limit)
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder, "result.npz"))
        text = f"{_figures(auction, result)}, {path.stat().st_size / 1e6:.2f} MB saved"
    yield text, f"{epsilon:g} in {limit} s", result.converged and result.seconds <= limit


def files() -> Iterator[Row]:
    for path in FILES:
        for text, target, met in within(auctiongym.load_auction(path), 1e-3, 60):
            yield f"{path.stem[:2]}: {text}", target, met


def generated() -> Iterator[Row]:
    solved, worst = 0, 0.0
    for seed in FRESH_SEEDS:
        auction = random_auction(seed)
        result = solvers.solve(auction, 1e-3, time_limit=60)
        solved += result.converged and result.seconds <= 60
        worst = max(worst, result.epsilon)
        yield f"seed {seed}: {_figures(auction, result)}", "0.005", result.epsilon <= 5e-3
    text = f"{solved} of {len(FRESH_SEEDS)} reach 1e-3 in 60 s; the worst ends at {worst:.1e}"
    yield text, "nine in ten", solved >= 0.9 * len(FRESH_SEEDS)
