"""The means in a report, against closed forms."""

import numpy as np
import pytest
from gymnasium.spaces import Box
from helpers import engine_of
from scipy import stats

import auctiongym
import auctiongym.games
import solvers
from auctiongym.known import llg_equilibrium
from solvers.intake.inputs import unwrap
from solvers.utility.means import sampled_means
from solvers.verification.outcomes import figures_of

SHADING = 3 - 8**0.5
"""What a local takes off its value in LLG under the quadratic rule."""
INCENTIVES = 2 * (SHADING**2 * (1 - SHADING) + SHADING**3 / 3) ** 0.5


def figures(game, policies=None, seed=0, precision=1):
    view = unwrap(game)
    rows = engine_of(game).mean_rows(precision)
    return figures_of(sampled_means(view.game, view.profile(policies), rows, seed))


def test_llg_has_the_published_measures():
    report = solvers.solve(auctiongym.llg()).report
    assert report.incentives == pytest.approx(INCENTIVES, rel=1e-3)
    assert report.revenue_vs_vcg == pytest.approx(0.5327 / (7 / 12), rel=1e-3)
    assert all(error < 3e-4 * getattr(report, name) for name, error in report.stderrs.items())
    mean_bid = (1 - SHADING) ** 2 / 2
    chances = np.concatenate(list(report.win_chances.values()))
    assert chances == pytest.approx([mean_bid, mean_bid, 1 - mean_bid], abs=2e-3)
    assert sum(report.payments.values()) == pytest.approx(report.revenue, rel=1e-4)


@pytest.mark.parametrize("precision", [1, 2])
def test_first_price_raises_what_vcg_does(precision):
    found = figures(auctiongym.single_item(3), {"bidder": lambda v: 2 * v / 3}, precision=precision)
    assert found["revenue_vs_vcg"] == pytest.approx(1, abs=5e-4)
    assert found["incentives"] == pytest.approx(3**-0.5, rel=1e-4)
    assert found["win_chances"]["bidder_2"] == pytest.approx([1 / 3], abs=2e-3)
    assert found["payments"]["bidder_1"] == pytest.approx(1 / 6, abs=1e-3)


def test_the_distance_of_several_bids_is_euclidean():
    bidder = auctiongym.Bidder("east", [["A"], ["B"]], [stats.uniform(0, 3), stats.uniform(0, 4)])
    found = figures(auctiongym.Auction([bidder]), {"east": lambda v: 0 * v})
    assert found["incentives"] == pytest.approx(5 / 3**0.5, rel=1e-4)
    assert found["win_chances"]["east"].tolist() == [0.5, 0.5]
    assert found["revenue_vs_vcg"] is None  # A lone bidder pays nothing under VCG.


def test_standard_errors_have_the_size_of_the_errors():
    known = {"local": llg_equilibrium("quadratic", 1, 0)}
    runs = [figures(auctiongym.llg(), known, seed) for seed in range(16)]
    for name in ("revenue", "efficiency", "incentives", "revenue_vs_vcg"):
        stated = np.mean([run["stderrs"][name] ** 2 for run in runs]) ** 0.5
        assert 0.5 < np.std([run[name] for run in runs]) / stated < 2


def test_rules_are_measured_on_the_same_draws():
    """The core rules of LLG differ only in how the locals share the bill."""
    one, other = (figures(auctiongym.llg(rule)) for rule in ("proxy", "nearest_bid"))
    assert one["revenue_vs_vcg"] == pytest.approx(other["revenue_vs_vcg"], rel=1e-12)


def test_a_game_without_payments_has_no_measures():
    game = solvers.FunctionGame(
        {"a": stats.uniform()}, {"a": Box(0, 1, (2,))}, lambda v, b: {"a": b["a"][:, 0]}
    )
    found = figures(game)
    assert not any(found.values()) and found["incentives"] is found["revenue_vs_vcg"] is None


def test_a_wasteful_procurement_is_less_than_efficient():
    """Two halves cost 0.72 on average, and the cheaper whole 17/15."""
    no_halves = {"bidder": lambda costs: np.hstack([costs, costs])}
    found = figures(auctiongym.games.make("split_award"), no_halves)
    assert found["efficiency"] == pytest.approx(0.72 / (17 / 15), rel=1e-3)
