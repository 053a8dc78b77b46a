"""Games whose types are one number: their integrals, and the epsilon that comes from them."""

import numpy as np
import pytest
from gymnasium.spaces import Box
from scipy import stats

import auctiongym
import solvers
from auctiongym import games
from auctiongym.policies import read_profile
from solvers.games.structure import Structure
from solvers.support.workers import Workers
from solvers.utility.quadrature import Quadratures

SHARES = (np.arange(200_000) + 0.5) / 200_000


def integral(game, policies):
    made = Quadratures(Structure(game), read_profile(game, policies), 1e-4, 0, Workers())
    return made.of(game.agents[0])


def first_price(prior, reserve=0.0):
    def utility(values, bids):
        wins = {a: (1 + np.sign(bids[a] - bids[b])) / 2 for a, b in ("ab", "ba")}
        return {a: (wins[a] * (bids[a] >= reserve) * (values[a] - bids[a]))[:, 0] for a in "ab"}

    boxes = dict.fromkeys("ab", Box(0, 1, (1,)))
    return solvers.FunctionGame(dict.fromkeys("ab", prior), boxes, utility)


@pytest.mark.parametrize("prior", [stats.uniform(), stats.beta(2, 3), stats.beta(3, 1 / 3)])
def test_one_ray_is_exact(prior):
    bids = np.linspace(0, 0.61, 13)
    rays = integral(first_price(prior), {"b": lambda v: v / 2})
    found = rays.utilities(np.array([[0.9]]), bids[None, :, None])[0]
    np.testing.assert_allclose(found, (0.9 - bids) * prior.cdf(2 * bids), atol=2e-6)


def test_rays_find_a_narrow_window_of_the_rivals_types():
    rays = integral(first_price(stats.uniform()), {"b": lambda v: 0.9 * (abs(v - 0.4321) < 0.003)})
    found = rays.utilities(np.array([[1.0]]), np.array([[[0.5]]]))
    assert found[0, 0] == pytest.approx(0.5 * 0.994, abs=1e-6)


def test_rays_follow_the_two_jumps_of_a_tie():
    bids = np.arange(50) / 100
    rays = integral(first_price(stats.uniform()), {"b": lambda v: np.floor(50 * v) / 100})
    found = rays.utilities(np.array([[1.0]]), bids[None, :, None])[0]
    np.testing.assert_allclose(found, (1 - bids) * (2 * bids + 0.01), atol=2e-6)


def test_third_price_among_several_rivals():
    """Of three truthful rivals below b, the middle one bids b / 2 on average."""
    bids = np.array([0.3, 0.6, 0.9])
    rays = integral(games.make("third_price", bidders=4), None)
    found = rays.utilities(np.array([[0.7]]), bids[None, :, None])[0]
    np.testing.assert_allclose(found, bids**3 * (0.7 - bids / 2), atol=3e-3)


@pytest.mark.parametrize("policy", [lambda v: v / 2, lambda v: 1 - v, lambda v: (v > 0.3) * v])
def test_a_contest_by_rank_is_exact(policy):
    game, bids = games.make("crowdsourcing", bidders=4), np.array([0, 0.1, 0.4])
    knots = [np.array([0, 0.3, 0.3 + 1e-12, 1])]
    table = solvers.PiecewiseLinear.from_policy(policy, knots)
    found = integral(game, {"bidder": table}).utilities(np.array([[1.0]]), bids[None, :, None])[0]
    below, tied = (test(policy(SHARES), bids[:, None]).mean(axis=1) for test in (np.less, np.equal))
    # A tie is broken by a uniform draw, which beats that share of the tied rivals.
    p = below[:, None] + tied[:, None] * SHARES
    truth = (0.7 * p**3 + 0.3 * 3 * p**2 * (1 - p)).mean(axis=1) - bids
    np.testing.assert_allclose(found, truth, atol=1e-5)


def test_rays_among_very_many_rivals():
    bids = np.array([0.8, 0.95, 1.0])
    rays = integral(games.make("all_pay", bidders=20), None)
    found = rays.utilities(np.array([[1.0]]), bids[None, :, None])[0]
    np.testing.assert_allclose(found, bids**19 - bids, atol=1e-5)


