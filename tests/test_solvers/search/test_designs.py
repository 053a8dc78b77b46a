"""Procurement, credits and discrete values, against closed forms and brute force."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder, games
from auctiongym.known import llg_equilibrium

U = stats.uniform(0, 1)
SHARES = np.linspace(0.05, 0.95, 19)


def equal(count, prior, rule="first_price", **terms):
    return Auction([Bidder(f"b{i}", [["A"]], prior, role="b") for i in range(count)], rule, **terms)


def is_covered(result, revenue, share=2e-3):
    return abs(result.report.revenue - revenue) <= result.errors["revenue"] <= share * abs(revenue)


@pytest.mark.parametrize("count", [2, 4])
def test_sellers_mark_their_costs_up(count, tmp_path):
    auction = equal(count, U, reserves=1, procurement=True)
    solvers.solve(auction).save(tmp_path / "result.npz")
    result, costs = solvers.load(tmp_path / "result.npz"), SHARES[:, None]
    assert is_covered(result, -2 / (count + 1))
    np.testing.assert_allclose(result.profile["b0"](costs), costs + (1 - costs) / count, atol=1e-3)
    assert solvers.evaluate(auction, result).epsilon < 1e-4
    text = str(result) + result.to_html()
    assert all(word in text for word in ["spending", "cost -> ask", "sellers"])
    assert "revenue" not in text and "value of" not in text


def test_llg_as_a_procurement_keeps_its_integrals_and_its_certificate():
    auction = Auction(auctiongym.llg().bidders, reserves=1, procurement=True)
    result, costs = solvers.solve(auction), SHARES[:, None]
    assert result.methods == ["envelope"] and is_covered(result, -1.4673)
    assert result.report.efficiency == pytest.approx(0.9804, abs=5e-4)
    expected = 1 - llg_equilibrium()(1 - costs)
    np.testing.assert_allclose(result.profile["local_0"](costs), expected, atol=3e-3)
    proof = solvers.bound(auction, result)
    assert proof.certified and proof.epsilon < 1e-5


def test_an_ask_above_the_reserve_is_no_ask():
    """Against a rival who always declines, the cost 0 should ask the whole reserve."""
    auction = equal(2, U, reserves=1, procurement=True)
    report = solvers.evaluate(auction, {"b1": lambda costs: 1.1 + 0 * costs}, agents="b0")
    seller = report.agents["b0"]
    assert (seller.epsilon, *seller.worst_value, *seller.best_bid) == pytest.approx(
        (1, 0, 1), abs=1e-3
    )
    assert report.revenue == pytest.approx(-0.5, abs=1e-3)


@pytest.mark.slow
def test_a_procurement_of_packages_has_the_losses_of_brute_force():
    costs = {"A": stats.uniform(0.2, 1), "B": stats.uniform(0, 0.5)}
    sellers = [Bidder.from_goods("wide", costs, synergy=-0.2), Bidder("narrow", [["A"]], U)]
    auction = Auction(sellers, "first_price", reserves={"A": 0.9, "B": 0.6}, procurement=True)
    found = solvers.evaluate(auction, {"narrow": lambda c: 0.3 + 0.7 * c}).agents["wide"]
    rivals = (np.arange(2000)[:, None] + 0.5) / 2000
    types = {"wide": np.tile(found.worst_value, (2000, 1)), "narrow": rivals}

    def utility(ask):
        asks = {"wide": np.tile(ask, (2000, 1)), "narrow": 0.3 + 0.7 * rivals}
        return auction.utility(types, asks)["wide"].mean()

    assert utility(found.best_bid) == pytest.approx(found.epsilon, abs=2e-3)
    grid = product(*(np.linspace(0.3, 1.02, 9) * top for top in (0.9, 0.6, 1.5)))
    assert max(map(utility, grid)) <= found.epsilon + 2e-3


def test_a_credit_of_a_half_makes_half_the_value_an_equal_rival():
    bidders = [Bidder("old", [["A"]], U), Bidder("new", [["A"]], stats.uniform(0, 0.5), credit=0.5)]
    auction, values = Auction(bidders, "first_price"), SHARES[:, None]
    result = solvers.solve(auction)
    assert is_covered(result, 0.25)
    np.testing.assert_allclose(result.profile["old"](values), values / 2, atol=1e-3)
    np.testing.assert_allclose(result.profile["new"](values / 2), values / 2, atol=1e-3)
    # Against v / 2, the value 0.5 gets 0.25 by its best bid, and 0.1875 by half of that.
    halved = solvers.evaluate(auction, {"old": lambda v: v / 2, "new": lambda v: v / 2})
    assert halved.agents["new"].epsilon == pytest.approx(0.0625, rel=1e-2)


@pytest.mark.parametrize("prior", [stats.randint(1, 3), auctiongym.Samples([1, 2] * 5)])
def test_the_higher_of_two_values_mixes(prior, tmp_path):
    auction = equal(2, prior)
    result = solvers.solve(auction, seed=3)
    assert result.converged and is_covered(result, 1.25)
    bids = result.profile["b0"].quantiles([2], SHARES)[:, 0]
    np.testing.assert_allclose((bids - 1) / (2 - bids), SHARES, atol=2e-3)
    result.save(tmp_path / "result.npz")
    loaded, types = solvers.load(tmp_path / "result.npz"), np.tile([[1.0], [2.0]], (2000, 1))
    drawn, other = result.profile["b0"](types), result.profile["b1"](types)
    np.testing.assert_array_equal(loaded.profile["b0"](types), drawn)
    assert drawn[::2] == pytest.approx(1, abs=1e-3)
    assert stats.kstest(drawn[1::2, 0], lambda b: (b - 1) / (2 - b)).statistic < 0.06
    assert abs(np.corrcoef(drawn[1::2, 0], other[1::2, 0])[0, 1]) < 0.15
    assert solvers.evaluate(auction, loaded).epsilon < 1e-3
    assert "lower one" in loaded.plot().axes[0].get_ylabel()
    assert set(loaded.table()["value of A"]) == {1, 2}


def test_epsilon_is_over_the_types_that_can_occur():
    """The policy is a table, which knows no other value. The value 2 should just beat the bid 1."""
    table = {1.0: 1.0, 2.0: 1.75}
    policy = auctiongym.Declared(lambda value: table[value], "scalar")
    found = solvers.evaluate(equal(2, stats.randint(1, 3)), {"b": policy}).agents["b0"]
    assert found.worst_value == [2] and found.epsilon == pytest.approx(0.5 - 0.75 * 0.25, abs=1e-3)


def test_a_users_mixed_strategy_is_measured_by_its_mean():
    rng = np.random.default_rng(0)

    def uniform(values):  # The value 2 gets 0.5 + 1 / 24 on average, and at best 0.5625.
        return 1 + (values - 1) * rng.random(values.shape) / 2

    report = solvers.evaluate(equal(2, stats.randint(1, 3)), {"b": uniform})
    assert report.epsilon == pytest.approx(0.5625 - 0.5 - 1 / 24, abs=4e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "epsilon", "revenue", "ranges"),
    [
        (40, 0.08, 40, {40: (0, 40)}),
        (stats.randint(1, 3), 0.02, 1.25, {1: (0, 0.5), 2: (0.5, 1.5)}),
    ],
)
def test_all_pay_with_few_values_is_uniform_for_each(prior, epsilon, revenue, ranges):
    def all_pay(own, rivals):
        return (1 + np.sign(own - rivals[0])) / 2, own[..., 0]

    role = games.Role("bidder", 2, {"value": prior}, {"bid": (0, 1.5 * max(ranges))})
    result = solvers.solve(games.Mechanism([role], all_pay), epsilon)
    assert result.converged and is_covered(result, revenue, share=0.06)
    for value, (low, high) in ranges.items():
        bids = result.profile["bidder_0"].quantiles([value], SHARES)[:, 0]
        np.testing.assert_allclose(bids, low + (high - low) * np.array(SHARES), atol=3 * epsilon)


@pytest.mark.slow
def test_a_mixed_equilibrium_of_bundles_survives_a_brute_force():
    values = [stats.randint(2, 4), stats.rv_discrete(values=([3, 6], [0.6, 0.4]))()]
    bidders = [
        Bidder("wide", [["A"], ["A", "B"]], values),
        Bidder("b", [["B"]], stats.randint(1, 4)),
    ]
    auction = Auction(bidders, "first_price")
    result = solvers.solve(auction, 0.02)
    assert result.converged and result.methods == ["mixtures"]
    coins = (np.arange(600) + 0.5) / 600
    rivals = np.concatenate([result.profile["b"].quantiles([v], coins)[:, 0] for v in (1, 2, 3)])

    def utilities(own, bids):
        both = (bids[:, 1:] - bids[:, :1] - rivals).round(9)
        chance = ((both > 0) + (both == 0) / 2).mean(axis=1)
        return chance * (own[1] - bids[:, 1]) + (1 - chance) * (own[0] - bids[:, 0])

    grid = np.array(list(product([0, 0.1, 1], np.linspace(0, 4, 2001))))
    losses = [
        utilities(own, grid).max()
        - utilities(own, result.profile["wide"].quantiles(own, coins)).mean()
        for own in product([2, 3], [3, 6])
    ]
    assert max(losses) == pytest.approx(result.report.agents["wide"].epsilon, abs=4e-3)


@pytest.mark.slow
def test_the_global_bids_twice_its_value_on_each_good():
    result = solvers.solve(games.make("exposure"))
    assert is_covered(result, 5 / 6, share=5e-3)
    expected = np.minimum(2 * SHARES, 1)[:, None].repeat(2, axis=1)
    np.testing.assert_allclose(result.profile["global_0"](SHARES[:, None]), expected, atol=0.02)


def test_too_many_packages_are_refused():
    bidder = Bidder.from_goods("a", dict.fromkeys("ABC", U), dict.fromkeys("ABC", 3))
    with pytest.raises(ValueError, match="bids on 63 packages.* 32 packages"):
        solvers.solve(Auction([bidder], supply=3))
