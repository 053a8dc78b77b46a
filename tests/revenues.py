"""First-price auctions of one good, with their revenues by theory and by SciPy alone."""

from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats

import auctiongym
from auctiongym import games

RANKS = 1 / (1 + np.exp(-np.linspace(-23, 20.7, 200_001)))


class Sale(NamedTuple):
    """Bidders whose priors are the same object share a role."""

    priors: list[Any]
    reserve: float = 0.0
    risk_exponent: float = 1.0
    risk_aversion: float = 0.0

    def auction(self):
        risk = {"risk_exponent": self.risk_exponent, "risk_aversion": self.risk_aversion}
        bidders = [
            auctiongym.Bidder(f"b{i}", [["A"]], prior, role=f"r{self.priors.index(prior)}", **risk)
            for i, prior in enumerate(self.priors)
        ]
        return auctiongym.Auction(bidders, "first_price", reserves=self.reserve)

    def revenue(self):
        return self._equal() if len(set(self.priors)) == 1 else self._unequal()

    def welfare(self):
        """The mean of the highest value, where that meets the reserve."""
        values = np.unique([np.maximum(p.ppf(RANKS[::10]), self.reserve) for p in self.priors])
        below = np.prod([prior.cdf(values) for prior in self.priors], axis=0)
        return np.trapezoid(values, below)

    def bids(self):
        """For equal bidders: ranks from the reserve's on, and their values and bids.

        With Y the higher of the reserve and the best rival's value, a value v bids E[Y | Y < v] as
        if it had (n - 1) / r rivals, or ln E[exp(a Y) | Y < v] / a.
        """
        prior, a = self.priors[0], self.risk_aversion
        least = prior.cdf(self.reserve)
        ranks = least + (1 - least) * RANKS
        values, chances = prior.ppf(ranks), ranks ** ((len(self.priors) - 1) / self.risk_exponent)
        gains = values - values[0]
        terms = np.exp(a * gains) if a else gains
        sums = terms[0] * chances[0] + integrate.cumulative_trapezoid(terms, chances, initial=0)
        means = np.divide(sums, chances, out=terms.copy(), where=chances > 0)
        return ranks, values, values[0] + (np.log(means) / a if a else means)

    def _equal(self):
        ranks, _, bids = self.bids()
        return np.trapezoid(bids, ranks ** len(self.priors))

    def _unequal(self):
        """Shoots down from the top bid with SciPy. The state is each ln G, and the integral of
        their product. A bidder is out while its own first-order condition would have G fall.

        It is not exact enough for risk exponents under about 0.6.
        """
        tables = [prior.ppf(RANKS[::20]) for prior in self.priors]
        logs, count = np.log(RANKS[::20]), len(tables)
        strongest = max(range(count), key=lambda i: tables[i][0])
        bids = np.linspace(tables[strongest][0], min(table[0] for table in tables), 20_001)
        rivals = [p.cdf(bids) for i, p in enumerate(self.priors) if i != strongest]
        gains = (tables[strongest][0] - bids) ** self.risk_exponent * np.prod(rivals, axis=0)
        lowest = max(bids[gains.argmax()], self.reserve)
        ceiling = sorted(table[-1] for table in tables)[-2]
        unit = ceiling - lowest

        def surpluses(bid, state):
            values = [np.interp(log, logs, t) for log, t in zip(state, tables, strict=False)]
            return (np.array(values) - lowest) / unit - bid

        def slopes(bid, state):
            costs = self.risk_exponent / np.maximum(surpluses(bid, state), 1e-12)
            total = (np.cumsum(np.sort(costs))[1:] / np.arange(1, count)).min()
            return [*np.maximum(total - costs, 0), np.exp(state[:count].sum())]

        def has_stalled(path):
            keen = np.sort(surpluses(path.t, path.y))[-2] > 1e-7
            return not keen or path.y[:count].sum() < -200 or path.nfev > 200_000

        low, high, found = 0.0, 1.0, (0.0, np.zeros(count + 1))
        for _ in range(30 * (unit > 0)):
            top = (low + high) / 2
            path = integrate.LSODA(slopes, top, np.zeros(count + 1), 0, rtol=1e-7, atol=1e-10)
            while path.status == "running" and not has_stalled(path):
                path.step()
            if path.t > 0:
                high = top
            else:
                low, found = top, (top, path.y)
        unsold = np.prod([prior.cdf(self.reserve) for prior in self.priors])
        return lowest * (1 - unsold) + unit * (found[0] + found[1][-1])


