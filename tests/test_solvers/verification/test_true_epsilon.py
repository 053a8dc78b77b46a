"""The verification against truths that share no code with it."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder

GOODS = "ABCDEFG"
PRICE, UNIFORM = 0.25, stats.uniform()


def shop(count, prior=UNIFORM):
    """A chooser who wants any one of some goods, each of which costs `PRICE` under VCG."""
    chooser = Bidder("chooser", [[good] for good in GOODS[:count]], prior)
    rivals = [Bidder(good, [[good]], prior) for good in GOODS[:count]]
    return Auction([chooser, *rivals], "vcg")


def in_patch(values):
    """A cube with a ten-thousandth of all types."""
    return (np.abs(values - 0.55) < 1e-4 ** (1 / values.shape[1]) / 2).all(axis=1)


def on_face(values):
    """A hundredth of one face, with no thickness."""
    side = 0.01 ** (1 / (values.shape[1] - 1))
    return (values[:, 0] == 1) & (np.abs(values[:, 1:] - 0.5) < side / 2).all(axis=1)


def at_corner(values):
    return (values == np.arange(values.shape[1]) % 2).all(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 4, 7])
@pytest.mark.parametrize("planted", [in_patch, on_face, at_corner])
def test_a_planted_loss_is_found(planted, count):
    """The planted types bid nothing, and so lose their best value less the price."""
    policies = dict.fromkeys(GOODS[:count], lambda values: np.full(values.shape, PRICE))
    policies["chooser"] = lambda values: np.where(planted(values)[:, None], 0.0, values)
    report = solvers.evaluate(shop(count), policies, agents="chooser", precision=0.25)
    best = 0.55 + 1e-4 ** (1 / count) / 2 if planted is in_patch else 1.0
    assert 0.999 * (best - PRICE) <= report.epsilon <= best - PRICE + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("corner", [(1.53, 0.87), (9.7, 12.1)])
def test_a_long_tail_hides_no_small_loss(corner):
    """The planted types shade by d, and so forgo every surplus under d. One of them is found."""
    prior, side, shading = stats.lognorm(1), 0.02 * max(corner), 0.15 * max(corner) ** 1.3

    def chooser(values):
        planted = ((values >= corner) & (values <= np.add(corner, side))).all(axis=1)
        return values - shading * planted[:, None]

    report = solvers.evaluate(shop(2, prior), {"chooser": chooser}, agents="chooser")
    prices = prior.ppf(stats.qmc.Sobol(2, seed=0).random(1 << 20))
    corners = corner + side * np.array(list(product((0, 1), repeat=2)))
    surplus = np.maximum((corners[:, None] - prices).max(axis=2), 0)
    losses = (surplus * (surplus < shading)).mean(axis=1)
    assert 0.95 * losses.min() <= report.epsilon <= 1.05 * losses.max()


def dense_search(policy, rivals, types, bids):
    """The largest loss of a chooser under first price. It gets the good that it leads by most."""

    def planes(offers):
        found = []
        for some in np.array_split(offers.astype(np.float32), 1 + len(offers) // 50):
            leads = some.T[:, :, None] - rivals[:, None]
            won = (leads >= np.maximum(leads.max(axis=0), 1e-12)).mean(axis=2).T
            found.append(np.column_stack([won, -(won * some).sum(axis=1)]))
        return np.vstack(found)

    played, where = np.unique(policy(types), axis=0, return_inverse=True)
    features, offered = np.column_stack([types, np.ones(len(types))]), planes(bids)
    best = np.concatenate([(some @ offered.T).max(axis=1) for some in np.array_split(features, 50)])
    return (best - (features * planes(played)[where.ravel()]).sum(axis=1)).max()


@pytest.mark.slow
def test_a_dense_search_finds_no_more_than_was_reported():
    auction = Auction(shop(3).bidders, "first_price")
    result = solvers.solve(auction, 0.01)
    shares = stats.qmc.Sobol(3, seed=0).random(1 << 14)
    rivals = np.array([result.profile[g](shares[:, [j]])[:, 0] for j, g in enumerate("ABC")], "f")
    types = np.array(list(product(np.linspace(0, 1, 49), repeat=3)))
    bids = np.array(list(product(np.linspace(0, 0.5, 21), repeat=3))) + [1e-4, 2e-4, 3e-4]
    found = dense_search(result.profile["chooser"], rivals, types, bids)
    reported = result.report.agents["chooser"].epsilon
    assert result.converged and 0.6 * reported <= found <= 1.1 * reported


def averse_utilities(value, bids, partners):
    """A local's mean root of its surplus in quadratic LLG, with the global's bid integrated."""
    bids, total = bids[:, None], 0.0
    knees = [
        0 * (bids + partners),
        np.minimum(bids, partners),
        np.maximum(bids, partners),
        bids + partners,
    ]
    surplus = [
        value - (g + np.maximum(g - partners, 0) - np.maximum(g - bids, 0)) / 2 for g in knees
    ]
    for j in range(3):
        x, y = surplus[j], surplus[j + 1] - 1e-9
        total += (knees[j + 1] - knees[j]) * (abs(x) ** 1.5 - abs(y) ** 1.5) / (1.5 * (x - y))
    return total.mean(axis=1) / 2


def test_a_risk_averse_loss_matches_its_integral():
    bidders = [
        Bidder(b.name, b.bundles, b.priors, role=b.role, risk_exponent=0.5)
        for b in auctiongym.llg().bidders
    ]
    report = solvers.evaluate(Auction(bidders), {"local": lambda values: 0.7 * values})
    partners, losses = 0.7 * (np.arange(400) + 0.5) / 400, []
    for value in np.linspace(0, 1, 51):
        utilities = averse_utilities(value, value * np.r_[0.7, np.linspace(0, 1.2, 121)], partners)
        losses.append(utilities.max() - utilities[0])
    assert report.epsilon == pytest.approx(max(losses), rel=0.02)
