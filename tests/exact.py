"""Winners and payments by brute force in rational arithmetic. It shares no code with the engines.

Bidders are lists of ``(bundle, bid)``, a bundle being ``{good: count}``. An allocation has, for
each bidder, the place of the bid that it wins, or None.
"""

from collections import Counter
from fractions import Fraction
from itertools import combinations, product
from math import factorial

FLOOR = Fraction(1, 10**6)


def subsets(items):
    return [s for size in range(len(items) + 1) for s in combinations(items, size)]


def dot(left, right):
    return sum(a * b for a, b in zip(left, right, strict=True))


def solve(matrix, right):
    """Gauss-Jordan elimination for a positive definite matrix."""
    rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]
    for i in range(len(rows)):
        pivot = rows[i] = [Fraction(entry) / rows[i][i] for entry in rows[i]]
        for j, row in enumerate(rows):
            if j != i and row[i]:
                rows[j] = [a - row[i] * b for a, b in zip(row, pivot, strict=True)]
    return [row[-1] for row in rows]


def nearest(point, weights, limits):
    """The x with the least sum of (x - point)^2 / weights, for which ``normal . x <= limit`` holds
    for all `limits`. The conditions that prove it optimal are asserted."""
    x, active = list(point), {}
    while (worst := max(limits, key=lambda n: dot(n, x) - limits[n])) and (
        dot(worst, x) > limits[worst]
    ):
        multiplier = 0
        while worst not in active:
            scaled = [[w * a for w, a in zip(weights, n, strict=True)] for n in [*active, worst]]
            gram = [[dot(n, other) for other in scaled] for n in active]
            parts = solve([row[:-1] for row in gram], [row[-1] for row in gram])
            move = [column[-1] - dot(parts, column[:-1]) for column in zip(*scaled, strict=True)]
            rates = dict(zip(active, parts, strict=True))
            steps = {n: active[n] / rate for n, rate in rates.items() if rate > 0}
            if any(move):
                steps = {worst: (dot(worst, x) - limits[worst]) / dot(worst, move)} | steps
            first = min(steps, key=steps.get)
            x = [a - steps[first] * b for a, b in zip(x, move, strict=True)]
            active = {n: active[n] - steps[first] * rates[n] for n in active if n != first}
            multiplier += steps[first]
            if first == worst:
                active[worst] = multiplier
    assert all(m >= 0 and dot(n, x) == limits[n] for n, m in active.items())
    for i, weight in enumerate(weights):
        assert point[i] - x[i] == weight * sum(m * n[i] for n, m in active.items())
    return x