def random_sale(seed):
    """2 to 10 bidders, in half the sales equal, at any scale and perhaps far from zero."""
    rng = np.random.default_rng(seed)
    scale, equal = 10 ** rng.uniform(-3, 9), rng.random() < 0.5
    shift = scale * rng.choice([0, 0, 0, 1, 1000])

    def prior(families):
        place = {"loc": shift, "scale": scale * (1 if equal else rng.uniform(0.6, 1.6))}
        return [
            stats.uniform(**place),
            stats.powerlaw(rng.uniform(0.5, 4), **place),
            stats.truncexpon(rng.uniform(1, 4), **place),
            stats.uniform(shift + scale * rng.uniform(0, 0.5), scale),
            stats.expon(**place),
            stats.lognorm(rng.uniform(0.25, 1.2), **place),
            stats.gamma(rng.uniform(0.7, 5), **place),
            stats.beta(*rng.uniform(0.6, 4, 2), **place),
            stats.pareto(rng.uniform(2.5, 5), **place),
        ][rng.integers(families)]

    kinds = [prior(9)] if equal else [prior(6) for _ in range(rng.integers(2, 4))]
    count = max(rng.integers(2, 11) if rng.random() < 0.6 else 2, len(kinds))
    priors = [kinds[i % len(kinds)] for i in range(count)]
    reserve = priors[0].ppf(rng.uniform(0.1, 0.7)) if rng.random() < 0.35 else 0.0
    risk = [
        {},
        {},
        {"risk_exponent": rng.uniform(0.3 if equal else 0.6, 0.9)},
        {"risk_aversion": 0.2 / scale},
    ]
    bounded = np.isfinite(priors[0].support()[1])
    return Sale(priors, float(reserve), **risk[rng.integers(3 + (equal and bounded))])


def uniform(low, high):
    return stats.uniform(low, high - low)


TEXTBOOK = {
    "exponential": (Sale([stats.truncexpon(20)] * 3), 0.83333, 1.5),
    "lognormal 0.5": (Sale([stats.lognorm(0.5)] * 4), 1.2139, None),
    "lognormal 1": (Sale([stats.lognorm(1)] * 3), 1.2519, None),
    "far from zero": (Sale([uniform(1000, 1001)] * 2), 1000 + 1 / 3, 1000.5),
    "averse, in millions": (Sale([uniform(0, 1e6)] * 2, risk_exponent=0.5), 4e6 / 9, 2e6 / 3),
    "weak and strong": (Sale([uniform(0, 1), uniform(0, 2)]), 0.45901, 2 / 3),
    "ring of 4": (Sale([stats.powerlaw(4), uniform(0, 1)]), 0.50543, 0.63738),
    "ring of 100": (Sale([stats.powerlaw(100), uniform(0, 1)]), 0.65804, 0.73910),
    "shifted": (Sale([uniform(0, 1), uniform(0.5, 1.5)]), 0.57292, 0.71875),
    "apart": (Sale([uniform(0, 5), uniform(6, 7)]), 3.9910, 13 / 3),
    "far apart": (Sale([uniform(0, 1), uniform(2, 3)]), 1.0, 1.0),
}
"""Sales with their revenue and their top bid. The rings are from Marshall, Meurer, Richard and
Stromquist (1994), the shifted pair from Kaplan and Zamir (2012), and the last from Maskin and Riley
(2000)."""


def position_auction(top=1.0):
    """Three bidders for slots with the click rates 1 and 0.5. Each winner pays the next bid. With
    values up to 1, they bid ln(1 + v) and pay 0.5 in all."""

    def outcome(own, rivals):
        bid, (one, other) = own[..., 0], (each[..., 0] for each in rivals)
        higher, lower = np.maximum(one, other), np.minimum(one, other)
        first = (1 + np.sign(bid - higher)) / 2
        second = (1 + np.sign(bid - lower)) / 2 - first
        return (first + second / 2)[..., None], first * higher + second / 2 * lower

    bidder = games.Role("bidder", 3, types={"value": (0, top)}, bids={"bid": (0, 2 * top)})
    return games.Mechanism([bidder], outcome, optimum="truthful")
