"""Packages from caps, credits, procurement and discrete values, as auctions and as files."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import auctiongym
from auctiongym import Auction, Bid, Bidder

U = stats.uniform(0, 1)
FILE = """
reserves = 5
supply = { low = 3 }

[[bidders]]
name = "east"
caps = { low = 2 }
decline = 0.5
synergy = 0.25
values.low = { distribution = "discrete", values = [100, 200], weights = [3, 1] }
values.high = 40

[[bidders]]
name = "new"
bundles = [["low"]]
prior = { distribution = "uniform", high = 150 }
credit = 0.25
"""


def llg_shape(**options):
    wishes = {"a": ["A"], "b": ["B"], "g": ["A", "B"]}
    return [Bidder(name, [goods], U, **options.get(name, {})) for name, goods in wishes.items()]


def test_packages_are_worth_what_the_formula_says():
    caps, first = {"low": 2, "high": 3}, {"low": 100.0, "high": 30.0, "top": 7.0}
    bidder = Bidder.from_goods("east", dict.fromkeys(first, U), caps, decline=0.7, synergy=0.15)
    assert len(set(bidder.labels)) == 3 * 4 * 2 - 1
    values = bidder.bundle_values(np.array([[*first.values()]]))[0]
    for counts, value in zip(bidder.counts, values, strict=True):
        total = sum(first[good] * 0.7**unit for good, n in counts.items() for unit in range(n))
        assert value == pytest.approx(total * (1 + 0.15 * (len(counts) - 1)))


@pytest.mark.parametrize("pricing", ["compiled", "ortools"])
def test_a_credit_lowers_only_what_its_holder_pays(pricing):
    auction = Auction(llg_shape(a={"credit": 0.25}))
    bids = {"a": [[12.0]], "b": [[6.0]], "g": [[10.0]]}
    paid = auction.run(bids, pricing=pricing).payments
    assert [paid[agent][0] for agent in "abg"] == pytest.approx([0.75 * 7, 3, 0], abs=1e-6)
    values = {agent: np.array(own) for agent, own in bids.items()}
    assert auction.utility(values, values)["a"] == pytest.approx(12 - 0.75 * 7)
    assert auction.statistics(values, values)["revenue"] == pytest.approx(8.25)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from(["quadratic", "vcg", "proxy", "first_price"]))
def test_a_procurement_is_its_mirrored_sale_and_price_agrees(seed, rule):
    reserves, tops = {"A": 1.0, "B": 3.0}, {"a": 1.0, "b": 3.0, "g": 4.0}
    asks = {
        a: top * np.random.default_rng([seed, ord(a)]).random((1, 1)) for a, top in tops.items()
    }
    bought = Auction(llg_shape(), rule, reserves=reserves, procurement=True).run(asks)
    sold = Auction(llg_shape(), rule).run({a: top - asks[a] for a, top in tops.items()})
    expected = {a: (sold.payments[a] - top * sold.allocation[a][0])[0] for a, top in tops.items()}
    assert {a: paid[0] for a, paid in bought.payments.items()} == pytest.approx(expected)
    bids = [Bid(b.name, b.bundles[0], asks[b.name].item()) for b in llg_shape()]
    prices = auctiongym.price(bids, rule, reserves=reserves, procurement=True)
    winners = {a: paid for a, paid in expected.items() if sold.allocation[a].any()}
    assert {w.bidder: w.payment for w in prices.winners} == pytest.approx(winners, abs=1e-6)
    assert prices.spending == pytest.approx(-sum(expected.values()), abs=1e-6)


def test_a_seller_is_paid_its_price_less_its_cost_and_may_decline():
    sellers = [Bidder(name, [["A"]], U) for name in "ab"]
    env = auctiongym.parallel_env(Auction(sellers, "vcg", reserves=0.8, procurement=True))
    for asks, rewards in [((0.3, 0.6), (0.4, 0)), ((0.3, 0.9), (0.6, 0)), ((0.85, 0.9), (0, 0))]:
        env.reset(options={"values": {"a": [0.2], "b": [0.5]}})
        found = env.step({name: [ask] for name, ask in zip("ab", asks, strict=True)})[1]
        assert tuple(found.values()) == pytest.approx(rewards)


def test_the_prices_of_a_procurement_are_in_a_buyers_words():
    bids = [Bid("east", ("A",), 3), Bid("west", ("B",), 9), Bid("both", ("A", "B"), 20)]
    text = str(
        auctiongym.price(
            [*bids, Bid("dear", ("A",), 16)], reserves={"A": 15, "B": 15}, procurement=True
        )
    )
    assert all(word in text for word in ["seller", "ask", "spending", "above its reserve"])
    assert "revenue" not in text and "-" not in text


@pytest.mark.parametrize(
    ("prior", "chances"),
    [
        (stats.rv_discrete(values=([1, 2.5], [0.25, 0.75]))(), {1: 0.25, 2.5: 0.75}),
        (stats.rv_discrete(values=([1, 2], [0.5, 0.5]))(loc=3), {4: 0.5, 5: 0.5}),
        (stats.binom(2, 0.5), {0: 0.25, 1: 0.5, 2: 0.25}),
        (auctiongym.Samples([1] * 9 + [2] * 3), {1: 0.75, 2: 0.25}),
        (3, {3: 1}),
    ],
)
def test_discrete_values_are_drawn_exactly(prior, chances):
    auction = Auction([Bidder("a", [["A"]], prior)])
    drawn = auction.draw_types((np.arange(1000)[:, None] + 0.5) / 1000)["a"]
    assert {value: np.mean(drawn == value) for value in np.unique(drawn)} == chances


def test_a_file_states_the_same_and_any_of_its_numbers_can_be_changed(tmp_path):
    (path := tmp_path / "sale.toml").write_text(FILE)
    values = {"low": stats.rv_discrete(values=([100, 200], [0.75, 0.25]))(), "high": 40}
    east = Bidder.from_goods("east", values, {"low": 2}, 0.5, 0.25)
    new = Bidder("new", [["low"]], stats.uniform(0, 150), credit=0.25)
    stated = Auction([east, new], supply={"low": 3}, reserves=5)
    assert auctiongym.load_auction(path).describe() == stated.describe()
    changes = {"reserves.low": 50, "new.credit": 0.5, "bidders.east.values.low.values.1": 300}
    changed = auctiongym.load_auction(path, changes=changes | {"new.prior.high": 90})
    assert changed.reserves == {"high": 5, "low": 50} and changed.bidders[1].credit == 0.5
    assert [changed.type_bounds(agent)[1][0] for agent in changed.agents] == [300, 90]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"east.caps.low": 4}, "cap of 4 on 'low' is above the supply of 3"),
        ({"east.caps.low": 900}, "1,801 packages"),
        ({"east.caps.mid": 2}, "'mid' has a cap but no value"),
        ({"east.decline": 1.5}, "decline must be a share"),
        ({"east.synergy": -1}, "synergy must leave"),
        ({"new.credit": 1}, "credit must be a share"),
        ({"east.values.low.weights.0": -3}, "weights must be finite, not negative"),
        ({"east.values.high": -1}, "values cannot be negative"),
        ({"reserves.lwo": 1}, "unknown good 'lwo'"),
        ({"nwe.credit": 0.1}, "has no 'nwe'"),
        ({"new.credits": 0.1}, "unknown key 'credits'"),
    ],
)
def test_bad_input_is_named(tmp_path, changes, cause):
    (path := tmp_path / "sale.toml").write_text(FILE)
    with pytest.raises(ValueError, match=cause):
        auctiongym.load_auction(path, changes=changes)


def test_what_a_procurement_or_a_discrete_prior_cannot_have_is_refused():
    with pytest.raises(ValueError, match="needs reserves above 0.*'B' has none"):
        Auction(llg_shape(), reserves={"A": 1}, procurement=True)
    with pytest.raises(ValueError, match="needs reserves"):
        auctiongym.price([Bid("east", ("A",), 3)], procurement=True)
    with pytest.raises(ValueError, match="takes no credit"):
        Auction(llg_shape(a={"credit": 0.1}), reserves=1, procurement=True)
    pair = [Bidder(name, [["A"]], stats.randint(1, 3)) for name in "ab"]
    with pytest.raises(ValueError, match="dependent type needs continuous priors"):
        Auction(pair, dependence=auctiongym.GaussianCopula(["a", "b"], 0.5))
