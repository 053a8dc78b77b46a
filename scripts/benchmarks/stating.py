"""Packages from caps, procurement, credits, discrete values, and the search over designs."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder, games
from benchmarks.common import Row, timed
from benchmarks.designs import EXAMPLES, within
from benchmarks.discrete import drawn, top_value

FRESH_SEEDS = range(500, 520)
"""The search was tuned on seeds under 20."""
U = stats.uniform(0, 1)


def _equal(count: int, prior: object, rule: object = "first_price", **terms: object) -> Auction:
    return Auction([Bidder(f"b{i}", [["A"]], prior, role="b") for i in range(count)], rule, **terms)


def closed_forms() -> Iterator[Row]:
    credited = [
        Bidder("old", [["A"]], U),
        Bidder("new", [["A"]], stats.uniform(0, 0.5), credit=0.5),
    ]
    for name, game, revenue in [
        ("values 1 or 2", _equal(2, stats.randint(1, 3)), 1.25),
        ("all-pay, known value", _equal(2, 1, lambda bids, _: {a: bids[a][:, 0] for a in bids}), 1),
        ("three sellers", _equal(3, U, reserves=1, procurement=True), -0.5),
        ("LLG, bought", Auction(auctiongym.llg().bidders, reserves=1, procurement=True), -1.4673),
        ("LLG, sold", auctiongym.llg(), 0.5327),
        ("a credit", Auction(credited, "first_price"), 0.25),
        ("the best reserve", _equal(3, U, reserves=0.5), 17 / 32),
        ("exposure", games.make("exposure"), 5 / 6),
        ("position", games.make("position"), 0.5),
    ]:
        result = solvers.solve(game)
        off, error = (
            abs(result.report.revenue / revenue - 1),
            result.errors["revenue"] / abs(revenue),
        )
        text = f"{name}: {off:.3%} off, error {error:.3%}, epsilon {result.epsilon:.1e}"
        text += f", {result.seconds:.2f} s"
        yield text, "0.2% in 10 s", off <= 2e-3 and result.seconds <= 10


def spectrum(rule: str) -> Iterator[Row]:
    auction = auctiongym.load_auction(EXAMPLES / "spectrum.toml", rule=rule)
    yield from within(auction, round(3e-3 * top_value(auction), 2), 300)


def discrete() -> Iterator[Row]:
    solved = 0
    for seed in FRESH_SEEDS:
        top = top_value(auction := drawn(seed))
        result = solvers.solve(auction, 1e-3 * top, time_limit=60)
        solved += (met := result.converged and result.seconds <= 60)
        yield (
            f"seed {seed}: {result.epsilon / top:.1e} in {result.seconds:.1f} s ({auction.rule})",
            "1e-3 in 60 s",
            met,
        )
    yield f"{solved} of {len(FRESH_SEEDS)}", "18", solved >= 18


def one_reserve() -> Iterator[Row]:
    make = partial(_equal, 3, stats.expon(scale=40))
    best, seconds = timed(solvers.optimize, make, {"reserves": (0, 150)})
    off = abs(best.parameters["reserves"] / 40 - 1)
    yield (
        f"{off:.2%} from Myerson's reserve in {seconds:.1f} s",
        "2% in 30 s",
        off <= 0.02 and seconds <= 30,
    )


def _two_bands(low: float, high: float) -> Auction:
    values = {"low": stats.uniform(50, 150), "high": stats.uniform(10, 70)}
    bidders = [Bidder.from_goods(f"b{i}", values, synergy=0.2, role="b") for i in range(4)]
    return Auction(bidders, "quadratic", supply=2, reserves={"low": low, "high": high})


def two_reserves() -> Iterator[Row]:
    bounds = {"low": (40, 180), "high": (10, 70)}
    best, seconds = timed(solvers.optimize, _two_bands, bounds)
    grid = product(*(np.linspace(*ends, 5).tolist() for ends in bounds.values()))
    with tempfile.TemporaryDirectory() as folder:
        rows = solvers.sweep({str(at): _two_bands(*at) for at in grid}, folder).rows
    swept = max(row.revenue for row in rows)
    text = (
        f"{best.value:.2f} ± {best.error:.2f} in {seconds:.0f} s, and {swept:.2f} by a 5 by 5 sweep"
    )
    yield text, "no worse, in 10 minutes", best.value + best.error >= swept and seconds <= 600


CASES = {
    "designs": closed_forms,
    "spectrum-quadratic": partial(spectrum, "quadratic"),
    "spectrum-first-price": partial(spectrum, "first_price"),
    "discrete": discrete,
    "optimize-one": one_reserve,
    "optimize-two": two_reserves,
}
