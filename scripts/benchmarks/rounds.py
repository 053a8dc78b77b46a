"""Games of several rounds: measuring, solving and stepping them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder, ClockAuction, games
from benchmarks.common import Row, timed

STEPPED, STEPS = 16384, 100
SALES = [
    ("first_price", 2 / 3, 1 / 2, 0.333, 0.272),
    ("first_price", 1 / 2, 1 / 5, 0.367, 0.315),
    ("second_price", 1, 1, 0.333, 0.333),
]
"""A rule, the shares of the value that are bid, and epsilon with the price shown and hidden."""


def units(bidders: int, supply: int, worth: list[float]) -> Auction:
    """Equal bidders, whose values for 1, 2, ... units are these multiples of a uniform number."""
    terms = [{"A": n + 1} for n in range(len(worth))], [stats.uniform()]
    values = [[each] for each in worth]
    rivals = [Bidder(f"b{i}", *terms, value_map=values, role="b") for i in range(bidders)]
    return Auction(rivals, "vcg", supply={"A": supply})


def _measured(name: str, game: Any, policies: Any, truth: float) -> Row:
    report, seconds = timed(lambda: solvers.evaluate(game, policies, progress=False))
    is_met = abs(report.epsilon - truth) <= 0.02 * truth and seconds <= 10
    return f"{name}: {report.epsilon:.4f} in {seconds:.1f} s", f"{truth} within 2%, in 10 s", is_met


def measuring() -> Iterator[Row]:
    for rule, first, second, *truths in SALES:

        def policy(seen: Any, first: float = first, second: float = second) -> Any:
            return seen[:, :1] * np.where(seen[:, 1:2] == 0, first, second)

        for reveal, truth in zip(("price", "nothing"), truths, strict=True):
            game = games.make("sequential_sales", rule=rule, reveal=reveal)
            yield _measured(f"{rule} {first:.2f}, {reveal}", game, {"bidder": policy}, truth)
    yield _measured("two units", ClockAuction(units(2, 2, [1, 1.5]), 0.1), {}, 0.080)
    yield _measured("three units", ClockAuction(units(3, 3, [1, 1.7]), 0.125), {}, 0.105)
    clock = ClockAuction(auctiongym.llg(), 0.1, supplementary=True)
    report, seconds = timed(lambda: solvers.evaluate(clock, progress=False))
    yield f"LLG, supplementary: {report.epsilon:.4f} in {seconds:.1f} s", "30 s", seconds <= 30


def _solved(name: str, game: Any, epsilon: float, limit: float, revenue: float | None) -> Row:
    result = solvers.solve(game, epsilon, time_limit=limit)
    text = f"{name}: epsilon {result.report.loss} in {result.seconds:.0f} s"
    off = 0.0 if revenue is None else (result.report.revenue or 0.0) / revenue - 1
    text += f", revenue {off:+.3%}" * (revenue is not None)
    is_met = result.converged and result.seconds <= limit and abs(off) <= 5e-3
    return text, f"{epsilon:g} in {limit} s", is_met


def sales() -> Iterator[Row]:
    for rule in ("first_price", "second_price"):
        for n in (3, 4, 5):
            game = games.make("sequential_sales", bidders=n, goods=n - 1, rule=rule)
            yield _solved(f"{rule}, {n} bidders", game, 1e-3, 60, (n - 1) / (n + 1))
    yield _solved(
        "rising reserve", games.make("sequential_sales", reserves=[0, 0.5]), 1e-3, 60, 11 / 16
    )


def others() -> Iterator[Row]:
    for name in ("sequential_llg", "stackelberg_bertrand", "elimination_contest"):
        game, (known,) = games.make(name), games.equilibria(name).values()
        revenue = solvers.evaluate(game, known, agents=game.agents[0], precision=0.1).revenue
        yield _solved(name, game, 2e-3, 120, revenue)


def clocks() -> Iterator[Row]:
    values = {"A": stats.uniform(), "B": stats.uniform(0, 0.5)}
    pair = [Bidder.from_goods(n, values, {"A": 1, "B": 4}, 0.8, role="b") for n in ("b0", "b1")]
    two = ClockAuction(Auction(pair, "vcg", supply={"A": 1, "B": 4}), {"A": 0.15, "B": 0.07})
    three = ClockAuction(units(3, 5, [1, 1.8, 2.4]), 0.1)
    values = {"A": stats.uniform(200, 400), "B": stats.beta(2, 2, scale=300)}
    pair = [Bidder.from_goods(n, values, {"B": 3}, 0.75, 0.1, role="b") for n in ("b0", "b1")]
    rich = ClockAuction(Auction(pair, "vcg", supply={"A": 1, "B": 4}), {"A": 60, "B": 30})
    trio = [
        Bidder.from_goods(f"b{i}", {"A": stats.uniform(10, 50 + 25 * i)}, {"A": 4}, 0.85)
        for i in range(3)
    ]
    unequal = ClockAuction(Auction(trio, "vcg", supply={"A": 5}, reserves={"A": 10}), 8)
    named = {"two goods": two, "three bidders": three, "a synergy": rich, "three unequal": unequal}
    for name, clock in named.items():
        top = max(clock.truthful(a, clock.type_bounds(a)[1][None]).max() for a in clock.agents)
        yield _solved(name, clock, float(f"{2e-3 * top:.2g}"), 120, None)


def stepping() -> Iterator[Row]:
    env = auctiongym.BatchEnv(ClockAuction(auctiongym.llg(), 0.1), STEPPED)

    def run() -> None:
        seen = env.reset(seed=0)[0]
        for _ in range(STEPS):
            seen = env.step({agent: own[:, :1] for agent, own in seen.items()})[0]

    rate = STEPPED * STEPS / timed(run)[1]
    yield f"LLG clock: {rate / 1e6:.2f} million rounds/s", "1 million", rate >= 1e6


CASES = {
    "rounds-evaluate": measuring,
    "rounds-sales": sales,
    "rounds-others": others,
    "rounds-clocks": clocks,
    "rounds-stepping": stepping,
}
