from itertools import combinations, product

import numpy as np
import pytest
from helpers import DOMAINS, auction_of, awkward_bids
from scipy import optimize

import auctiongym
from auctiongym.pricing.rules import CORE_RULES, RULES


def feasible_allocations(auction):
    """By brute force: for each bidder, the bundle it gets, or -1."""
    found = []
    for picks in product(*(range(-1, len(bidder.bundles)) for bidder in auction.bidders)):
        taken = [
            g for b, j in zip(auction.bidders, picks, strict=True) if j >= 0 for g in b.bundles[j]
        ]
        if len(taken) == len(set(taken)):
            found.append(picks)
    return np.array(found)


THREE = ["A", "B", "C", "AB", "AC", "A", "B", "C"]


@pytest.mark.parametrize("pricing", ["compiled", "ortools"])
@pytest.mark.parametrize(
    ("wishes", "offers", "expected"),
    [
        (
            ["A", "B", "AB"],
            [12, 6, 10],
            [[7, 3], [8, 2], [5, 5], [20 / 3, 10 / 3], [4, 0], [12, 6]],
        ),
        (
            ["A", "B", "AB", "A", "B"],
            [28, 20, 32, 14, 12],
            [[17, 15], [20, 12], [16, 16], [56 / 3, 40 / 3], [14, 12]],
        ),
        (THREE, [20, 20, 20, 28, 26, 10, 10, 10], [[16, 12, 10]]),
        ([*THREE, "BC"], [20, 20, 20, 28, 26, 10, 10, 10, 23], [[15.5, 12.5, 10.5]]),
    ],
)
def test_known_prices(wishes, offers, expected, pricing):
    for rule, prices in zip(RULES, expected, strict=False):
        outcome = auction_of(wishes, rule).run(
            {f"b{i}": [[b]] for i, b in enumerate(offers)}, pricing=pricing
        )
        paid = [outcome.payments[f"b{i}"][0] for i in range(len(offers))]
        assert paid == pytest.approx(prices + [0] * (len(offers) - len(prices)))


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("domain", DOMAINS)
def test_engines_agree(domain, rule):
    auction = DOMAINS[domain](rule)
    bids = awkward_bids(auction, 600 if rule in RULES[:2] and domain != "llg" else 120, seed=1)
    fast, slow = auction.run(bids, seed=2), auction.run(bids, seed=2, pricing="ortools")
    top = np.hstack(list(bids.values())).max(axis=1)
    for agent in auction.agents:
        np.testing.assert_array_equal(fast.allocation[agent], slow.allocation[agent])
        assert (np.abs(fast.payments[agent] - slow.payments[agent]) <= 1e-9 * top).all()


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("domain", DOMAINS)
def test_outcomes_against_brute_force(domain, rule):
    auction = DOMAINS[domain](rule)
    bids = awkward_bids(auction, 6000, seed=4)
    outcome, picks = auction.run(bids, seed=0), feasible_allocations(auction)
    totals = sum(
        np.pad(bids[a], ((0, 0), (0, 1)))[:, picks[:, i]] for i, a in enumerate(auction.agents)
    )
    welfare = totals.max(axis=1)
    slack = 1e-9 * welfare
    offers = np.stack([(bids[a] * outcome.allocation[a]).sum(axis=1) for a in auction.agents], 1)
    paid = np.stack(list(outcome.payments.values()), 1)
    chosen = np.stack([np.where(w.any(1), w.argmax(1), -1) for w in outcome.allocation.values()], 1)
    assert all(won.sum(axis=1).max() <= 1 for won in outcome.allocation.values())
    assert set(map(tuple, chosen)) <= set(map(tuple, picks))
    np.testing.assert_allclose(offers.sum(axis=1), welfare, rtol=1e-13)
    assert (paid[chosen < 0] == 0).all() and (paid >= 0).all() and (paid <= offers).all()
    everybody = range(len(auction.agents))
    sets = [list(s) for size in everybody for s in combinations(everybody, size + 1)]
    caps = np.stack([welfare - totals[:, (picks[:, s] < 0).all(1)].max(1) for s in sets], 1)
    members = np.array([np.isin(everybody, s) for s in sets], float)
    discounts = offers - paid
    if rule == "vcg":
        assert (np.abs(discounts - caps[:, : len(everybody)]) <= slack[:, None]).all()
    else:
        assert (discounts @ members.T <= caps + slack[:, None]).all()
    if rule in CORE_RULES[:2]:
        for row in np.flatnonzero(welfare)[:120]:
            best = optimize.linprog(-np.ones(len(everybody)), members, caps[row] / welfare[row])
            assert discounts[row].sum() / welfare[row] == pytest.approx(-best.fun, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("domain", DOMAINS)
def test_tables_are_means_of_auctions(domain, rule):
    auction = DOMAINS[domain](rule)
    bids = {a: np.round(v * 4) / 4 for a, v in auction.sample_values(300, seed=5).items()}
    for agent in auction.agents:
        own = np.vstack([bids[agent][:8], bids[agent][:4] * 0.77, 0 * bids[agent][:1]])
        chances, payments = auction.tabulate(agent, bids, own)
        for bid, chance, payment in zip(own, chances, payments, strict=True):
            utility = auction.utility(
                bids | {agent: np.tile(bid + 1, (300, 1))}, bids | {agent: np.tile(bid, (300, 1))}
            )
            assert chance @ (bid + 1) - payment == pytest.approx(utility[agent].mean(), abs=1e-10)


def test_zero_bids_win_and_ties_are_fair():
    auction = auctiongym.llg()
    outcome = auction.run({a: np.zeros((20_000, 1)) for a in auction.agents}, seed=0)
    assert outcome.allocation["global_0"].mean() == pytest.approx(0.5, abs=0.02)
    np.testing.assert_array_equal(outcome.allocation["local_0"], ~outcome.allocation["global_0"])


def test_a_large_auction_switches_engine():
    auction = auction_of([chr(65 + i // 2) for i in range(20)], "quadratic")
    bids = {f"b{i}": [[i + 1.0]] for i in range(20)}
    with pytest.warns(UserWarning, match="OR-Tools"):
        outcome = auction.run(bids)
    assert [p[0] for p in outcome.payments.values()] == pytest.approx(
        [i * (i % 2) for i in range(20)]
    )
    with pytest.raises(ValueError, match="ortools"):
        auction.run(bids, pricing="compiled")


@pytest.mark.parametrize("bid", [[[-1.0]], [[np.nan]], [[np.inf]], [[1.0, 2.0]], [[1.0], [1.0]]])
def test_bad_bids_name_the_agent(bid):
    with pytest.raises(ValueError, match="local_1"):
        auctiongym.llg().run({"local_0": [[1.0]], "local_1": bid, "global_0": [[1.0]]})
