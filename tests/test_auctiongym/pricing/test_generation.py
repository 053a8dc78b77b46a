"""The OR-Tools engine against brute force, by each of its ways to find the winners."""

import itertools
from collections import Counter

import exact
import numpy as np
import pytest
from helpers import ROOT
from scipy import optimize

import auctiongym
from auctiongym import Bid
from auctiongym.pricing import winners
from auctiongym.pricing.generation import OrToolsEngine
from auctiongym.pricing.market import Market
from auctiongym.pricing.rules import NAMED_RULES, REFERENCES, WEIGHTS


def random_sale(seed, bidders, each, supply, top):
    """Whole amounts with synergies. Under a small `top` many of them tie."""
    rng, bids = np.random.default_rng(seed), []
    for bidder, _ in itertools.product(range(bidders), range(each)):
        counts = [rng.integers(units + 1) * (rng.random() < 0.6) for units in supply.values()]
        bundle = {good: int(n) for good, n in zip(supply, counts, strict=True) if n} or {"A": 1}
        share = sum(bundle.values()) / sum(supply.values())
        bids.append(Bid(f"b{bidder}", bundle, round(top * share * rng.uniform(0.3, 1.2))))
    reserves = {good: int(rng.integers(top // 2) // sum(supply.values())) for good in supply}
    return bids, reserves


def reserve_of(bid, reserves):
    return sum(count * reserves[good] for good, count in Counter(bid.goods).items())


def worths(bids, supply, reserves):
    """The best net total of every set of bidders, in integers."""
    tables = {frozenset(): {tuple(supply.values()): 0}}
    for bidder, own in itertools.groupby(bids, lambda bid: bid.bidder):
        own = [
            ([b.goods.get(g, 0) for g in supply], b.amount - reserve_of(b, reserves)) for b in own
        ]
        for members, table in list(tables.items()):
            tables[members | {bidder}] = more = dict(table)
            for (left, total), (counts, net) in itertools.product(table.items(), own):
                after = tuple(a - b for a, b in zip(left, counts, strict=True))
                if min(after) >= 0:
                    more[after] = max(more.get(after, 0), total + net)
    return {members: max(table.values()) for members, table in tables.items()}


@pytest.fixture(params=["lattice", "cp-sat"])
def search(request, monkeypatch):
    """Either search, and so few bids at a time that it is relaxed and widened."""
    monkeypatch.setattr(winners, "_FEW", 2)
    monkeypatch.setattr(winners, "suits_lattice", lambda *_: request.param == "lattice")


@pytest.mark.parametrize("top", [40, 10**9])
@pytest.mark.parametrize("seed", range(6))
def test_prices_are_exact_to_the_unit(search, seed, top):
    supply = {"A": 4, "B": 3, "C": 1, "D": 2}
    bids, reserves = random_sale(seed, 6, 7, supply, top)
    prices = auctiongym.price(bids, "quadratic,vcg:reserve,proxy", supply=supply, reserves=reserves)
    worth, won = worths(bids, supply, reserves), prices.winners
    everybody = max(worth, key=len)
    assert sum(w.bid - w.reserve for w in won) == worth[everybody]
    assert sum((Counter(w.goods) for w in won), Counter(prices.unsold)) == supply
    assert len(prices.under_reserve) == sum(b.amount < reserve_of(b, reserves) for b in bids)
    sets = np.array(list(itertools.product((0, 1), repeat=len(won))))
    names, offers = np.array([w.bidder for w in won]), np.array([w.bid for w in won])
    caps = np.array([worth[everybody] - worth[everybody - set(names[row > 0])] for row in sets])
    assert [w.bid - w.vcg for w in won] == caps[sets.sum(axis=1) == 1].tolist()[::-1]
    largest = -optimize.linprog(-np.ones(len(won)), sets, caps).fun
    for name, rule in prices.rules.items():
        assert (sets @ (offers - rule.payments) <= caps + 1e-11 * top).all()
        assert name == "proxy" or abs(offers.sum() - rule.revenue - largest) < 1e-11 * top
        for coalition in rule.coalitions:
            out = np.isin(names, coalition.displaced)
            lost = worth[everybody] - worth[frozenset(coalition.bidders)]
            assert coalition.offer == coalition.paid == offers[out].sum() - lost


@pytest.mark.parametrize("seed", range(8))
def test_ties_among_counted_bundles_are_all_found(seed):
    supply = {"A": 3, "B": 2}
    bids, reserves = random_sale(seed, 4, 2, supply, 12)
    net = [bid.amount - reserve_of(bid, reserves) for bid in bids]

    def fits(columns):
        sold = sum((Counter(bids[c].goods) for c in columns), Counter())
        return len({c // 2 for c in columns}) == len(columns) and sold <= Counter(supply)

    able = [column for column in range(8) if net[column] >= 0]
    sets = [s for size in range(5) for s in itertools.combinations(able, size) if fits(s)]
    best = max(sum(net[c] for c in s) for s in sets)
    tied = [s for s in sets if sum(net[c] for c in s) == best]
    tied = [s for s in tied if not any(fits((*s, c)) for c in able)]
    market = Market((0, 0, 1, 1, 2, 2, 3, 3), tuple(b.goods for b in bids), supply, reserves)
    amounts = np.array([[float(bid.amount) for bid in bids]])
    won, _ = OrToolsEngine(market, NAMED_RULES["quadratic"]).run(amounts, np.array([-1.0]))
    assert won[0] == pytest.approx([np.mean([c in s for s in tied]) for c in range(8)])


def locals_and_rivals(seed):
    """Five bidders whose amounts lie orders of magnitude apart, and two that nearly beat them."""
    rng = np.random.default_rng(seed)
    amounts = dict(zip("ABCDE", np.rint(10 ** rng.uniform(3, 9, 5)).tolist(), strict=True))
    bidders = [[({good: 1}, amount)] for good, amount in amounts.items()]
    for _ in range(2):
        bundles = [rng.choice(list(amounts), rng.integers(2, 6), False).tolist() for _ in range(3)]
        offers = [round(rng.uniform(0.5, 1) * sum(map(amounts.get, goods))) for goods in bundles]
        bidders.append([(dict.fromkeys(g, 1), x) for g, x in zip(bundles, offers, strict=True)])
    return bidders, {good: round(rng.uniform(0, 0.4) * x) for good, x in amounts.items()}


@pytest.mark.parametrize("reference", REFERENCES)
def test_amplified_rules_match_rational_arithmetic(reference):
    seed = list(REFERENCES).index(reference)
    bidders, reserves = locals_and_rivals(seed)
    bids = [Bid(i, *bid, j) for i, own in enumerate(bidders) for j, bid in enumerate(own)]
    rules = [f"{reference}:{weights}:10" for weights in list(WEIGHTS)[seed % 2 :: 2]]
    prices, sale = (
        auctiongym.price(bids, rules, reserves=reserves),
        exact.Sale(bidders, {}, reserves),
    )
    won = {winner.bidder: winner.id for winner in prices.winners}
    picks = tuple(map(won.get, range(len(bidders))))
    assert picks in sale.best_allocations()
    for rule in rules:
        right = sale.payments(picks, rule)
        assert prices.rules[rule].payments == pytest.approx(
            [float(right[i]) for i in won], abs=0.01
        )


@pytest.mark.parametrize("rule", ["vcg:reserve", "proxy", "mirrored_shapley:inverse_shapley:10"])
def test_engines_agree_on_units_and_reserves(rule):
    auction = auctiongym.load_auction(ROOT / "examples/two-bands.toml", rule=rule)
    values = auction.sample_values(10, seed=0)
    bids = {agent: np.vstack([own, own.round(1)]) for agent, own in values.items()}
    fast, slow = (auction.run(bids, seed=1, pricing=name) for name in ("compiled", "ortools"))
    for agent in auction.agents:
        np.testing.assert_array_equal(fast.allocation[agent], slow.allocation[agent])
        np.testing.assert_allclose(fast.payments[agent], slow.payments[agent], atol=1e-9)


def test_shapley_is_refused_at_once_for_many_bidders():
    bids = [Bid(f"b{i}", ("A",), 10 + i) for i in range(15)]
    with pytest.raises(ValueError, match="at most 14 bidders, not 15"):
        auctiongym.price(bids, "vcg,shapley:equal", time_limit=60)
    assert auctiongym.price(bids, "shapley:equal", reserves={"A": 20}).revenue == 23