class Sale:
    """One auction. Pass decimals as strings or fractions, since a float is taken as it is."""

    def __init__(self, bidders, supply=None, reserves=None):
        supply, reserves = supply or {}, reserves or {}
        self.reserves = [
            [sum(n * Fraction(reserves.get(g, 0)) for g, n in bundle.items()) for bundle, _ in own]
            for own in bidders
        ]
        self.net = [
            [Fraction(bid) - least for (_, bid), least in zip(own, theirs, strict=True)]
            for own, theirs in zip(bidders, self.reserves, strict=True)
        ]
        self.totals = {}
        for picks in product(*([None, *(j for j, b in enumerate(n) if b >= 0)] for n in self.net)):
            won = [(i, j) for i, j in enumerate(picks) if j is not None]
            sold = sum((Counter(bidders[i][j][0]) for i, j in won), Counter())
            if all(count <= supply.get(good, 1) for good, count in sold.items()):
                self.totals[picks] = sum(self.net[i][j] for i, j in won)
        self.everybody = tuple(range(len(bidders)))
        self.worth = dict.fromkeys(subsets(self.everybody), Fraction(0))
        for picks, total in self.totals.items():
            winners = tuple(i for i in self.everybody if picks[i] is not None)
            self.worth[winners] = max(self.worth[winners], total)
        for some in self.worth:
            smaller = (self.worth[some[:i] + some[i + 1 :]] for i in range(len(some)))
            self.worth[some] = max([self.worth[some], *smaller])

    def best_allocations(self):
        """Those with the largest net total to which no bid can be added."""
        return [
            picks
            for picks, total in self.totals.items()
            if total == self.worth[self.everybody]
            and not any(
                (*picks[:i], j, *picks[i + 1 :]) in self.totals
                for i in self.everybody
                for j in range(len(self.net[i]) * (picks[i] is None))
            )
        ]

    def cap(self, some):
        others = tuple(i for i in self.everybody if i not in some)
        return self.worth[self.everybody] - self.worth[others]

    def shapley(self, i):
        """The mean of what the bidder adds, over the orders of all bidders and the seller."""
        n = len(self.everybody)
        return sum(
            Fraction(factorial(len(s) + 1) * factorial(n - 1 - len(s)), factorial(n + 1))
            * (self.worth[tuple(sorted((*s, i)))] - self.worth[s])
            for s in self.worth
            if i not in s
        )

    def payments(self, picks, rule):
        """Each bidder's payment in an allocation, under a named rule or a `WeightedCore`."""
        winners = [i for i in self.everybody if picks[i] is not None]
        bids = {i: self.net[i][picks[i]] for i in winners}
        reserves = {i: self.reserves[i][picks[i]] for i in winners}
        name = {"quadratic": "vcg:equal", "nearest_bid": "bid:equal"}.get(str(rule), str(rule))
        if name == "first_price" or not any(bids.values()):
            paid = bids
        elif name == "vcg":
            paid = {i: bids[i] - self.cap([i]) for i in winners}
        elif name in ("proxy", "proportional"):
            shares = dict.fromkeys(winners, 1) if name == "proxy" else bids
            level = max(
                (sum(bids[i] for i in s) - self.cap(s)) / total
                for s in subsets(winners)
                if (total := sum(shares[i] for i in s))
            )
            paid = {i: min(bids[i], level * shares[i]) for i in winners}
        else:
            paid = self._least_revenue(bids, reserves, *name.split(":"))
        return [paid[i] + reserves[i] if i in paid else Fraction(0) for i in self.everybody]

    def _least_revenue(self, bids, reserves, reference, weighting, amplification="1"):
        amounts = {"bid": bids, "zero": dict.fromkeys(bids, 0), "reserve": reserves}
        for name, payoff in ("vcg", lambda i: self.cap([i])), ("shapley", self.shapley):
            amounts[f"{name}_payoff"] = payoffs = {i: payoff(i) for i in bids}
            amounts[name] = {i: bids[i] - payoffs[i] for i in bids}
        weights = [1] * len(bids)
        if weighting != "equal":
            top = max((reserves if weighting == "reserve" else bids).values()) or 1
            power = float(amplification) * (-1 if weighting.startswith("inverse_") else 1)
            sizes = amounts[weighting.removeprefix("inverse_")].values()
            # A root is irrational, and a weight's last digits move the payments only in theirs.
            weights = [Fraction(float(max(size / top, FLOOR)) ** power) for size in sizes]
        limits = {tuple(int(i == j) for j in bids): bids[i] for i in bids}
        for some in subsets(list(bids))[1:]:
            limits[tuple(-(j in some) for j in bids)] = self.cap(some) - sum(bids[i] for i in some)
        # A steep enough charge on revenue is exact: the least revenue comes before the distance.
        steep = 10**9 * max(self.worth.values()) / min(weights)

        def near(point):
            pulled = [r - steep * w for r, w in zip(point, weights, strict=True)]
            return nearest(pulled, weights, limits)

        point = list(amounts[reference.removeprefix("mirrored_")].values())
        paid = near(point)
        if reference.startswith("mirrored_") and (excess := sum(point) - sum(paid)) > 0:
            paid = near([r - 2 * excess / len(point) for r in point])
        return dict(zip(bids, paid, strict=True))
