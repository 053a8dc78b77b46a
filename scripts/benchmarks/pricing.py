"""Batches of auctions, tables, and bid files."""

from __future__ import annotations

import os
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import auctiongym
from auctiongym import Auction, Bidder, GaussianCopula
from auctiongym.auctions.priors import Power
from auctiongym.pricing.market import bundle_name
from benchmarks.common import Row, timed
from benchmarks.national import national_auction

FRESH_SEEDS = range(1000, 1010)
"""The engine was tuned on seeds under 100 alone."""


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


def bid_file(name: str, right: float, limit: float, figure: str = "revenue") -> Iterator[Row]:
    """One of the CATS files, held to a figure that other solvers found."""
    path = Path(os.environ.get("BID_FILES", Path(__file__).parents[3] / "shared" / "bids"), name)
    if not path.exists():
        print(f"skipped {name}: set BID_FILES to the folder that has it", file=sys.stderr)
        return
    prices, seconds = timed(auctiongym.price, path, time_limit=2 * limit)
    met = prices.optimal and seconds <= limit and abs(getattr(prices, figure) / right - 1) < 1e-7
    text = f"welfare {prices.welfare}, revenue {prices.revenue}, {seconds:.1f} s"
    yield text, f"{figure} {right}, all proved in {limit} s", met


def national() -> Iterator[Row]:
    """Generated national auctions, read from a file and priced by VCG and by Canada's rule."""
    for seed in FRESH_SEEDS:
        bids, supply, reserves = national_auction(seed)
        with tempfile.TemporaryDirectory() as folder:
            rows = [
                f"{bid.bidder},{bundle_name(Counter(bid.goods))},{bid.amount:.0f}\n" for bid in bids
            ]
            (path := Path(folder, "bids.csv")).write_text("bidder,bundle,bid\n" + "".join(rows))
            options = {"supply": supply, "reserves": reserves, "time_limit": 120}
            prices, seconds = timed(auctiongym.price, path, "vcg:reserve,vcg", **options)
        core, vcg = (each.revenue or 0 for each in prices.rules.values())
        text = f"seed {seed}: revenue {core:,.0f} against VCG's {vcg:,.0f}, {seconds:.1f} s"
        yield text, "proved in 60 s", prices.optimal and seconds <= 60


CASES = {
    "bids": partial(bid_file, "0000.txt", 1652.9706, 5),
    "bids-hard": partial(bid_file, "hard0000.txt", 7751.4898, 33),
    "bids-paths-40": partial(bid_file, "paths_40.txt", 24.870635, 5, "welfare"),
    "bids-paths-100": partial(bid_file, "paths_100.txt", 36.729843, 60, "welfare"),
    "bids-national": national,
}