def test_one_winner_agrees_with_the_auction_at_ties_and_reserves():
    auction = auctiongym.single_item(3, reserves=0.25)
    policies = {
        "bidder_1": lambda v: np.floor(4 * v) / 4,
        "bidder_2": lambda v: abs(v - 0.5) // 0.25 / 4,
    }
    bids = np.array([0, 0.2, 0.25, 0.3, 0.5, 0.75, 0.8])
    found = integral(auction, policies).utilities(np.array([[0.9]]), bids[None, :, None])[0]
    one, other = (each.reshape(-1, 1) for each in np.meshgrid(*[(np.arange(4) + 0.5) / 4] * 2))
    values = {"bidder_0": np.full(one.shape, 0.9), "bidder_1": one, "bidder_2": other}
    rivals = {agent: policy(values[agent]) for agent, policy in policies.items()}
    truth = [auction.utility(values, rivals | {"bidder_0": 0 * one + b})["bidder_0"] for b in bids]
    np.testing.assert_allclose(found, np.mean(truth, axis=1), atol=5e-4)


@pytest.mark.parametrize(
    ("game", "policy", "loss"),
    [
        (auctiongym.single_item(4), None, 27 / 256),
        (auctiongym.single_item(3, reserves=0.123), np.zeros_like, 0.877),
        (first_price(stats.uniform(), reserve=0.99), np.zeros_like, 0.01),
        (games.make("all_pay"), np.zeros_like, 0.5),
        # Type v bids 1 in the place of v, and gains v - 1/3 - 2 v^3 / 3.
        pytest.param(games.make("third_price"), None, (2**0.5 - 1) / 3, marks=pytest.mark.slow),
    ],
)
def test_losses_in_closed_form(game, policy, loss):
    policies = policy and dict.fromkeys(game.agents, policy)
    report = solvers.evaluate(game, policies, agents=game.agents[0])
    assert report.epsilon == pytest.approx(loss, abs=3 * report.stderr + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy",
    [
        lambda v: v / 2 + 0.002 * np.sin(30 * v) ** 2,
        lambda v: np.floor(100 * v) / 200,
        lambda v: np.where(abs(v - 0.6123) < 2e-4, 0.28, v / 2),
        lambda v: np.abs(v - 0.3) / 2,
    ],
    ids=["ripples", "steps", "narrow fault", "not monotone"],
)
def test_losses_against_a_dense_search(policy):
    rival = np.sort(policy(SHARES))

    def chance(bids):
        return (rival.searchsorted(bids) + rival.searchsorted(bids, "right")) / (2 * len(rival))

    types, bids = np.linspace(0, 1, 20_001), np.r_[0, rival[::-200] + 1e-12]
    played, chances = policy(types), chance(bids)
    best = np.concatenate(
        [((v[:, None] - bids) * chances).max(1) for v in np.array_split(types, 99)]
    )
    truth = (best - (types - played) * chance(played)).max()
    report = solvers.evaluate(
        first_price(stats.uniform()), dict.fromkeys("ab", policy), agents="a", precision=0.25
    )
    assert report.epsilon == pytest.approx(truth, abs=3e-5)


@pytest.mark.slow
def test_dependent_types_against_a_dense_search():
    """Under affiliated values the rival's signal is the sum of two uniform numbers."""
    rival, losses = 2 * SHARES[5::10], []
    for signal in np.linspace(0.005, 1.995, 200):
        low, high = max(signal - 1, 0), min(signal, 1)
        masses = np.maximum(np.minimum(high, rival) - np.maximum(low, rival - 1), 0)
        masses /= masses.sum()
        utilities = np.cumsum(masses * (signal + rival)) / 2 - np.cumsum(masses) * 0.6 * rival
        losses.append(utilities.max() - np.interp(signal, rival, utilities))
    game = games.make("affiliated_values")
    report = solvers.evaluate(game, {"bidder": lambda x: 0.6 * x}, precision=0.05)
    assert report.epsilon == pytest.approx(max(losses), rel=0.02)


def test_a_users_policy_is_called_sparingly():
    rows = []

    def policy(values):
        rows.append(len(values))
        return values**2 / 2

    assert solvers.evaluate(games.make("all_pay"), {"bidder": policy}).epsilon < 1e-7
    assert sum(rows) < 10**6
