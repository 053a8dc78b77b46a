"""Batches of auctions, and bid files."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import auctiongym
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
