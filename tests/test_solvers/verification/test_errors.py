"""The errors of a solve, and what they are made from."""

import numpy as np
import pytest
from helpers import engine_of
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder
from auctiongym.auctions.priors import SciPyPrior
from solvers.games.box import Box, bulk_of
from solvers.games.structure import Structure
from solvers.intake.inputs import unwrap
from solvers.support.workers import Workers
from solvers.utility.means import sampled_means
from solvers.verification.envelope_gap import envelope_gaps
from solvers.verification.outcomes import figures_of

LLG = {
    ("quadratic", 0): (0.5327, 0.9804),
    ("nearest_bid", 0): (0.5000, 0.9677),
    ("proxy", 0): (0.5360, 0.9817),
    ("quadratic", 0.5): (0.5202, 0.9772),
    ("proxy", 0.5): (0.5852, 0.9935),
}
"""The revenue and the efficiency of the closed forms, by rule and gamma."""


def total_gap(game, policies):
    view = unwrap(game)
    gaps = envelope_gaps(engine_of(game), view.profile(policies), game.agents, 0.0, 0, Workers())
    return sum(gaps.values())


@pytest.mark.parametrize("share", [0.3, 0.5, 0.55])
def test_the_gap_is_the_revenue_beyond_that_of_an_efficient_equilibrium(share):
    gap = total_gap(auctiongym.single_item(2), {"bidder": lambda values: share * values})
    assert gap == pytest.approx(2 * share / 3 - 1 / 3, abs=1e-5)


def test_a_jump_just_above_the_lowest_type_is_no_gap():
    """Nobody else wants A or B, so any bid above 0 wins the good for nothing."""
    chooser = Bidder("chooser", [["A"], ["B"]], stats.uniform())
    auction = Auction([chooser, Bidder("other", [["C"]], stats.uniform())], reserves=1e-9)
    assert abs(total_gap(auction, None)) < 5e-4


@pytest.mark.slow
def test_truthful_bids_less_their_gap_raise_what_vcg_does():
    auction = auctiongym.lllgg("first_price")
    report = solvers.evaluate(auction, agents="global_0", precision=0.1)
    vcg = report.revenue / report.revenue_vs_vcg
    assert report.revenue - total_gap(auction, None) == pytest.approx(vcg, abs=0.04)


@pytest.mark.parametrize(("rule", "gamma"), LLG)
@pytest.mark.parametrize(("epsilon", "widest"), [(None, 1e-3), (0.2, 1.0)])
def test_the_errors_cover_the_closed_forms_of_llg(rule, gamma, epsilon, widest):
    result = solvers.solve(auctiongym.llg(rule, gamma=gamma), epsilon)
    assert result.errors.keys() == {"revenue", "efficiency", "revenue_vs_vcg", "incentives"}
    for name, truth in zip(("revenue", "efficiency"), LLG[rule, gamma], strict=True):
        assert abs(getattr(result.report, name) - truth) - 5e-5 <= result.errors[name] <= widest


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [0.03, 0.008])
def test_a_loose_target_has_wide_errors_that_cover_lllgg(epsilon):
    """The figures of a profile that loses 2e-5."""
    result = solvers.solve(auctiongym.lllgg(), epsilon)
    for name, truth in {"revenue": 1.604, "efficiency": 0.995}.items():
        assert abs(getattr(result.report, name) - truth) <= result.errors[name]
    assert result.errors["revenue"] > 10 * result.report.stderrs["revenue"]


def test_the_integrals_of_one_winner_agree_with_sampled_auctions():
    """The bundles differ, and so do their reserves."""
    bidders = [
        Bidder("a", [["A"]], stats.expon(), risk_exponent=0.5),
        Bidder("b", [["A", "B"]], stats.uniform(0.5, 2)),
        Bidder("c", [["A", "C"]], stats.beta(2, 3), value_map=[[3]]),
    ]
    view = unwrap(Auction(bidders, "first_price", reserves={"A": 0.3, "B": 0.4}))
    profile = view.profile({"a": lambda v: 0.7 * v, "b": lambda v: 1 + np.sin(3 * v) / 2})
    assert view.game.has_one_winner
    exact = figures_of(engine_of(view.game.original).means(profile, 0, 1))
    drawn = figures_of(sampled_means(view.game, profile, 1 << 19, 0))
    for name in drawn["stderrs"]:
        assert exact[name] == pytest.approx(drawn[name], rel=1e-3)
    assert exact["payments"] == pytest.approx(drawn["payments"], abs=1e-3)


def with_outlier():
    return auctiongym.Samples(np.r_[stats.lognorm(0.5).ppf((np.arange(500) + 0.5) / 500), 1000])


@pytest.mark.parametrize(
    ("prior", "loss"), [(with_outlier(), 0.0062), (SciPyPrior(stats.lognorm(0.5), 0, 1000), 0.006)]
)
@pytest.mark.parametrize("reserves", [None, pytest.param(1e-9, marks=pytest.mark.slow)])
def test_the_verification_looks_where_the_types_are(prior, loss, reserves):
    """With a reserve it goes by tables, and otherwise by integrals."""
    locals_ = [Bidder(good, [[good]], prior, role="local") for good in "AB"]
    auction = Auction([*locals_, Bidder("both", [["A", "B"]], prior)], reserves=reserves)
    report = solvers.evaluate(auction, {"local": lambda v: np.maximum(v - 0.33, reserves or 0)})
    assert report.epsilon == pytest.approx(loss, rel=0.04)
    assert report.agents["A"].worst_value == pytest.approx([1.19], abs=0.15)
    assert report.agents["A"].ex_ante == pytest.approx(0.004, abs=0.001)  # 0.0034, and noise.


@pytest.mark.parametrize("high", [30, 1e9])
def test_a_box_gives_its_bulk_most_of_its_shares_however_long_the_tail(high):
    bounds, sample = np.array([[0, 2.0], [high, 3]]), stats.lognorm(0.5).rvs(999, random_state=0)
    box = Box(bounds, bulk_of(np.column_stack([sample, np.linspace(2, 3, 999)]), bounds))
    points = box.diagonal(101)
    np.testing.assert_array_equal(points[[0, -1]], bounds)
    np.testing.assert_allclose(points[:, 1], np.linspace(2, 3, 101))
    assert np.mean(points[:, 0] < 4) > 0.7
    np.testing.assert_allclose(box.at(box.shares(points)), points)


def test_even_priors_have_no_tails():
    game = Structure(auctiongym.lllgg())
    assert not any(game.type_box(agent).has_tails for agent in game.agents)
