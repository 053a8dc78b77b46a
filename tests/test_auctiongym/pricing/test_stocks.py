"""Dynamic programming over the stock, against the pass over all allocations."""

import numpy as np
import pytest
from scipy import stats

import auctiongym
from auctiongym.pricing import stocks


def sale(rule, reserves):
    values = dict.fromkeys(["low", "mid", "high"], stats.uniform(0, 1))
    bidders = [auctiongym.Bidder.from_goods(name, values, {"low": 2}) for name in "abcd"]
    return auctiongym.Auction(
        bidders, rule, supply={"low": 4, "mid": 3, "high": 2}, reserves=reserves
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "reserves"), [("quadratic", 0.25), ("first_price", 0), ("proxy", 0), ("vcg", 0.25)]
)
def test_prices_and_tables_are_those_of_the_list_of_allocations(rule, reserves, monkeypatch):
    rng = np.random.default_rng(0)
    bids = {name: 3 * rng.random((100, 11)) for name in "abcd"}
    for own in bids.values():  # Half of the rows are full of ties.
        own[::2] = np.round(2 * own[::2]) / 2
    rivals = {name: bids[name] for name in "acd"}

    def figures():
        auction = sale(rule, reserves)
        won, paid = auction.mean_outcome(bids)
        table = np.column_stack(auction.tabulate("b", rivals, bids["b"]))
        return auction.pricing_steps, np.column_stack([*won.values(), *paid.values(), table])

    few, by_stocks = figures()
    monkeypatch.setattr(stocks, "_FEWEST_ALLOCATIONS", np.inf)
    many, by_allocations = figures()
    assert 3 * few < many
    np.testing.assert_allclose(by_stocks, by_allocations, atol=1e-12)
