"""Tables of many bids, against the auctions that they summarise."""

import pickle
from itertools import product

import numpy as np
import pytest
from helpers import auction_of
from hypothesis import given, settings
from hypothesis import strategies as st

import auctiongym
from auctiongym.auctions import domains
from auctiongym.pricing import recombination
from auctiongym.pricing.rules import RULES
from auctiongym.support import threads

WEIGHTED = auctiongym.core_rules()
SEVEN = "A B C AB AC BC ABC"
# Four small bidders, and rivals on sets of their goods, so that each cap of the core can bind.
EVERY_CAP = ["A AB", "B", "C", "D", "AB AC AD ABC", "BC BD CD ABD", "ACD BCD ABCD"]
MARKETS = {
    "lllgg": domains.lllgg,
    "seven": lambda rule: auction_of([SEVEN] * 3, rule),
    "every_cap": lambda rule: auction_of(EVERY_CAP, rule),
    "five_winners": lambda rule: auction_of([*"ABCDE", "ABC CDE", "AE BD ABCDE"], rule),
    "alone": lambda rule: auction_of(["A AB"], rule),
}


def draw_bids(auction, count, style, rng):
    """Bids about as high as their bundles are large, so that many allocations come close."""
    bids = {}
    for bidder in auction.bidders:
        sizes = np.array([len(goods) for goods in bidder.bundles])
        offers = rng.random((count, len(sizes))) * sizes**0.7
        if style == "zeros":
            offers *= rng.random(offers.shape) < 0.6
        if style == "ceiling":
            offers = np.minimum(offers, 0.7)
        if style in ("lattice", "margins"):
            offers = np.round(offers * 4) / 4
        if style == "margins":
            offers += 1e-9 * rng.integers(3, size=offers.shape)
        bids[bidder.name] = offers
    return bids


def assert_means_of_auctions(auction, agent, rivals, own, scale=1.0):
    rows = len(rivals[agent])
    pairs = {a: np.tile(theirs, (len(own), 1)) for a, theirs in rivals.items()}
    pairs[agent] = np.repeat(own, rows, axis=0)
    stacked = np.hstack([pairs[a] for a in auction.agents])
    won, paid = auction.settle(stacked, np.full(len(stacked), -1.0))
    won = won[:, auction.columns[agent]].reshape(len(own), rows, -1).mean(axis=1)
    paid = paid[:, auction.agents.index(agent)].reshape(len(own), rows).mean(axis=1)
    chances, payments = auction.tabulate(agent, rivals, own)
    # A weight near its floor has only ten digits, and amplification costs one more.
    error = 1e-11 if isinstance(auction.rule, str) else 1e-9
    np.testing.assert_allclose(chances, won, rtol=0, atol=1e-13)
    np.testing.assert_allclose(payments, paid, rtol=0, atol=error * scale)


STYLES = ["plain", "zeros", "ceiling", "lattice", "margins"]


@pytest.mark.slow
@pytest.mark.parametrize("market", MARKETS)
def test_every_rule_prices_as_the_auction_does(market):
    rng = np.random.default_rng(0)
    for rule in [*RULES, *WEIGHTED[::23]]:
        auction = MARKETS[market](rule)
        for style in STYLES:
            agent = rng.choice(auction.agents[:4])
            own = draw_bids(auction, 30, style, rng)[agent]
            assert_means_of_auctions(auction, agent, draw_bids(auction, 40, style, rng), own)


bundles = st.sets(st.sampled_from("ABCDE"), min_size=1, max_size=3).map(sorted).map("".join)
wishes = st.lists(bundles, min_size=1, max_size=4, unique=True).map(" ".join)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(
    st.lists(wishes, min_size=2, max_size=6),
    st.sampled_from(RULES) | st.sampled_from(WEIGHTED),
    st.sampled_from(STYLES),
    st.sampled_from([2.0**-30, 1.0, 2.0**30]),
    st.integers(0, 1000),
)
def test_any_market_prices_as_the_auction_does(wishes, rule, style, scale, seed):
    auction, rng = auction_of(wishes, rule), np.random.default_rng(seed)
    agent = rng.choice(auction.agents)
    rivals = {a: b * scale for a, b in draw_bids(auction, 9, style, rng).items()}
    own = draw_bids(auction, 21, style, rng)[agent] * scale
    assert_means_of_auctions(auction, agent, rivals, own, scale)


@pytest.mark.parametrize("rule", ["quadratic", "first_price"])
def test_many_tiles_and_tasks_give_one_answer_on_any_threads(rule, monkeypatch):
    auction, rng = domains.lllgg(rule), np.random.default_rng(1)
    rivals, own = draw_bids(auction, 70, "zeros", rng), rng.random((1100, 2))
    assert_means_of_auctions(auction, "local_1", rivals, own)
    tables = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "THREADS", count)
        copy = pickle.loads(pickle.dumps(auction))
        tables.append(np.column_stack(copy.tabulate("local_1", rivals, own)))
    np.testing.assert_array_equal(*tables)


