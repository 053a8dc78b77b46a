"""LLG under the weighted rules, whose best responses may jump, cycle or pass the usual bids."""

import numpy as np
import pytest
from helpers import VALUES, distance, interrupt_at
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder


def dense_loss(auction, policy, gamma):
    """A local's largest loss over a grid of types and bids, from whole auctions.

    The global's bid is uniform on [0, 2], and is tried only where it loses: below, between
    and above the locals' bids.
    """
    values, shares = np.linspace(0, 1, 41), (np.arange(24) + 0.5) / 24
    played, grid = policy(values[:, None])[:, 0], np.linspace(0, 2, 81)

    def outcomes(own, other):
        ends = np.sort(np.stack(np.broadcast_arrays(0, own, other, own + other), -1)).clip(0, 2)
        widths = np.diff(ends)[..., None]
        beaten = ends[..., :-1, None] + widths * shares
        columns = np.broadcast_arrays(own[..., None, None], other[..., None, None], beaten)
        bids = {a: each.reshape(-1, 1) for a, each in zip(auction.agents, columns, strict=True)}
        paid = auction.run(bids).payments["local_0"].reshape(beaten.shape)
        return np.array([ends[..., -1], (paid * widths).mean(axis=-1).sum(axis=-1)]) / 2

    partners = policy((np.arange(100)[:, None] + 0.5) / 100)[:, 0]
    bids = np.r_[played, grid]
    apart = outcomes(bids[:, None], partners).mean(axis=-1)[:, None]
    chances, payments = (1 - gamma) * apart + gamma * outcomes(bids, played[:, None])
    utilities = values[:, None] * chances - payments
    return (utilities.max(axis=1) - np.diag(utilities)).max()


@pytest.mark.parametrize(
    ("rule", "gamma"), [("zero:inverse_bid:10", 0), ("bid:vcg:2", 0.5), ("shapley:vcg_payoff:5", 1)]
)
def test_a_loss_is_that_of_a_dense_search(rule, gamma):
    auction = auctiongym.llg(rule, gamma=gamma)
    policy = solvers.PiecewiseLinear([[0, 0.5, 1]], [[0], [0.3], [0.9]])
    report = solvers.evaluate(auction, {"local": policy})
    assert report.epsilon == pytest.approx(dense_loss(auction, policy, gamma), rel=0.01)


def test_a_strategy_jumps_and_bids_above_the_usual():
    auction = auctiongym.llg("vcg:inverse_bid:10")
    result = solvers.solve(auction, 1e-4)
    bids = result.profile["local_0"](VALUES)[:, 0]
    assert result.converged and np.diff(bids).max() > 0.1 and bids.max() > 1.3
    assert dense_loss(auction, result.profile["local_0"], 0) < 1e-3


def test_the_rule_nearest_to_zero_has_the_proxy_equilibrium():
    result = solvers.solve(auctiongym.llg("zero:equal", 2, 0.5))
    assert result.converged and distance(result, "proxy", 2, 0.5) < 0.002


def test_a_prior_with_an_infinite_density():
    """Under the quadratic rule a local shades its bid by half of its partner's mean bid."""
    prior = stats.beta(3, 1 / 3)
    locals_ = [Bidder(good, [[good]], prior, role="local") for good in "AB"]
    result = solvers.solve(Auction([*locals_, auctiongym.llg().bidders[2]]))
    mean = result.profile["A"](prior.ppf((np.arange(500)[:, None] + 0.5) / 500)).mean()
    assert result.converged
    assert result.profile["A"]([0.8])[0] == pytest.approx(0.8 - mean / 2, abs=2e-4)


@pytest.mark.slow
def test_types_that_are_almost_equal_spread_their_bids():
    locals_ = [Bidder(good, [[good]], stats.beta(3, 1 / 3), role="local") for good in "AB"]
    result = solvers.solve(Auction([*locals_, auctiongym.llg().bidders[2]], "vcg:vcg:2"), 1e-4)
    assert result.converged and np.diff(result.profile["A"]([[0.999], [1]])[:, 0])[0] > 0.03


def test_locals_that_differ_are_solved_apart():
    wishes = {"small": ("A", 0.5), "large": ("B", 1.5), "global": ("AB", 2)}
    bidders = [
        Bidder(n, [list(goods)], stats.uniform(0, top)) for n, (goods, top) in wishes.items()
    ]
    assert solvers.solve(Auction(bidders, "mirrored_shapley:inverse_shapley:3")).converged


def test_a_search_that_cycles_resumes_to_the_same_answer(tmp_path):
    auction, path = auctiongym.llg("bid:bid:5"), tmp_path / "run.npz"
    solvers.solve(auction, 1e-3, checkpoint=path, progress=interrupt_at(6))
    resumed, whole = solvers.solve(auction, 1e-3, checkpoint=path), solvers.solve(auction, 1e-3)
    assert whole.converged and resumed.report.to_dict() == whole.report.to_dict()


@pytest.mark.slow
def test_no_certificate_where_a_payment_may_fall():
    falling = auctiongym.llg("vcg:inverse_bid:5")
    bids = {"local_0": [[0.5], [0.7]], "local_1": [[0.6], [0.6]], "global_0": [[0.4], [0.4]]}
    assert np.diff(falling.run(bids).payments["local_0"])[0] < 0
    proof = solvers.bound(falling, {}, cells=20, precision=0.1)
    assert not proof.certified and proof.epsilon >= solvers.evaluate(falling, proof.profile).epsilon
    with pytest.raises(ValueError, match="independent"):
        solvers.bound(auctiongym.llg("vcg:inverse_bid:5", gamma=0.5), {})
    assert solvers.bound(auctiongym.llg("vcg:equal"), {}, cells=20).certified


@pytest.mark.parametrize("rule", ["vcg", "first_price", "proxy", "shapley:vcg_payoff:10"])
def test_outcomes_by_quadrature_are_those_of_samples(rule):
    """A user's function is sampled, and a table is integrated."""
    auction = auctiongym.llg(rule, 2, 0.3)
    table = solvers.PiecewiseLinear([[0, 0.3, 0.7, 0.7001, 1]], [[0], [0], [0.4], [0.8], [1.3]])
    integrated, sampled = (
        solvers.evaluate(auction, {"local_0": policy}, precision=0.1, agents="global")
        for policy in (table, lambda values: table(values))
    )
    assert max(integrated.stderrs.values()) < 1e-4
    for name in ("revenue", "efficiency", "incentives", "revenue_vs_vcg", "payments"):
        assert getattr(integrated, name) == pytest.approx(getattr(sampled, name), abs=2e-3)


def test_outcomes_of_truthful_bids():
    report = solvers.evaluate(auctiongym.llg("vcg"))
    assert report.revenue == pytest.approx(7 / 12, abs=2e-6)
    assert report.agents["global_0"].utility == pytest.approx(7 / 24, abs=2e-6)
