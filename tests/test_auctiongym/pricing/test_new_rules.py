"""A rule is one entry of `NAMED_RULES`, and every engine goes by its data."""

import pickle

import numpy as np
import pytest
from helpers import DOMAINS, awkward_bids

import auctiongym
from auctiongym import Bid
from auctiongym.pricing.rules import NAMED_RULES, Family, PaymentRule

# Each new rule, and another way to ask for the same payments.
NEW = {
    "nearest_zero": (PaymentRule(Family.LEAST_REVENUE, "zero"), auctiongym.WeightedCore("zero")),
    "by_bid": (
        PaymentRule(Family.LEAST_REVENUE, "vcg", "bid"),
        auctiongym.WeightedCore("vcg", "bid"),
    ),
    "clock": (PaymentRule(Family.PATH, weights="equal", aliases=("ascending",)), "proxy"),
    "scaled": (PaymentRule(Family.PATH, weights="bid"), "proportional"),
    "clarke": (PaymentRule(Family.VCG), "vcg"),
    "pay_as_bid": (PaymentRule(Family.PAY_AS_BID), "first_price"),
}


@pytest.fixture(autouse=True)
def declared(monkeypatch):
    for name, (rule, _) in NEW.items():
        monkeypatch.setitem(NAMED_RULES, name, rule)


@pytest.mark.parametrize("name", NEW)
@pytest.mark.parametrize("domain", ["llg", "lllgg"])
def test_both_engines_price_a_new_rule_alike(domain, name):
    auction, twin = DOMAINS[domain](name), DOMAINS[domain](NEW[name][1])
    bids = awkward_bids(auction, 30, seed=1)
    top = np.hstack(list(bids.values())).max(axis=1)
    compiled = auction.run(bids, seed=2, pricing="compiled")
    for other in (auction.run(bids, seed=2, pricing="ortools"), twin.run(bids, seed=2)):
        for agent in auction.agents:
            np.testing.assert_array_equal(compiled.allocation[agent], other.allocation[agent])
            assert (np.abs(compiled.payments[agent] - other.payments[agent]) <= 1e-6 * top).all()


@pytest.mark.parametrize("name", NEW)
def test_on_llg_a_new_rule_has_integrals_and_tables(name):
    auction, twin = auctiongym.llg(name), auctiongym.llg(NEW[name][1])
    assert auction.exact() is not None and auction.linear() is auction
    rivals, own = auction.sample_values(50, seed=0), np.linspace(0, 1, 9)[:, None]
    copy = pickle.loads(pickle.dumps(auction))
    for agent in auction.agents:
        assert auction.truthful_is_dominant(agent) == twin.truthful_is_dominant(agent)
        np.testing.assert_allclose(
            np.column_stack(copy.tabulate(agent, rivals, own)),
            np.column_stack(twin.tabulate(agent, rivals, own)),
        )


def test_a_new_rule_prices_bids_under_its_alias():
    bids = [Bid("east", ("A",), 12), Bid("west", ("B",), 6), Bid("national", ("A", "B"), 10)]
    assert auctiongym.llg("Ascending").rule == "clock"
    assert [w.payment for w in auctiongym.price(bids, "ascending").winners] == pytest.approx([5, 5])


def test_a_declaration_that_the_engines_cannot_keep_is_refused():
    with pytest.raises(ValueError, match="choose from equal, bid"):
        PaymentRule(Family.PATH, weights="vcg")
