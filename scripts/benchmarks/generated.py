"""Small auctions drawn at random, such as a designer might write. Top values are about 1."""

import numpy as np
from scipy import stats

import auctiongym
from auctiongym.pricing.rules import RULES

_RULES = (*RULES, "weighted")
_RULE_CHANCES = (0.25, 0.12, 0.12, 0.12, 0.04, 0.27, 0.08)


def _bundles(rng, goods):
    """One to four bundles. Each further one extends, overlaps or ignores an earlier one."""
    count, found = rng.integers(1, 5), []
    while len(found) < count:
        bundle = set(rng.choice(goods, rng.integers(1, min(len(goods), 4) + 1), replace=False))
        kind = rng.choice(["nested", "overlapping", "any"]) if found else "any"
        if kind != "any":
            earlier = found[rng.integers(len(found))]
            bundle = {*(earlier if kind == "nested" else earlier[:1]), rng.choice(goods)}
        if sorted(bundle) not in found:
            found.append(sorted(bundle))
    return [[str(good) for good in bundle] for bundle in found]


def _prior_family(rng):
    """What makes a prior of one kind for any top value."""
    start, kind = rng.choice([0, 0, 0.3, 0.5]), rng.integers(6)
    shape, draws = rng.choice([0.7, 2, 3], 2), rng.beta(2, 2, 40)

    def prior(top):
        low, width = start * top, (1 - start) * top
        return [
            lambda: stats.uniform(low, width),
            lambda: stats.uniform(low, width),
            lambda: stats.beta(*shape, loc=low, scale=width),
            lambda: stats.truncnorm(-2, 2, loc=low + width / 2, scale=width / 4),
            lambda: stats.powerlaw(shape[0], loc=low, scale=width),
            lambda: auctiongym.Samples(low + width * np.r_[0, draws, 1]),
        ][kind]()

    return prior


def random_auction(seed):
    """2 to 6 bidders and 3 to 6 goods. One bidder in eight has a ceiling below its top value."""
    rng = np.random.default_rng(seed)
    goods = list("ABCDEF"[: rng.integers(3, 7)])
    wishes = [_bundles(rng, goods) for _ in range(rng.integers(2, 7))]
    largest, bidders = max(len(bundle) for bundles in wishes for bundle in bundles), []
    for number, bundles in enumerate(wishes):
        prior, per_good = _prior_family(rng), rng.uniform(0.8, 1.2) / largest
        tops = [per_good * len(bundle) for bundle in bundles]
        ceiling = rng.uniform(0.5, 0.9) * max(tops) if rng.random() < 1 / 8 else None
        priors = list(map(prior, tops))
        bidders.append(auctiongym.Bidder(f"b{number}", bundles, priors, max_bid=ceiling))
    rule = str(rng.choice(_RULES, p=_RULE_CHANCES))
    if rule == "weighted":
        choices = ("vcg", "bid", "zero"), ("vcg", "bid", "inverse_bid")
        rule = auctiongym.WeightedCore(*map(rng.choice, choices))
    return auctiongym.Auction(bidders, rule)
