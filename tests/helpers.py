"""What tests in several folders share."""

from pathlib import Path

import numpy as np
from scipy import stats

import auctiongym
import solvers
from auctiongym.known import llg_equilibrium
from solvers.engines.choice import engine_for
from solvers.games.structure import Structure

ROOT = Path(__file__).parent.parent


def engine_of(game):
    return engine_for(Structure(game))


def slow_method(monkeypatch, seconds):
    """A method whose steps gain nothing, and alone move the clock, by so many `seconds` each."""
    clock = [0.0]

    class Slow:
        def step(self, problem, profile, iteration, memory):
            clock[0] += seconds
            return solvers.Step(profile, 1.0, settled=True)

    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    return Slow()


def recombined_chances(auction, *facing):
    return auction.tabulate(*facing)[0] + auction.recombine(*facing)


def random_auction(rule, seed):
    rng = np.random.default_rng(seed)
    bundles = [
        "".join(rng.choice(list("ABCDEFG"), rng.integers(1, 4), replace=False)) for _ in range(12)
    ]
    return auction_of(
        [" ".join(part) for part in np.split(np.array(bundles), [1, 2, 3, 5, 7, 9])], rule
    )


def auction_of(wishes, rule):
    bidders = [
        auctiongym.Bidder(f"b{i}", [list(goods) for goods in wish.split()], stats.uniform())
        for i, wish in enumerate(wishes)
    ]
    return auctiongym.Auction(bidders, rule)


def two_for_one(rule="first_price", **east):
    """East wants either good, and has one rival for each."""
    rivals = [auctiongym.Bidder(good, [[good]], stats.uniform()) for good in "AB"]
    chooser = auctiongym.Bidder("east", [["A"], ["B"]], stats.uniform(), **east)
    return auctiongym.Auction([chooser, *rivals], rule)


def awkward_bids(auction, count, seed):
    """Ordinary, equal, zero, tiny and huge bids, and mixtures of them."""
    rng = np.random.default_rng(seed)
    kind = np.arange(count)[:, None] % 6
    bids = {}
    for agent, values in auction.sample_values(count, rng).items():
        values = np.where(kind == 1, np.round(values * 4) / 4, values)
        values = np.where((kind == 2) & (rng.random(values.shape) < 0.4), 0, values)
        mixed = rng.choice([0, 1e-6, 1, 1], values.shape)
        bids[agent] = values * np.select([kind == 3, kind == 4, kind == 5], [1e-9, 1e9, mixed], 1)
    return bids


DOMAINS = {
    "llg": auctiongym.llg,
    "lllgg": auctiongym.lllgg,
    "random": lambda r: random_auction(r, 3),
}


VALUES = np.linspace(0, 1, 4001)[:, None]


def distance(result, *setting):
    return np.abs(result.profile["local_0"](VALUES) - llg_equilibrium(*setting)(VALUES)).max()


def interrupt_at(iteration):
    def listener(row):
        if row.iteration == iteration:
            raise KeyboardInterrupt

    return listener
