"""Every rule, with supply and reserves, against rational arithmetic; and tables against that."""

from fractions import Fraction

import numpy as np
import pytest
from exact import Sale
from scipy import stats

import auctiongym
from auctiongym import Auction, Bidder, WeightedCore
from auctiongym.pricing.rules import RULES, parse_rule, rule_name

FAMILY = auctiongym.core_rules()
STEEP = [rule for rule in FAMILY if rule.amplification == 10]
OTHERS = [
    *RULES,
    WeightedCore("vcg", "reserve"),
    WeightedCore("mirrored_shapley", "reserve", 3),
    WeightedCore("shapley", "inverse_vcg", 1.7),
    WeightedCore("mirrored_bid", "vcg_payoff", 20),
]
PRIOR = auctiongym.llg().bidders[0].priors[0]


def lots(rng):
    """A few bidders for a few units, with reserves in tenths."""
    supply = {good: int(rng.integers(1, 5)) for good in "ABC"[: rng.integers(1, 4)]}
    wishes = [
        [
            {g: int(rng.integers(g == wanted, units + 1)) for g, units in supply.items()}
            for wanted in rng.choice(list(supply), rng.integers(1, 4))
        ]
        for _ in range(rng.integers(1, 6))
    ]
    goods = {g for own in wishes for bundle in own for g in bundle if bundle[g]}
    reserves = {good: Fraction(int(rng.integers(4)), 10) for good in sorted(goods)}
    return wishes, {good: supply[good] for good in goods}, reserves


def crowd(rng):
    """Three to six bidders with a good each, against packages: many caps of the core bind."""
    goods = list("ABCDEF"[: rng.integers(3, 7)])
    packages = [
        [dict.fromkeys(rng.choice(goods, size, replace=False).tolist(), 1) for size in sizes]
        for sizes in rng.integers(2, len(goods) + 1, (2, 4))
    ]
    return [[{good: 1}] for good in goods] + packages, {}, {}


def auction_of(wishes, supply, reserves, rule):
    bidders = [Bidder(f"b{i}", bundles, PRIOR) for i, bundles in enumerate(wishes)]
    return Auction(
        bidders, rule, supply=supply, reserves={g: float(r) for g, r in reserves.items()}
    )


