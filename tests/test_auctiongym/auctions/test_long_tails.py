"""LLG's integrals, for priors whose types fill little of their boxes."""

import numpy as np
import pytest
from scipy import stats

from auctiongym import Auction, Bidder, Samples
from auctiongym.auctions.priors import SciPyPrior
from auctiongym.auctions.truthful import Truthful

LOGNORMAL = stats.lognorm(0.5)
PRIORS = {
    "uncut": stats.lognorm(1),
    "cut at 1e3": SciPyPrior(LOGNORMAL, 0, 1e3),
    "cut at 1e9": SciPyPrior(LOGNORMAL, 0, 1e9),
    "pareto": stats.pareto(2.5, scale=0.5),
    "outlier": Samples(np.r_[LOGNORMAL.ppf((np.arange(500) + 0.5) / 500), 1000]),
    "repeats": Samples([1] * 9 + [2]),
}


def shaped(prior, rule):
    bundles = {"one": ["A"], "two": ["B"], "both": ["A", "B"]}
    auction = Auction([Bidder(name, [goods], prior) for name, goods in bundles.items()], rule)
    profile = dict.fromkeys(["one", "two"], lambda v: np.maximum(v - 0.33, 0))
    return auction, profile | {"both": Truthful(auction, "both")}


@pytest.mark.parametrize("rule", ["quadratic", "vcg:bid"])
@pytest.mark.parametrize("name", PRIORS)
def test_integrals_equal_the_means_of_auctions(name, rule):
    auction, profile = shaped(PRIORS[name], rule)
    types = auction.draw_types(stats.qmc.Sobol(3, seed=0).random(1 << 16))
    bids = {agent: profile[agent](types[agent]) for agent in auction.agents}
    won, paid = auction.mean_outcome(bids | {"one": np.full_like(bids["one"], 0.7)})
    found = auction.exact().table("one", profile, 512).independent(np.array([0.7]))
    assert np.ravel(found) == pytest.approx([won["one"].mean(), paid["one"].mean()], abs=2e-3)


@pytest.mark.parametrize(
    ("name", "mean"), [("uncut", np.exp(0.5)), ("cut at 1e9", np.exp(0.125)), ("pareto", 5 / 6)]
)
def test_means_count_the_tail(name, mean):
    """Locals who outbid every type of the global win all of their values."""
    auction, profile = shaped(PRIORS[name], "quadratic")
    profile |= dict.fromkeys(["one", "two"], lambda v: v + 1e9)
    assert auction.exact().means(profile, 512)["one"].value == pytest.approx(mean, rel=2e-4)
