"""Generated auctions in which each bidder has a few possible values."""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy import stats

import auctiongym

RULES = "first_price", "quadratic", "first_price", "proxy", "nearest_bid", "proportional"


def drawn(seed: int) -> auctiongym.Auction:
    """Two to four bidders with one or two bundles each, and two to five values for a bundle."""
    rng = np.random.default_rng(seed)
    goods, scale = "ABC"[: rng.integers(1, 4)], 10.0 ** rng.integers(-1, 4)
    bundles = [list(each) for size in range(len(goods)) for each in combinations(goods, size + 1)]
    bidders = []
    for number in range(rng.integers(2, 5)):
        own = rng.choice(len(bundles), min(rng.integers(1, 3), len(bundles)), replace=False)
        priors = []
        for place in own:
            count = rng.integers(2, 6)
            values = scale * len(bundles[place]) * np.sort(rng.choice(20, count, replace=False) + 1)
            priors.append(stats.rv_discrete(values=(values / 20, rng.dirichlet([3] * count)))())
        bidders.append(auctiongym.Bidder(f"bidder_{number}", [bundles[p] for p in own], priors))
    return auctiongym.Auction(bidders, RULES[rng.integers(len(RULES))])


def top_value(auction: auctiongym.Auction) -> float:
    return float(auction.worth({a: auction.type_bounds(a)[1][None] for a in auction.agents}).max())
