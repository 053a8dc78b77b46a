"""Batches of auctions, tables, and bid files."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import auctiongym
from auctiongym import Auction, Bidder, GaussianCopula
from auctiongym.auctions.priors import Power
from auctiongym.pricing import generation
from benchmarks.common import Row, timed


def batches() -> Iterator[Row]:
    for name, target in (("lllgg", 1e6), ("llg", 25e6)):
        auction = getattr(auctiongym, name)()
        many, few = auction.sample_values(2_000_000, 0), auction.sample_values(200, 0)
        fast = 2e6 / min(timed(auction.run, many)[1] for _ in range(3))
        slow = 200 / min(timed(auction.run, few, pricing="ortools")[1] for _ in range(2))
        text = f"{name}: {fast / 1e6:.1f} million/s, {fast / slow:,.0f} times OR-Tools"
        yield text, f"{target / 1e6:g} million/s, 1,000 times", fast >= max(target, 1000 * slow)
    yield from tables()


def varied(auction: Auction, exponent: float, copula: GaussianCopula | None) -> Auction:
    bidders = [Bidder(b.name, b.bundles, b.priors, risk_exponent=exponent) for b in auction.bidders]
    return Auction(bidders, auction.rule, dependence=copula)


def tables() -> Iterator[Row]:
    """The time for each pair of a scattered own bid and a row of rivals."""
    lllgg, bids, rows = auctiongym.lllgg(), 2000, 512
    every_bundle = [list(goods) for goods in ("A", "B", "C", "AB", "AC", "BC", "ABC")]
    priors = [Power(high=len(goods) / 3) for goods in every_bundle]
    cases = {
        "lllgg": (lllgg, 1, 20),
        "lllgg, 16 pairings": (lllgg, 16, 25),
        "lllgg, first price": (auctiongym.lllgg("first_price"), 1, 5),
        "seven bundles": (Auction([Bidder(name, every_bundle, priors) for name in "abc"]), 1, 25),
        "lllgg, risk averse": (varied(lllgg, 0.7, None), 1, 50),
        "lllgg, copula": (varied(lllgg, 1, GaussianCopula(lllgg.roles["local"], 0.5)), 1, 60),
    }
    for name, (auction, pairings, target) in cases.items():
        agent = auction.agents[0]
        own, table = auction.sample_values(bids, 0)[agent], auction.tables(agent)
        assert table is not None
        types = table.draw(np.random.default_rng(1).random((rows, table.noise_dim)))
        seconds = min(timed(table.tabulate, types, types, own, pairings)[1] for _ in range(5))
        each = 1e9 * seconds / (bids * rows)
        yield f"table of {name}: {each:.1f} ns a pair", f"{target} ns", each <= target


class Cold(generation.CorePricing):
    """Constraint generation with no warm start and no reused coalition."""

    def _best(self, bids: Any) -> list[int]:
        return self._search.best(bids)


def bid_file(name: str, revenue: float, limit: float) -> Iterator[Row]:
    path = Path(os.environ.get("BID_FILES", Path(__file__).parents[3] / "shared" / "bids"), name)
    if not path.exists():
        print(f"skipped {name}: set BID_FILES to the folder that has it", file=sys.stderr)
        return
    prices, seconds = timed(auctiongym.price, path, time_limit=limit)
    with mock.patch.object(generation, "CorePricing", Cold):
        cold = timed(auctiongym.price, path, time_limit=limit)[1]
    yield (
        f"revenue {prices.revenue}, {seconds:.1f} s, {cold / seconds:.1f} times as fast as cold",
        f"{revenue} in {limit} s",
        abs((prices.revenue or 0) - revenue) < 1e-3,
    )
