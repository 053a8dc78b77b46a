"""Constant absolute risk aversion and budgets, and tables under those and under reserves."""

import numpy as np
import pytest
from helpers import ROOT
from scipy import stats
from scipy.stats import qmc

import auctiongym
import solvers
from auctiongym import Auction, Bidder, GaussianCopula, Utility

OVERDRAWN = {"budget": 0.3, "max_bid": 2, "interest": 2}
COPULA = GaussianCopula(("local_0", "local_1"), 0.5)


def varied(auction, dependence=None, **taste):
    bidders = [Bidder(b.name, b.bundles, b.priors, role=b.role, **taste) for b in auction.bidders]
    return Auction(bidders, auction.rule, dependence=dependence, reserves=auction.reserves)


def test_what_an_outcome_is_worth():
    values, payments = np.array([0.0, 3.0, 1.0]), np.array([0.0, 1.0, 2.0])
    averse = [0, (1 - np.exp(-4)) / 2, (1 - np.exp(2)) / 2]
    assert Utility(risk_aversion=2)(values, payments) == pytest.approx(averse)
    assert Utility(risk_exponent=0.5, budget=1, interest=3)(values, payments) == pytest.approx(
        [0, 2**0.5, -2]
    )
    assert np.isfinite(np.float32(Utility(risk_aversion=1e3).of_surplus(np.array(-1e6))))


@pytest.mark.parametrize(
    ("taste", "message"),
    [
        ({"risk_aversion": -1}, "risk_aversion must be finite and not negative"),
        ({"risk_aversion": 1, "risk_exponent": 0.5}, "give .* not both"),
        ({"budget": 0}, "budget must be positive"),
        ({"budget": "1m"}, "budget must be a number"),
    ],
)
def test_bad_utilities_name_the_bidder(taste, message):
    with pytest.raises(ValueError, match=f"east: {message}"):
        Bidder("east", [["A"]], stats.uniform(), **taste)


def test_toml_and_copies_keep_the_utility(tmp_path):
    text = (ROOT / "examples/llg.toml").read_text() + "risk_aversion = 2\nbudget = 1.5\n"
    (tmp_path / "own.toml").write_text(text)
    auction = auctiongym.load_auction(tmp_path / "own.toml")
    assert auction.bid_bounds("global_0")[1] == [1.5]
    assert auction.with_max_bid(3).bidders[2].preferences == Utility(risk_aversion=2, budget=1.5)
    assert auction.describe()["bidders"][2]["budget"] == 1.5
    assert auction.exact() is None and not auction.truthful_is_dominant("global_0")


LLG = auctiongym.llg(reserves=0.1)
CASES = {
    "absolute": varied(LLG, risk_aversion=2),
    "budget": varied(LLG, **OVERDRAWN),
    "budget, one winner": varied(auctiongym.single_item(3, reserves=0.2), **OVERDRAWN),
    "absolute, budget": varied(auctiongym.llg("first_price"), risk_aversion=1, **OVERDRAWN),
    "copula, budget": varied(LLG, COPULA, **OVERDRAWN),
    "copula, absolute, budget": varied(LLG, COPULA, risk_aversion=1, **OVERDRAWN),
}


@pytest.mark.parametrize("case", CASES)
def test_tables_match_auctions_that_are_run_given_the_type(case):
    auction, rows = CASES[case], 1 << 13
    agent, tables = auction.agents[0], auction.tables(auction.agents[0])
    own, bids = np.array([[0.9], [0.5], [0.6], [0.99]]), np.array([[0.7], [0.1], [0.05], [0.3]])
    uniforms = qmc.Sobol(auction.noise_dim, seed=0).random(rows)

    def play(types):
        return {a: np.where(t < 0.1, 0, np.maximum(0.7 * t, 0.1)) for a, t in types.items()}

    truth = []
    for own_type, bid in zip(own, bids, strict=True):
        types = auction.draw_types(uniforms, {agent: own_type})
        offers = play(types) | {agent: np.tile(bid, (rows, 1))}
        truth.append(auction.utility(types, offers)[agent].mean())
    types = tables.draw(uniforms)
    rivals = {a: theirs for a, theirs in play(types).items() if a != agent}
    exact = tables.utilities(types, rivals, own, bids[:, None])[:, 0]
    np.testing.assert_allclose(exact, truth, atol=2e-3 if tables.coupled else 1e-12)
    index, weight = tables.basis.features(own)
    for pairings in 1, 8:
        planes = tables.tabulate(types, rivals, bids, pairings)
        read = (np.take_along_axis(planes, index, axis=1) * weight).sum(axis=1)
        np.testing.assert_allclose(read, truth, atol=3e-3)


@pytest.mark.slow
def test_first_price_against_closed_forms():
    """With interest, the cost of a bid is what a bid is without. Under absolute risk aversion a,
    the bid solves v b' = (exp(a (v - b)) - 1) / a."""
    two = auctiongym.single_item(2)
    known = [
        (OVERDRAWN, lambda v: np.minimum(v / 2, 0.3 + (v / 2 - 0.3) / 3)),
        ({"risk_aversion": 2}, lambda v: np.log(np.expm1(2 * v + 1e-9) / (2 * v + 1e-9)) / 2),
    ]
    for taste, policy in known:
        auction = varied(two, **taste)
        assert solvers.evaluate(auction, {"bidder": policy}, precision=0.25).epsilon < 2e-4
        assert solvers.evaluate(auction, {"bidder": lambda v: v / 2}, precision=0.25).epsilon > 2e-3