def degenerate_bids(wishes, reserves, rng):
    """Fractions around the reserves: many are equal, at their reserve, under it, or tiny."""
    steps = int(rng.choice([2, 5, 10, 1000]))
    tiny = Fraction(1, int(rng.choice([10**3, 10**7])))

    def bid(bundle):
        least, size = sum(n * reserves.get(g, 0) for g, n in bundle.items()), sum(bundle.values())
        net = Fraction(int(rng.integers(steps * (1 + size) // 2 + 1)), steps)
        kinds = [net, net + tiny, tiny, 0, -least / 2]
        return least + kinds[rng.choice(5, p=[0.7, 0.05, 0.05, 0.1, 0.1])]

    return [list(map(bid, own)) for own in wishes]


def check_against_fractions(market, rule, rng):
    """The mean over ties, as the engine and as each bidder's table give it."""
    wishes, supply, reserves = market(rng)
    auction, bids = (
        auction_of(wishes, supply, reserves, rule),
        degenerate_bids(wishes, reserves, rng),
    )
    offers = [list(zip(*own, strict=True)) for own in zip(wishes, bids, strict=True)]
    sale = Sale(offers, supply, reserves)
    best = sale.best_allocations()
    paid = np.array([sale.payments(picks, rule) for picks in best], float).mean(axis=0)
    floats = {a: np.array([own], float) for a, own in zip(auction.agents, bids, strict=True)}
    won, payments = auction.mean_outcome(floats)
    for i, agent in enumerate(auction.agents):
        chances = [np.mean([picks[i] == j for picks in best]) for j in range(len(bids[i]))]
        table = auction.tabulate(agent, floats, floats[agent])
        for found in (won[agent], payments[agent]), table:
            np.testing.assert_allclose(found[0][0], chances, rtol=0, atol=1e-13)
            np.testing.assert_allclose(found[1][0], paid[i], rtol=0, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("market", "rules"), [(lots, OTHERS * 15 + FAMILY[::7]), (crowd, STEEP + FAMILY[::11])]
)
def test_degenerate_auctions_against_fractions(market, rules):
    for seed, rule in enumerate(rules):
        check_against_fractions(market, rule, np.random.default_rng(seed))


def payments_of(offers, rule, pricing="compiled", **terms):
    """`offers` are pairs of a bundle and a bid, each from a bidder of its own."""
    bidders = [
        Bidder(f"b{i}", [list(goods)], stats.uniform()) for i, (goods, _) in enumerate(offers)
    ]
    bids = {f"b{i}": [[bid]] for i, (_, bid) in enumerate(offers)}
    outcome = Auction(bidders, rule, **terms).run(bids, pricing=pricing)
    return [paid[0] for paid in outcome.payments.values()]


@pytest.mark.parametrize(
    ("offers", "rule", "terms", "expected"),
    [
        ([("AB", 100), ("CD", 100), ("BC", 90)], "vcg", {"reserves": 10}, [20, 20, 0]),
        ([("AB", 100), ("CD", 100), ("BC", 90)], "quadratic", {"reserves": 10}, [55, 55, 0]),
        (
            [("A", 28), ("B", 20), ("AB", 32), ("A", 14), ("B", 12)],
            "vcg:reserve",
            {"reserves": {"A": 8, "B": 4}},
            [18, 14, 0, 0, 0],
        ),
        (
            [("A", 0.1), ("B", 0.2), ("AB", 0.21)],
            "quadratic",
            {"reserves": {"A": 0.05, "B": 0.1}},
            [0.075, 0.135, 0],
        ),
        ([("A", 2), ("A", 2), ("AA", 3)], "quadratic", {"supply": {"A": 2}}, [1.5, 1.5, 0]),
        ([("A", 12), ("B", 6), ("AB", 10)], "vcg:reserve", {}, [7, 3, 0]),
    ],
)
def test_known_prices_with_reserves_and_units(offers, rule, terms, expected):
    assert payments_of(offers, rule, **terms) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rule", "paid"),
    [("bid:vcg:5", 0.50), ("bid:inverse_bid:5", 0.88), ("vcg:vcg:5", 0.90)]
    + [("vcg:inverse_bid", 0.64), ("vcg:inverse_bid:5", 0.52)],
)
def test_published_prices_under_amplification(rule, paid):
    offers = [("A", 0.9), ("B", 0.5), ("AB", 1)]
    assert payments_of(offers, rule) == pytest.approx([paid, 1 - paid, 0], abs=0.005)


def test_the_seller_is_a_player_in_the_shapley_value():
    a, b, g = 0.9, 0.5, 1.0
    lead = (7 * a / 12 - b / 4) - (7 * b / 12 - a / 4)
    paid = payments_of([("A", a), ("B", b), ("AB", g)], "shapley:equal")
    assert paid == pytest.approx([(g + lead) / 2, (g - lead) / 2, 0])


def test_every_rule_has_a_name_that_reads_back():
    assert len(set(FAMILY)) == 366
    for rule in FAMILY + OTHERS:
        assert parse_rule(rule_name(rule)) == rule and not set(rule_name(rule)) & set(", ")
    for rule in FAMILY[:3]:
        assert parse_rule(auctiongym.llg(rule).describe()["rule"]) == rule
    assert parse_rule("Mirrored-Bid:VCG:1e-1") == WeightedCore("mirrored_bid", "vcg", 0.1)


@pytest.mark.parametrize(
    ("name", "message"),
    [("vcg:bid:0", "above 0"), ("vcg:bid:nan", "above 0"), ("vcg:bid:x", "a number")]
    + [("vcg:size", "unknown weights 'size'"), ("vcg:bid:2:2", "unknown rule")],
)
def test_bad_names_of_rules(name, message):
    with pytest.raises(ValueError, match=message):
        auctiongym.llg(name)