def chances_over(auction, agent, rivals, own, orders):
    """The mean win chances when each rival's rows are taken in each of its `orders`."""
    paired = {a: rivals[a][np.concatenate(order)] for a, order in orders.items()}
    return auction.tabulate(agent, paired, own)[0]


@pytest.mark.parametrize(
    ("market", "rows", "bids", "pairings"),
    [("lllgg", 100, 2100, 5), ("lllgg", 300, 7, 64), ("seven", 37, 60, 16), ("seven", 3, 9, 1500)],
)
def test_recombining_is_tabulating_the_paired_rows(market, rows, bids, pairings):
    auction, rng = MARKETS[market]("first_price"), np.random.default_rng(2)
    agent, here = auction.agents[1], np.arange(rows)
    rivals, own = draw_bids(auction, rows, "plain", rng), draw_bids(auction, bids, "plain", rng)
    flips = recombination._flips(len(auction.agents) + 1, rows, pairings)[1:]
    orders = {
        a: [np.where(here ^ flip < rows, here ^ flip, here) for flip in theirs]
        for a, theirs in zip(auction.agents, flips, strict=True)
    }
    assert all(sorted(order) == list(here) for theirs in orders.values() for order in theirs)
    gain = chances_over(auction, agent, rivals, own[agent], orders)
    gain -= auction.tabulate(agent, rivals, own[agent])[0]
    change = auction.recombine(agent, rivals, own[agent], pairings=pairings)
    np.testing.assert_allclose(change, gain, rtol=0, atol=1e-12)
    assert np.abs(change).max() > 0.01


@pytest.mark.parametrize("pairings", [4, 7, 64])
def test_recombining_has_a_mean_of_exactly_zero_with_ties(pairings):
    auction = auction_of(["A B", "A", "B AB"], "quadratic")
    own = np.array([[0, 0], [0.5, 0.5], [0.5, 0.5 + 1e-9], [1e-9, 0], [1, 0.5]])
    changes = []
    for picks in product((0, 1), repeat=6):
        first, second = np.reshape(picks, (2, 3, 1))
        rivals = {"b1": 0.5 * first, "b2": second * [0.5, 1.0]}
        changes.append(auction.recombine("b0", rivals, own, pairings=pairings))
    assert np.abs(changes).max() > 0.01
    np.testing.assert_allclose(np.mean(changes, axis=0), 0, atol=1e-15)


def test_recombining_tells_bids_apart_at_a_ceiling():
    auction = auction_of(["A", "A", "A"], "first_price")
    rivals = {"b1": np.array([[0.7], [1.0]]), "b2": np.array([[1.0], [0.7]])}
    below, above = auction.recombine("b0", rivals, np.array([[0.7 - 1e-9], [0.7 + 1e-9]]))[:, 0]
    assert below == 0 and above == pytest.approx(1 / 4, abs=0.1)


def test_dependent_rivals_are_not_parted():
    bidders = domains.llg("first_price").bidders
    shared = auctiongym.SharedValue(("local_0", "local_1"), 1.0)
    auction = auctiongym.Auction(bidders, "first_price", dependence=shared)
    assert not auction.recombine("global_0", auction.sample_values(64, 0), np.ones((1, 1))).any()


@pytest.mark.parametrize("bids", [[[np.nan, 0]], [[-1, 0]], [[np.inf, 0]], [[1]], [1, 1]])
def test_bad_own_bids_are_refused(bids):
    auction = domains.lllgg()
    with pytest.raises(ValueError, match="local_2: bids must"):
        auction.tabulate("local_2", auction.sample_values(4, 0), bids)


@pytest.mark.parametrize("pairings", [0, 2.5])
def test_bad_pairings_are_refused(pairings):
    auction = domains.llg()
    with pytest.raises(ValueError, match="pairings"):
        auction.recombine("local_0", auction.sample_values(4, 0), [[1]], pairings=pairings)


@pytest.mark.parametrize("scale", [2.0**-140, 1.0, 2.0**140])
@pytest.mark.parametrize("style", STYLES)
def test_first_price_is_exact_where_single_precision_is_not(style, scale):
    auction, rng = domains.lllgg("first_price", reserves=0.25 * scale), np.random.default_rng(3)
    for market, rows in ((auction, 3), (auction, 1100), (MARKETS["seven"]("first_price"), 3)):
        agent = market.agents[1]
        rivals = {a: b * scale for a, b in draw_bids(market, rows, style, rng).items()}
        own = draw_bids(market, 200, style, rng)[agent] * scale
        assert_means_of_auctions(market, agent, rivals, own, scale)
