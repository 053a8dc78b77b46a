import numpy as np
import pytest
from helpers import recombined_chances
from scipy import stats

import auctiongym
import solvers
from solvers.games.structure import Structure
from solvers.support.sampling import Points
from solvers.support.workers import Workers
from solvers.utility.tables import Table


def unit_demand(goods, rule):
    """A chooser who wants any one good, against one rival for each."""
    wishes = {"chooser": list(goods)} | {good: [good] for good in goods}
    return auctiongym.Auction(
        [auctiongym.Bidder(n, [[g] for g in own], stats.uniform()) for n, own in wishes.items()],
        rule,
    )


def truthful_rivals(auction, agent, count, seed):
    profile = dict.fromkeys(auction.agents, np.copy)
    table = Table(Structure(auction), agent)
    return table.sample(profile, Points(count, auction.noise_dim, seed))


def tabulate(auction, agent, rivals, bids):
    return Table(Structure(auction), agent).planes(rivals, bids, 64, Workers())


def test_recombined_chances_match_their_closed_form():
    auction = unit_demand("AB", "first_price")
    high, low = np.sort(np.random.default_rng(0).random((2, 50)), axis=0)[::-1]
    second = low * (1 - high + low / 2)
    truth = np.column_stack([1 - (1 - high) * (1 - low) - second, second])
    bids, rivals = np.column_stack([high, low]), truthful_rivals(auction, "chooser", 8192, 0)
    planes = tabulate(auction, "chooser", rivals, bids)
    np.testing.assert_allclose(planes[:, :2], truth, atol=5e-4)
    np.testing.assert_allclose(planes[:, 2], (truth * bids).sum(axis=1), atol=5e-4)
    ((_, block),) = rivals
    binned = recombined_chances(auction, "chooser", block.bids, bids[:, ::-1])
    np.testing.assert_allclose(binned, truth[:, ::-1], atol=5e-4)


def test_recombined_chances_jump_at_an_atom():
    rivals = {"A": np.full((100, 1), 0.3), "B": np.full((100, 1), 0.3)}
    bids = np.array([[0.2999, 0], [0.3001, 0], [0.5, 0.5001], [0.5001, 0.5], [0, 0], [1, 2]])
    chances = recombined_chances(unit_demand("AB", "proxy"), "chooser", rivals, bids)
    np.testing.assert_allclose(chances, [[0, 0], [1, 0], [0, 1], [1, 0], [0, 0], [0, 1]], atol=1e-9)


def test_recombining_cuts_the_noise_and_keeps_the_mean():
    auction, bids = auctiongym.lllgg("first_price"), np.array([[0.5, 0.2], [0.55, 0.2]])
    plain, steady = [], []
    for seed in range(100):
        ((_, block),) = rivals = truthful_rivals(auction, "local_0", 500, seed)
        plain.append(np.diff(auction.tabulate("local_0", block.bids, bids)[0][:, 0]))
        steady.append(np.diff(tabulate(auction, "local_0", rivals, bids)[:, 0]))
    truth = auction.tabulate("local_0", auction.sample_values(400_000, 0), bids)[0][:, 0]
    assert np.mean(steady) == pytest.approx(truth[1] - truth[0], abs=1e-3)
    assert np.std(steady) < np.std(plain) / 3


def test_a_small_slip_beside_a_large_jump_is_found():
    """Each good costs 0.3717. A few types, far from the policy's jumps, bid slightly too little."""

    def chooser(values):
        wanted = (values == values.max(axis=1, keepdims=True)) & (values > 0.3717)
        slip = (np.abs(values - [0.83, 0.2]) < 0.004).all(axis=1, keepdims=True)
        return wanted * np.where(slip, 0.35, 0.3718)

    policies = dict.fromkeys("AB", lambda values: np.full(values.shape, 0.3717))
    auction = unit_demand("AB", "first_price")
    report = solvers.evaluate(auction, policies | {"chooser": chooser}, agents="chooser")
    assert report.epsilon == pytest.approx(0.834 - 0.3717, abs=0.008)


@pytest.mark.slow
def test_a_lone_bidder_gets_the_better_good_for_nothing():
    auction = auctiongym.Auction(unit_demand("AB", "vcg").bidders[:1], "first_price")
    result = solvers.solve(auction, 1e-4, time_limit=600)  # A tie would lose 5e-4 below.
    bids = result.profile["chooser"]([[0.094, 0.093], [0.6, 0.601]])
    assert result.converged and bids.max() < 1e-3 and bids.argmax(axis=1).tolist() == [0, 1]
